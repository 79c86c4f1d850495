"""Read one driver: the posterior, and its history."""

from datetime import datetime
from typing import NamedTuple

from pydantic import Field

from ...risk.driver_posterior import DriverPosterior
from ...risk.evidence import Evidence
from ...risk.posterior import Posterior
from ...risk.results import Risk
from ...risk.scoring import evidence_of
from ...schema import Document
from ...store import scores, states
from ...store.database import Connection
from ...store.ledger import is_counted
from ...store.statements import ALL_TIME, TimeSpan
from ...store.states import State
from ...store.trips import TripRow
from ..context import Context, StoredModel
from ..fields import ModelChoice, Paging, Period
from ..trips.reading import TRIP_POSITION, score_on_the_spot
from ..trips.scoring import ledger_status
from .records import Driver, require_driver, to_driver


class DriverQuery(ModelChoice, Period):
    half_life_days: float | None = Field(default=None, gt=0)
    """Halve a trip's weight for each such span that it lies before `to`, or else before the latest trip."""


class HistoryQuery(ModelChoice, Paging):
    pass


class HistoryPoint(Risk):
    """The driver's index once this trip and all that started earlier are counted."""

    trip_id: str
    started_at: datetime
    trip_risk_index: float
    trip_count: int


class HistoryPage(Document):
    """One page of a driver's history, oldest first. Excluded trips have no point."""

    items: list[HistoryPoint]
    next_cursor: str | None


class CountedTrip(NamedTuple):
    trip: TripRow
    evidence: Evidence


def read_driver(context: Context, driver_id: str, query: DriverQuery) -> Driver:
    with context.database.read() as connection:
        chosen = context.find_model(connection, query.model_version)
        driver_pk = require_driver(connection, driver_id)
        if chosen.has_scored_all and query.span == ALL_TIME and not query.half_life_days:
            return to_driver(driver_id, chosen.model, states.find(connection, driver_pk, chosen.pk))
        counted = counted_trips(connection, chosen, driver_pk, query.span)
    total = State.none(chosen.model)
    for trip, evidence in counted:
        if query.half_life_days:
            reference = query.end or counted[-1].trip.started_at
            age_days = (reference - trip.started_at).total_seconds() / 86400
            evidence = evidence.discounted(0.5 ** (age_days / query.half_life_days))
        total += State(1, evidence)
    return to_driver(driver_id, chosen.model, total)


def read_history(context: Context, driver_id: str, query: HistoryQuery) -> HistoryPage:
    after = query.position(TRIP_POSITION)
    with context.database.read() as connection:
        chosen = context.find_model(connection, query.model_version)
        counted = counted_trips(connection, chosen, require_driver(connection, driver_id), ALL_TIME)
    model, points = chosen.model, []
    total = State.none(model)
    for trip, evidence in counted:
        total += State(1, evidence)
        if after and (trip.started_at, trip.trip_id) <= after:
            continue
        point = HistoryPoint(
            **DriverPosterior(model, total.evidence, total.trip_count).risk(),
            trip_id=trip.trip_id,
            started_at=trip.started_at,
            trip_risk_index=Posterior(model, evidence).risk_index,
            trip_count=total.trip_count,
        )
        points.append(point)
        if len(points) > query.limit:
            break
    page, cursor = query.cut(points, lambda point: (point.started_at, point.trip_id))
    return HistoryPage(items=list(page), next_cursor=cursor)


def counted_trips(
    connection: Connection, chosen: StoredModel, driver_pk: int, span: TimeSpan
) -> list[CountedTrip]:
    """Oldest first."""
    rows = scores.driver_evidence(connection, chosen.pk, driver_pk, span)
    unstored = score_on_the_spot(connection, chosen, [row.trip.pk for row in rows if row.status is None])
    counted = []
    for trip, status, evidence in rows:
        if status is None or evidence is None:
            status, evidence = ledger_status(unstored[trip.pk]), evidence_of(unstored[trip.pk])
        if is_counted(status, trip.excluded):
            counted.append(CountedTrip(trip, evidence))
    return counted
