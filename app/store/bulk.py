"""Statements on many rows, and several small inserts as one.

On Postgres a statement costs the process as much as some dozens of rows do, and an upload writes to many tables.
"""

import itertools
import re
from collections.abc import Callable, Collection, Iterator, Mapping, Sequence
from contextlib import contextmanager
from functools import lru_cache
from typing import Any, NamedTuple

import sqlalchemy as sa

from .database import Connection

Rows = Sequence[Mapping[str, Any]]
_Converter = Callable[[Any], Any] | None

_WAITING = "waiting inserts"
# Each number of rows makes another statement to compile and to prepare, and large inserts gain little.
_MOST_JOINED_ROWS = 12
_ROWS_A_STATEMENT = 50
# psycopg caches its parsing of a statement only up to this many parameters.
_MOST_PARAMETERS = 50


class _Shape(NamedTuple):
    insert: sa.Insert
    columns: tuple[str, ...]
    row_count: int


def among(column: sa.ColumnElement[int], keys: Collection[int]) -> sa.ColumnElement[bool]:
    """`column IN keys`. Many keys are written into the statement, which is quicker than binding each."""
    inline = len(keys) > _MOST_PARAMETERS
    return column.in_(sa.bindparam(None, list(keys), sa.BigInteger, expanding=True, literal_execute=inline))


def insert_rows(connection: Connection, insert: sa.Insert, rows: Rows) -> None:
    """`insert` must be the same object at every call, and return nothing."""
    waiting = connection.info.get(_WAITING)
    if waiting is not None and 0 < len(rows) <= _MOST_JOINED_ROWS:
        waiting.append((insert, rows))
        return
    while connection.dialect.name == "postgresql" and len(rows) >= _ROWS_A_STATEMENT:
        _execute_joined(connection, [(insert, rows[:_ROWS_A_STATEMENT])])
        rows = rows[_ROWS_A_STATEMENT:]
    if rows:
        connection.execute(insert, rows)


@contextmanager
def inserting_together(connection: Connection) -> Iterator[None]:
    """Within this, `insert_rows` may wait for the block's end. So nothing in it may read or need those rows."""
    if connection.dialect.name != "postgresql":
        yield
        return
    waiting: list[tuple[sa.Insert, Rows]] = []
    info = connection.info
    info[_WAITING] = waiting
    try:
        yield
    finally:
        info.pop(_WAITING, None)
    if waiting:
        _execute_joined(connection, waiting)


def _execute_joined(connection: Connection, inserts: Sequence[tuple[sa.Insert, Rows]]) -> None:
    shapes = tuple(_Shape(insert, tuple(rows[0]), len(rows)) for insert, rows in inserts)
    statement, converters = _joined(connection.dialect, shapes)
    values = (row[name] for _, rows in inserts for row in rows for name in rows[0])
    pairs = zip(converters, values, strict=True)
    _execute_raw(
        connection, statement, tuple(convert(value) if convert else value for convert, value in pairs)
    )


@lru_cache(maxsize=128)
def _joined(dialect: sa.Dialect, shapes: tuple[_Shape, ...]) -> tuple[str, list[_Converter]]:
    """The statement, with $1, $2 and so on, and what turns each value into one that the driver takes.

    It is compiled here, as SQLAlchemy would compile an insert of several rows anew at every call.
    """
    inserts = []
    converters: list[_Converter] = []
    for insert, columns, row_count in shapes:
        rows: list[dict[str, Any]] = [{} for _ in range(row_count)]
        for row, column in itertools.product(rows, columns):
            column_type = insert.table.c[column].type
            converters.append(column_type.dialect_impl(dialect).bind_processor(dialect))
            row[column] = sa.bindparam(f"p{len(converters)}", type_=column_type)
        inserts.append(insert.values(rows).cte())
    compiled = sa.select(sa.literal_column("1")).add_cte(*inserts).compile(dialect=dialect)
    return re.sub(r"%\(p(\d+)\)s", r"$\1", str(compiled)), converters


def _execute_raw(connection: Connection, statement: str, values: tuple[Any, ...]) -> None:
    """With its usual cursor, psycopg would search so long a statement for placeholders at every call."""
    from psycopg import RawCursor  # Imported late, so that SQLite need not load it.

    driver: Any = connection.connection.driver_connection
    usual, driver.cursor_factory = driver.cursor_factory, RawCursor
    try:
        connection.exec_driver_sql(statement, values)
    finally:
        driver.cursor_factory = usual
