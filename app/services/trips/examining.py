"""Give trips of 0.1.0 the fingerprint that later ones get at upload, and with it their flags."""

from collections.abc import Collection, Iterable, Mapping

from ...signals.signal import Signal
from ...store import ledger, signals, trips
from ...store.database import Connection
from ...store.ledger import Flipped, ModelByKey
from ...store.trips import TripRow
from .fingerprint import Identity, fingerprint_of, identify

# An upload's transaction examines no more than this. The next upload, or a digest job, does the rest.
_MOST_AT_UPLOAD = 200


def examine(
    connection: Connection,
    own_trips: Iterable[TripRow],
    identities: Mapping[int, Identity],
    model: ModelByKey,
) -> Flipped:
    """Trips with no identity have no readable signal. They are copies only if their whole upload was the same."""
    examined = []
    for trip in own_trips:
        identity = identities.get(trip.pk) or Identity(fingerprint_of(trip.content_hash), 0)
        busy_until = identity.busy_until(trip.started_at)
        examined.append(trip._replace(fingerprint=identity.fingerprint, busy_until=busy_until))
    if not examined:
        return set()
    trips.save_examination(connection, examined)
    return ledger.compare_with_neighbours(connection, [trip.pk for trip in examined], model)


def examine_drivers(connection: Connection, driver_pks: Collection[int], model: ModelByKey) -> Flipped:
    """So that a new upload is known for a copy of an old trip, even before any job has run."""
    old = trips.unexamined(connection, driver_pks, _MOST_AT_UPLOAD)
    stored = signals.read_each(connection, [trip.pk for trip in old])
    identities = {pk: identify(signal) for pk, signal in stored if isinstance(signal, Signal)}
    return examine(connection, old, identities, model)
