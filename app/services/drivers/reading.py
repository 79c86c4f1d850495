"""Read one driver: the posterior, and its history."""

from datetime import datetime

from pydantic import Field

from ...risk.driver_posterior import DriverPosterior
from ...risk.results import Risk
from ...schema import Document
from ...store import scores, states, trips
from ...store.database import Connection
from ...store.scores import ScoreRow
from ...store.standing import starts_in_future
from ...store.statements import ALL_TIME, TimeSpan
from ...store.states import State
from ..context import Context, StoredModel
from ..fields import ModelChoice, Paging, Period
from ..trips.on_the_spot import completed_scores
from ..trips.reading import TRIP_POSITION
from .records import Driver, require_driver, to_driver

_SECONDS_A_DAY = 86_400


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


def read_driver(context: Context, driver_id: str, query: DriverQuery) -> Driver:
    with context.database.read() as connection:
        chosen = context.find_model(connection, query.model_version)
        driver_pk = require_driver(connection, driver_id)
        if chosen.has_scored_all and query.span == ALL_TIME and not query.half_life_days:
            return to_driver(driver_id, chosen.model, states.find(connection, driver_pk, chosen.pk))
        counted = counted_trips(connection, chosen, driver_pk, query.span)
    parts = [State(1, row.record.evidence) for row in counted]
    if query.half_life_days and counted:
        weights = _fading_weights(counted, query.half_life_days, query.end)
        parts = [
            State(1, part.evidence.discounted(weight)) for part, weight in zip(parts, weights, strict=True)
        ]
    return to_driver(driver_id, chosen.model, sum(parts, State.none(chosen.model)))


def read_history(context: Context, driver_id: str, query: HistoryQuery) -> HistoryPage:
    after = query.position(TRIP_POSITION)
    with context.database.read() as connection:
        chosen = context.find_model(connection, query.model_version)
        counted = counted_trips(connection, chosen, require_driver(connection, driver_id), ALL_TIME)
    model, points = chosen.model, []
    total = State.none(model)
    for trip, _, record, _ in counted:
        total += State(1, record.evidence)
        if after and (trip.started_at, trip.trip_id) <= after:
            continue
        point = HistoryPoint(
            **DriverPosterior(model, total.evidence, total.trip_count).risk(),
            trip_id=trip.trip_id,
            started_at=trip.started_at,
            trip_risk_index=record.risk_index,
            trip_count=total.trip_count,
        )
        points.append(point)
        if len(points) > query.limit:
            break
    page, cursor = query.cut(points, lambda point: (point.started_at, point.trip_id))
    return HistoryPage(items=list(page), next_cursor=cursor)


def counted_trips(
    connection: Connection, chosen: StoredModel, driver_pk: int, span: TimeSpan
) -> list[ScoreRow]:
    """Oldest first."""
    if chosen.has_scored_all:
        rows = scores.of_driver(connection, chosen.pk, driver_pk, span)
    else:
        pks = [trip.pk for trip in trips.of_drivers(connection, [driver_pk], span)]
        found = completed_scores(connection, chosen, pks, need_every_signal=True)
        rows = [found[pk].row for pk in pks]
    return [row for row in rows if row.standing.counted]


def _fading_weights(counted: list[ScoreRow], half_life_days: float, end: datetime | None) -> list[float]:
    """A trip dated in the future is taken as of its receipt, and is never the one that the others fade from."""
    own_trips = [row.trip for row in counted]
    dates = [trip.received_at if starts_in_future(trip) else trip.started_at for trip in own_trips]
    credible = [trip.started_at for trip in own_trips if not starts_in_future(trip)]
    reference = end or max(credible or dates)
    ages_days = (max((reference - date).total_seconds(), 0) / _SECONDS_A_DAY for date in dates)
    return [0.5 ** (age / half_life_days) for age in ages_days]
