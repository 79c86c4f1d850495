"""Read a driver's trips."""

from collections.abc import Sequence
from typing import Literal

from pydantic import TypeAdapter

from ...risk.results import TripScore
from ...schema import Name
from ...store import scores, signals
from ...store.database import Connection
from ..context import Context, StoredModel
from ..drivers.records import require_driver
from ..errors import no_trip, not_rescored
from ..fields import ModelChoice, Paging, Period, Time
from .records import Trip, TripPage, to_trip
from .references import ReferenceFilter
from .scoring import decode_score, score_accepted_trip

# Under a model that is not kept up to date, a request scores up to this many trips on the spot.
_MAX_SCORED_ON_THE_SPOT = 200
TRIP_POSITION = TypeAdapter(tuple[Time, Name])


class DriverTripsQuery(ReferenceFilter, ModelChoice, Period, Paging):
    sort: Literal["started_at", "-started_at"] = "started_at"
    """A minus puts the newest first."""


def list_trips(context: Context, driver_id: str, query: DriverTripsQuery) -> TripPage:
    after = query.position(TRIP_POSITION)
    with context.database.read() as connection:
        chosen = context.find_model(connection, query.model_version)
        found = scores.driver_page(
            connection,
            chosen.pk,
            require_driver(connection, driver_id),
            query.span,
            query.references,
            after=after,
            newest_first=query.sort.startswith("-"),
            limit=query.limit + 1,
        )
        rows, cursor = query.cut(found, lambda row: (row.trip.started_at, row.trip.trip_id))
        return TripPage(items=_trips_with_scores(connection, chosen, rows), next_cursor=cursor)


def read_trip(context: Context, driver_id: str, trip_id: str, query: ModelChoice) -> Trip:
    with context.database.read() as connection:
        chosen = context.find_model(connection, query.model_version)
        row = scores.find_trip(connection, chosen.pk, require_driver(connection, driver_id), trip_id)
        if row is None:
            raise no_trip(driver_id, trip_id)
        return _trips_with_scores(connection, chosen, [row])[0]


def score_on_the_spot(
    connection: Connection, chosen: StoredModel, trip_pks: list[int]
) -> dict[int, TripScore]:
    """Scores, not stored, for trips that have none under this model."""
    if len(trip_pks) > _MAX_SCORED_ON_THE_SPOT:
        raise not_rescored(chosen.model.version)
    found = {}
    for pk in trip_pks:
        signal = signals.read(connection, pk)
        assert signal is not None
        found[pk] = score_accepted_trip(signal, chosen.model)
    return found


def _trips_with_scores(
    connection: Connection, chosen: StoredModel, rows: Sequence[scores.ScoredTrip]
) -> list[Trip]:
    unstored = score_on_the_spot(connection, chosen, [row.trip.pk for row in rows if row.document is None])
    return [
        to_trip(trip, unstored[trip.pk] if document is None else decode_score(document))
        for trip, document in rows
    ]
