"""Read a driver's trips."""

from collections.abc import Sequence
from typing import Literal

from pydantic import TypeAdapter

from ...risk.results import TripScore
from ...schema import Name
from ...store import scores, trips
from ...store.database import Connection
from ...store.trips import TripRow
from ..context import Context, StoredModel
from ..drivers.records import require_driver
from ..errors import no_trip
from ..fields import ModelChoice, Paging, Period, Time
from .on_the_spot import completed_scores
from .records import Trip, TripPage, to_trip, with_ledger_flags
from .references import ReferenceFilter
from .scoring import readable_score

TRIP_POSITION = TypeAdapter(tuple[Time, Name])


class DriverTripsQuery(ReferenceFilter, ModelChoice, Period, Paging):
    sort: Literal["started_at", "-started_at"] = "started_at"
    """A minus puts the newest first."""


def list_trips(context: Context, driver_id: str, query: DriverTripsQuery) -> TripPage:
    after = query.position(TRIP_POSITION)
    with context.database.read() as connection:
        chosen = context.find_model(connection, query.model_version)
        found = trips.driver_page(
            connection,
            require_driver(connection, driver_id),
            query.span,
            query.references,
            after=after,
            newest_first=query.sort.startswith("-"),
            limit=query.limit + 1,
        )
        shown, cursor = query.cut(found, lambda trip: (trip.started_at, trip.trip_id))
        return TripPage(items=read_trips(connection, chosen, [trip.pk for trip in shown]), next_cursor=cursor)


def read_trip(context: Context, driver_id: str, trip_id: str, query: ModelChoice) -> Trip:
    with context.database.read() as connection:
        chosen = context.find_model(connection, query.model_version)
        return read_trips(connection, chosen, [require_trip(connection, driver_id, trip_id).pk])[0]


def read_trips(connection: Connection, chosen: StoredModel, trip_pks: Sequence[int]) -> list[Trip]:
    """In the order asked. Under a model that is not kept up to date, up to 200 are scored on the spot."""
    stored = scores.in_full(connection, trip_pks, chosen.pk) if chosen.has_scored_all else []
    found = {score.row.trip.pk: score for score in stored}
    if not found.keys() >= set(trip_pks):
        found = completed_scores(connection, chosen, trip_pks)
    return [
        to_trip(score.row, readable_score(score, chosen.model), score.duplicate_of)
        for score in (found[pk] for pk in trip_pks)
    ]


def stored_scores(context: Context, connection: Connection, trip_pk: int) -> list[TripScore]:
    """Under every model that has scored the trip, the oldest model first."""
    return [
        with_ledger_flags(
            score.row,
            readable_score(score, context.model(score.row.model_pk, connection)),
            score.duplicate_of,
        )
        for score in scores.in_full(connection, [trip_pk])
    ]


def require_trip(connection: Connection, driver_id: str, trip_id: str) -> TripRow:
    trip = trips.find(connection, require_driver(connection, driver_id), trip_id)
    if trip is None:
        raise no_trip(driver_id, trip_id)
    return trip
