"""Pieces of statements that several subjects share."""

from collections.abc import Sequence
from dataclasses import dataclass
from datetime import datetime
from typing import Any

import sqlalchemy as sa
from sqlalchemy.dialects import postgresql, sqlite

Condition = sa.ColumnElement[bool]
Insert = postgresql.Insert | sqlite.Insert
Row = sa.Row[*tuple[Any, ...]]
Select = sa.Select[*tuple[Any, ...]]


@dataclass(frozen=True)
class TimeSpan:
    """From `start` up to but not including `end`. None leaves that side open."""

    start: datetime | None = None
    end: datetime | None = None


ALL_TIME = TimeSpan()


def within(span: TimeSpan, column: sa.ColumnElement[datetime]) -> list[Condition]:
    conditions = []
    if span.start:
        conditions.append(column >= span.start)
    if span.end:
        conditions.append(column < span.end)
    return conditions


def upsert(dialect_name: str, table: sa.Table) -> Insert:
    """An INSERT that takes ON CONFLICT, which both engines spell alike."""
    return sqlite.insert(table) if dialect_name == "sqlite" else postgresql.insert(table)


def ordered_after(
    select: Select, columns: Sequence[sa.ColumnElement[Any]], last: Sequence[Any] | None, *, descending: bool
) -> Select:
    """Order by the columns and start past `last`, by a comparison that an index on them can seek to."""
    if last is not None:
        values = (sa.literal(value, column.type) for column, value in zip(columns, last, strict=True))
        position, limit = sa.tuple_(*columns), sa.tuple_(*values)
        select = select.where(position < limit if descending else position > limit)
    return select.order_by(*(column.desc() if descending else column for column in columns))
