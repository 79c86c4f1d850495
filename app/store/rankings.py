"""All drivers, or all trips, in order: a page at a time, read straight off an index."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import sqlalchemy as sa

from ..risk.evidence import SCALE
from .database import Connection
from .scores import SUSPECT_STATUSES, unindexed
from .statements import Condition, Row, Select, TimeSpan, ordered_after, within
from .states import State, state_in
from .tables.ledger import drivers, scores, states, trips
from .trips import References, having

_DRIVER_ORDERS = {
    "risk_index": (states.c.risk_index, states.c.driver_pk),
    "driver_id": (drivers.c.driver_id,),
}
_TRIP_ORDERS = {
    "risk_index": (scores.c.risk_index, scores.c.trip_pk),
    "started_at": (scores.c.started_at, scores.c.trip_pk),
}

Position = Sequence[Any]  # A row's values in the columns of its order.


@dataclass(frozen=True)
class PageRequest:
    model_pk: int
    order: str
    descending: bool
    after: Position | None
    limit: int
    span: TimeSpan
    quality: str | None
    min_exposure: float


class RankedDriver(NamedTuple):
    position: Position
    driver_id: str
    state: State


class RankedTrip(NamedTuple):
    position: Position
    trip_pk: int


def driver_page(connection: Connection, page: PageRequest, prefix: str | None) -> list[RankedDriver]:
    """The span and the quality pick the drivers that have such a trip."""
    select = sa.select(drivers.c.driver_id, states.c.trip_count, states.c.counts, states.c.exposure).join(
        states
    )
    if prefix:
        select = select.where(drivers.c.driver_id >= prefix, drivers.c.driver_id < prefix + "~")
    if conditions := _score_conditions(page):
        own = trips.c.driver_pk == drivers.c.pk, scores.c.model_pk == states.c.model_pk
        select = select.where(sa.select(trips.c.pk).join(scores).where(*own, *conditions).exists())
    select = select.where(states.c.model_pk == page.model_pk)
    rows = _read_page(connection, select, states, _DRIVER_ORDERS[page.order], page)
    return [RankedDriver(position, row.driver_id, state_in(row)) for position, row in rows]


def trip_page(
    connection: Connection, page: PageRequest, excluded: bool | None, references: References
) -> list[RankedTrip]:
    select = sa.select(scores.c.trip_pk).where(*_score_conditions(page))
    of_model = scores.c.model_pk == page.model_pk
    if references.policy_id or references.vehicle_id:
        # These are few, so find them by their own index and sort them, and do not walk the whole ranking.
        select = select.where(scores.c.trip_pk.in_(sa.select(trips.c.pk).where(*having(references))))
        of_model = unindexed(scores.c.model_pk) == page.model_pk
    elif references.device:
        select = select.where(sa.exists().where(trips.c.pk == scores.c.trip_pk, *having(references)))
    if excluded is not None:
        select = select.where(scores.c.counted != excluded)
    rows = _read_page(connection, select.where(of_model), scores, _TRIP_ORDERS[page.order], page)
    return [RankedTrip(position, row.trip_pk) for position, row in rows]


def _score_conditions(page: PageRequest) -> list[Condition]:
    conditions = within(page.span, scores.c.started_at)
    if page.quality:
        statuses = SUSPECT_STATUSES if page.quality == "suspect" else [page.quality]
        conditions.append(scores.c.status.in_(statuses))
    return conditions


def _read_page(
    connection: Connection,
    select: Select,
    table: sa.Table,
    order: Sequence[sa.Column[Any]],
    page: PageRequest,
) -> list[tuple[Position, Row]]:
    if page.min_exposure:
        select = select.where(table.c.exposure >= round(page.min_exposure * SCALE))
    select = select.add_columns(*(column.label(f"position_{at}") for at, column in enumerate(order)))
    select = ordered_after(select, order, page.after, descending=page.descending).limit(page.limit)
    return [(row[-len(order) :], row) for row in connection.execute(select)]
