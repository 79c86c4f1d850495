"""Make a trip's digest for storing, and find what a stored trip can still be scored from."""

import contextlib
from collections.abc import Iterator, Mapping, Sequence
from typing import NamedTuple

import numpy as np

from ...errors import TailscoreError
from ...risk.digest import Digest, digest_trip, event_places
from ...risk.digest_bytes import DigestError, decode_digest, encode_digest, recipe_key
from ...risk.events import Place
from ...risk.recipe import Recipe
from ...signals.cleaning import CLEANING_RULES_VERSION
from ...signals.signal import Signal
from ...store import digests, signals, trips
from ...store.database import Connection, Database
from ...store.digests import DigestRecord
from ...store.trips import TripRow
from ..errors import Gone


class TripDigest(NamedTuple):
    """A digest, and the form in which it is stored."""

    digest: Digest
    record: DigestRecord


# The error says why there is neither.
Source = TripDigest | Signal | TailscoreError


def make_digest(signal: Signal, recipe: Recipe, *, with_places: bool = True) -> TripDigest:
    """For a recipe that has digests. Raises SignalError."""
    key = recipe_key(recipe)
    assert key is not None
    digest = digest_trip(signal, recipe)
    places = _encode_places(event_places(digest, signal.gps)) if with_places else None
    return TripDigest(digest, DigestRecord(key, CLEANING_RULES_VERSION, encode_digest(digest), places))


def decode_places(content: bytes | None) -> dict[float, Place]:
    rows = np.frombuffer(content or b"", "<f8").reshape(-1, 3).tolist()
    return {peak_s: (latitude, longitude) for peak_s, latitude, longitude in rows}


def read_stored(
    source: Connection | Database, trip_pks: Sequence[int], recipe: Recipe
) -> dict[int, TripDigest]:
    """Each trip's newest digest of this recipe, if it has one that is not damaged."""
    key, found = recipe_key(recipe), {}
    for pk, record in digests.newest(source, trip_pks, key).items() if key else ():
        with contextlib.suppress(DigestError):
            found[pk] = TripDigest(decode_digest(record.content, recipe), record)
    return found


def best_sources(
    source: Connection | Database, trip_pks: Sequence[int], recipe: Recipe
) -> Iterator[tuple[int, Source]]:
    """For each trip that still exists: a digest of today's cleaning rules, else its signal, else an older digest."""
    left, damage = dict.fromkeys(trip_pks), {}
    for pk, stored in read_stored(source, trip_pks, recipe).items():
        if stored.record.rules_version >= CLEANING_RULES_VERSION:
            del left[pk]
            yield pk, stored
    for pk, signal in signals.read_each(source, list(left)):
        if isinstance(signal, Signal):
            del left[pk]
            yield pk, signal
        else:
            damage[pk] = signal
    if left:
        # Read again: a signal that was deleted a moment ago has just got its digest.
        late = read_stored(source, list(left), recipe)
        for trip in sorted(trips.by_keys(source, left)):
            yield trip.pk, late.get(trip.pk) or damage.get(trip.pk) or _no_source(recipe)


def signal_deleted(trip: TripRow) -> Gone:
    when = f" on {trip.signal_deleted_at:%Y-%m-%d at %H:%M} UTC" if trip.signal_deleted_at else ""
    return Gone(
        f"This trip's signal and positions were deleted{when}. Its score and events are kept, and it counts "
        "as before.",
        code="signal-deleted",
    )


def _no_source(recipe: Recipe) -> Gone:
    lack = "it has no digest of this model's recipe" if recipe_key(recipe) else "this model needs the signal"
    return Gone(f"The trip's signal was deleted, and {lack}.", code="signal-deleted")


def _encode_places(places: Mapping[float, Place]) -> bytes | None:
    return np.array([(peak_s, *place) for peak_s, place in places.items()], "<f8").tobytes() or None
