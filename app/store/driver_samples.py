"""Counted trips by driver, for a fit that needs several trips of each."""

import sqlalchemy as sa

from .database import Connection
from .scores import unindexed
from .statements import Condition, Select, TimeSpan, within
from .tables.ledger import scores, trips

_NEWEST_FIRST = (scores.c.started_at.desc(), scores.c.trip_pk.desc())


def drivers_among_newest(connection: Connection, model_pk: int, span: TimeSpan, limit: int) -> int:
    """How many drivers made the newest trips that count."""
    select = _counted(scores.c.model_pk == model_pk, span, trips.c.driver_pk)
    newest = select.order_by(*_NEWEST_FIRST).limit(limit).subquery()
    return connection.execute(sa.select(sa.func.count(sa.distinct(newest.c.driver_pk)))).scalar_one()


def driver_pks(connection: Connection, model_pk: int, span: TimeSpan) -> list[int]:
    """Every driver with a trip that counts."""
    select = _counted(scores.c.model_pk == model_pk, span, trips.c.driver_pk)
    return list(connection.scalars(select.distinct().order_by(trips.c.driver_pk)))


def newest_of_driver(
    connection: Connection, model_pk: int, span: TimeSpan, driver_pk: int, limit: int
) -> list[int]:
    """The keys of a driver's newest trips that count."""
    of_model = unindexed(scores.c.model_pk) == model_pk
    select = _counted(of_model, span, trips.c.pk).where(trips.c.driver_pk == driver_pk)
    # By the trips' own columns, so that the database starts from the driver's index.
    return list(
        connection.scalars(select.order_by(trips.c.started_at.desc(), trips.c.trip_id.desc()).limit(limit))
    )


def _counted(of_model: Condition, span: TimeSpan, column: sa.ColumnElement[int]) -> Select:
    counted = of_model, scores.c.counted, *within(span, trips.c.started_at)
    return sa.select(column).join_from(scores, trips).where(*counted)
