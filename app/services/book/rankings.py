"""Drivers and trips in order, a page at a time, read straight off an index."""

from collections.abc import Callable, Sequence
from functools import partial
from typing import Any, Literal, TypeVar

from pydantic import Field, FiniteFloat, TypeAdapter

from ...schema import Document, Name
from ...store import rankings
from ...store.database import Connection
from ..context import Context, StoredModel
from ..drivers.records import Driver, to_driver
from ..fields import ModelChoice, ModelKey, Paging, Period, RowKey, Time, bad_cursor
from ..models.registry import require_complete
from ..trips.reading import read_trips
from ..trips.records import TripPage
from ..trips.references import ReferenceFilter

_Ranked = TypeVar("_Ranked", rankings.RankedDriver, rankings.RankedTrip)

# A cursor holds its sort, its model's key, and the last row's position in that order.
_CURSORS: dict[str, TypeAdapter[Any]] = {
    "risk_index": TypeAdapter(tuple[str, ModelKey, FiniteFloat, RowKey]),
    "driver_id": TypeAdapter(tuple[str, ModelKey, Name]),
    "started_at": TypeAdapter(tuple[str, ModelKey, Time, RowKey]),
}


class _Filter(ModelChoice, Period):
    min_exposure: float = Field(default=0, ge=0, le=1e9)
    """Leave out those with less exposure: their index is mostly the prior."""
    quality: Literal["ok", "warning", "suspect", "unscorable"] | None = None
    """Only trips of this quality. `unscorable` ones are the suspect trips that the model refuses outright."""


class DriverFilter(_Filter):
    sort: Literal["-risk_index", "risk_index", "driver_id", "-driver_id"] = "-risk_index"
    """A minus puts the highest first."""
    prefix: str | None = Field(default=None, max_length=128, pattern=r"^[A-Za-z0-9._:@-]*$")
    """Only drivers whose id begins with this."""


class TripFilter(ReferenceFilter, _Filter):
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
    with context.database.read() as connection:
        read = partial(rankings.driver_page, prefix=query.prefix)
        chosen, rows, cursor = _read_page(context, connection, query, read)
    return DriverPage(
        items=[to_driver(row.driver_id, chosen.model, row.state) for row in rows], next_cursor=cursor
    )


def rank_trips(context: Context, query: TripsQuery) -> TripPage:
    with context.database.read() as connection:
        read = partial(rankings.trip_page, excluded=query.excluded, references=query.references)
        chosen, rows, cursor = _read_page(context, connection, query, read)
        return TripPage(
            items=read_trips(connection, chosen, [row.trip_pk for row in rows]), next_cursor=cursor
        )


def _read_page(
    context: Context,
    connection: Connection,
    query: DriversQuery | TripsQuery,
    read: Callable[[Connection, rankings.PageRequest], list[_Ranked]],
) -> tuple[StoredModel, Sequence[_Ranked], str | None]:
    """The model that ranks, the page's rows, and the cursor to the next page."""
    order = query.sort.removeprefix("-")
    cursor = query.position(_CURSORS[order])
    if cursor is None:
        chosen, after = context.find_model(connection, query.model_version), None
        require_complete(connection, chosen)
    else:
        # A cursor keeps using the model that was active for its first page.
        sort, model_pk, *after = cursor
        found = context.find_model_by_key(connection, model_pk)
        if found is None or sort != query.sort:
            raise bad_cursor()
        chosen = found
    page = rankings.PageRequest(
        model_pk=chosen.pk,
        order=order,
        descending=query.sort.startswith("-"),
        after=after,
        limit=query.limit + 1,
        span=query.span,
        quality=query.quality,
        min_exposure=query.min_exposure,
    )
    rows = read(connection, page)
    shown, next_cursor = query.cut(rows, lambda row: (query.sort, chosen.pk, *row.position))
    return chosen, shown, next_cursor
