"""How a sealed rating's trips differ from the ledger's today. A change of model alone is no difference."""

from collections.abc import Sequence

from pydantic import TypeAdapter

from ...schema import Document, Name
from ...store import drivers, period_trips, rated_drivers
from ...store.database import Connection
from ...store.period_trips import PeriodTrip
from ...store.ratings import RatingRow
from ..context import Context
from ..fields import Paging, to_cursor
from .records import NamedTrip, decode_trips, require_sealed, totals_of

_DRIVERS_AT_ONCE = 100
# One request compares about this many drivers and trips together, which takes around a second.
_MOST_COMPARED = 50_000
_POSITION = TypeAdapter(Name)


class TripChange(Document):
    """A trip of the period that counts differently now."""

    trip_id: str
    change: str
    """`added` (it came late, or was restored), `excluded`, `deleted`, `replaced` or `rescored`."""


class ChangedDriver(Document):
    """A driver whose trips in the period are no longer those of its latest revision."""

    driver_id: str
    rated: bool
    """False for a driver whose first trip came after the rating."""
    changes: list[TripChange]


class ChangedDriverPage(Document):
    """Changed drivers, by id. In a large rating a page may be empty and still have a next one."""

    items: list[ChangedDriver]
    next_cursor: str | None


def list_changed_drivers(context: Context, rating_id: str, paging: Paging) -> ChangedDriverPage:
    after_id = paging.position(_POSITION) or ""
    with context.database.read() as connection:
        rating, active_pk = require_sealed(connection, rating_id), context.find_model(connection).pk
        found: list[ChangedDriver] = []
        compared = 0
        while len(found) <= paging.limit:
            if compared >= _MOST_COMPARED:
                return ChangedDriverPage(items=found, next_cursor=to_cursor(after_id))
            changed, last_id, work = _compare_next(connection, rating, active_pk, after_id)
            if last_id is None:
                break
            found, after_id, compared = found + changed, last_id, compared + work
    items, cursor = paging.cut(found, lambda driver: driver.driver_id)
    return ChangedDriverPage(items=list(items), next_cursor=cursor)


def count_changed_drivers(context: Context, connection: Connection, rating: RatingRow) -> int | None:
    """None for a rating too large to compare within a request."""
    rated = totals_of(rating).rated
    if rated.driver_count + rated.trip_count > _MOST_COMPARED:
        return None
    active_pk = context.find_model(connection).pk
    after_id, total, compared = "", 0, 0
    while compared <= 2 * _MOST_COMPARED:  # The book may have grown since.
        changed, last_id, work = _compare_next(connection, rating, active_pk, after_id)
        if last_id is None:
            return total
        after_id, total, compared = last_id, total + len(changed), compared + work
    return None


def changes_of_driver(
    context: Context, connection: Connection, rating: RatingRow, driver_id: str, rated_trips: bytes
) -> list[TripChange]:
    driver_pk = drivers.find(connection, driver_id)
    driver_pks = {} if driver_pk is None else {driver_id: driver_pk}
    today = _trips_today(connection, rating, context.find_model(connection).pk, driver_pks)
    return _differences(decode_trips(rated_trips), today.get(driver_id, []))


def _compare_next(
    connection: Connection, rating: RatingRow, active_pk: int, after_id: str
) -> tuple[list[ChangedDriver], str | None, int]:
    """Of the next drivers in the rating or the ledger: the changed ones, the last id, and how much was compared."""
    rated = rated_drivers.trips_page(connection, rating.pk, after_id, _DRIVERS_AT_ONCE)
    stored = period_trips.drivers_after(connection, after_id, _DRIVERS_AT_ONCE)
    driver_ids = sorted(rated.keys() | stored.keys())[:_DRIVERS_AT_ONCE]
    today = _trips_today(
        connection, rating, active_pk, {name: stored[name] for name in stored.keys() & driver_ids}
    )
    changed = []
    for driver_id in driver_ids:
        named = decode_trips(rated[driver_id]) if driver_id in rated else []
        if changes := _differences(named, today.get(driver_id, [])):
            changed.append(ChangedDriver(driver_id=driver_id, rated=driver_id in rated, changes=changes))
    return changed, max(driver_ids, default=None), len(driver_ids) + sum(map(len, today.values()))


def _trips_today(
    connection: Connection, rating: RatingRow, active_pk: int, driver_pks: dict[str, int]
) -> dict[str, list[PeriodTrip]]:
    """A trip that came after a change of model has no score under the rating's, so the active model judges it."""
    trips = period_trips.by_driver(connection, rating.model_pk, driver_pks.values(), rating.span)
    unscored = [trip.pk for own in trips.values() for trip in own if trip.counted is None]
    counted = period_trips.counted_among(connection, active_pk, unscored)
    return {
        driver_id: [trip._replace(counted=True) if trip.pk in counted else trip for trip in trips[pk]]
        for driver_id, pk in driver_pks.items()
    }


def _differences(named: Sequence[NamedTrip], today: Sequence[PeriodTrip]) -> list[TripChange]:
    unmatched = {trip.trip_id: trip for trip in today}
    changes = {}
    for pk, then in named:
        current = unmatched.pop(then.trip_id, None)
        if current is None:
            changes[then.trip_id] = "deleted"
        elif current.pk != pk:
            changes[then.trip_id] = "replaced"
        elif current.excluded or current.counted is False:
            changes[then.trip_id] = "excluded"
        elif current.risk_index not in (None, then.risk_index):
            changes[then.trip_id] = "rescored"
    changes |= {trip_id: "added" for trip_id, trip in unmatched.items() if trip.counted}
    return [TripChange(trip_id=trip_id, change=change) for trip_id, change in changes.items()]
