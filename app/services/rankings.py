"""Drivers and trips in order, a page at a time, read straight off an index."""

from collections.abc import Sequence
from typing import Any, Literal

import sqlalchemy as sa
from pydantic import Field, FiniteFloat, TypeAdapter

from ..risk.evidence import SCALE
from ..schema import Document, Name
from ..store.database import Row, Select
from ..store.ledger import UNSCORABLE, state_in
from ..store.tables import drivers, scores, states, trips
from .context import Context, Registered
from .drivers import ModelChoice
from .fields import ModelKey, Paging, Period, RowKey, Time, after, bad_cursor
from .models import require_complete
from .records import TRIP_COLUMNS, Driver, TripPage, driver_of, score_in, trip_of

# For each sort: the columns of its index, and the shape of a position in it.
_Orders = dict[str, tuple[tuple[sa.Column[Any], ...], TypeAdapter[Any]]]
_BY_INDEX = TypeAdapter(tuple[str, ModelKey, FiniteFloat, RowKey])
_DRIVER_ORDERS: _Orders = {
    "risk_index": ((states.c.risk_index, states.c.driver_pk), _BY_INDEX),
    "driver_id": ((drivers.c.driver_id,), TypeAdapter(tuple[str, ModelKey, Name])),
}
_TRIP_ORDERS: _Orders = {
    "risk_index": ((scores.c.risk_index, scores.c.trip_pk), _BY_INDEX),
    "started_at": ((scores.c.started_at, scores.c.trip_pk), TypeAdapter(tuple[str, ModelKey, Time, RowKey])),
}


class _Filter(ModelChoice, Period):
    min_exposure: float = Field(default=0, ge=0, le=1e9)
    """Leave out those with less exposure: their index is mostly the prior."""
    quality: Literal["ok", "warning", "suspect", "unscorable"] | None = None
    """Only trips of this quality. `unscorable` ones are the suspect trips that the model refuses outright."""

    def on_scores(self) -> list[sa.ColumnElement[bool]]:
        wanted = [self.quality, UNSCORABLE] if self.quality == "suspect" else [self.quality]
        return self.within(scores.c.started_at) + ([scores.c.status.in_(wanted)] if self.quality else [])


class DriverFilter(_Filter):
    sort: Literal["-risk_index", "risk_index", "driver_id", "-driver_id"] = "-risk_index"
    """A minus puts the highest first."""
    prefix: str | None = Field(default=None, max_length=128, pattern=r"^[A-Za-z0-9._:@-]*$")
    """Only drivers whose id begins with this."""


class TripFilter(_Filter):
    sort: Literal["-risk_index", "risk_index", "-started_at", "started_at"] = "-risk_index"
    """A minus puts the highest or newest first."""
    excluded: bool | None = None
    """Only the trips that are left out of their driver, or only those that count."""


class DriversQuery(DriverFilter, Paging):
    pass


class TripsQuery(TripFilter, Paging):
    pass


class DriverPage(Document):
    """One page of drivers."""

    items: list[Driver]
    next_cursor: str | None


def rank_drivers(context: Context, query: DriversQuery) -> DriverPage:
    select = sa.select(drivers.c.driver_id, states.c.trip_count, states.c.counts, states.c.exposure).join(
        states
    )
    if query.prefix:
        select = select.where(drivers.c.driver_id >= query.prefix, drivers.c.driver_id < query.prefix + "~")
    if on_scores := query.on_scores():
        own = trips.c.driver_pk == drivers.c.pk, scores.c.model_pk == states.c.model_pk
        select = select.where(sa.select(trips.c.pk).join(scores).where(*own, *on_scores).exists())
    chosen, rows, cursor = _page(context, query, select, states, _DRIVER_ORDERS)
    return DriverPage(
        items=[driver_of(row.driver_id, chosen.model, state_in(row)) for row in rows], next_cursor=cursor
    )


def rank_trips(context: Context, query: TripsQuery) -> TripPage:
    select = sa.select(*TRIP_COLUMNS, scores.c.document).select_from(scores.join(trips).join(drivers))
    select = select.where(*query.on_scores())
    if query.excluded is not None:
        select = select.where(scores.c.counted != query.excluded)
    _, rows, cursor = _page(context, query, select, scores, _TRIP_ORDERS)
    return TripPage(items=[trip_of(row, score_in(row.document)) for row in rows], next_cursor=cursor)


def _page(
    context: Context,
    query: DriversQuery | TripsQuery,
    select: Select,
    table: sa.Table,
    orders: _Orders,
) -> tuple[Registered, Sequence[Row], str | None]:
    (columns, shape), descending = orders[query.sort.removeprefix("-")], query.sort[0] == "-"
    if query.min_exposure:
        select = select.where(table.c.exposure >= round(query.min_exposure * SCALE))
    select = select.add_columns(*(column.label(f"position_{at}") for at, column in enumerate(columns)))
    select = select.order_by(*(column.desc() if descending else column for column in columns))
    last = query.position(shape)
    with context.database.read() as connection:
        # A list that is under way stays with its model, even if another has been activated since.
        chosen = (
            context.find_by_key(connection, last[1])
            if last
            else context.find(connection, query.model_version)
        )
        if chosen is None or (last and last[0] != query.sort):
            raise bad_cursor()
        if last:
            select = select.where(after(columns, last[2:], descending=descending))
        else:
            require_complete(connection, chosen)
        found = connection.execute(select.where(table.c.model_pk == chosen.pk).limit(query.limit + 1)).all()
    return chosen, *query.cut(found, lambda row: (query.sort, chosen.pk, *row[-len(columns) :]))
