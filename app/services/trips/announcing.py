"""Tell the change feed of trips that changed without being asked for: a copy took over, or a rescore moved them."""

from collections.abc import Collection

from ...store.database import Connection
from ...store.scores import ScoreKey
from ..changes.payloads import TripCorrected
from ..context import StoredModel
from .reading import read_trips


def corrections_among(
    connection: Connection, active: StoredModel, changed: Collection[ScoreKey], but_for: Collection[int] = ()
) -> list[TripCorrected]:
    """The feed speaks of the active model only. `but_for` holds the keys of trips that have an item already."""
    pks = sorted(key.trip_pk for key in changed if key.model_pk == active.pk and key.trip_pk not in but_for)
    return [TripCorrected.of(trip) for trip in read_trips(connection, active, pks)]
