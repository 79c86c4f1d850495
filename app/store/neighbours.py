"""A trip's neighbours: its driver's other trips with the same samples, or under way at the same time."""

from collections.abc import Collection
from datetime import timedelta
from functools import cache
from typing import NamedTuple

import sqlalchemy as sa

from .bulk import among
from .database import Connection
from .statements import Condition
from .tables.ledger import trips

# No trip is taken to last longer, which bounds how far back an overlapping one can have started.
LONGEST_TRIP = timedelta(days=1)

_GIVEN, _OTHER = trips.alias("given"), trips.alias("other")
_IS_GIVEN = _GIVEN.c.pk.in_(sa.bindparam("pks", expanding=True))
_SAME_DRIVER = _OTHER.c.driver_pk == _GIVEN.c.driver_pk
_IS_COPY = sa.and_(_SAME_DRIVER, _OTHER.c.fingerprint == _GIVEN.c.fingerprint, _OTHER.c.pk != _GIVEN.c.pk)


def _first_other(condition: Condition) -> sa.ScalarSelect[int]:
    """Not EXISTS, which Postgres may answer for all rows at once by reading the whole table."""
    return sa.select(_OTHER.c.pk).where(condition).limit(sa.literal_column("1")).scalar_subquery()


_WITH_COPY = sa.select(_GIVEN.c.pk).where(_first_other(_IS_COPY).is_not(None))


class Neighbours(NamedTuple):
    """Which of some trips have which kind of neighbour."""

    with_copy: set[int]
    with_overlap: set[int]
    with_unexamined: set[int]  # Their driver has trips from 0.1.0, which may be either.


def find(connection: Connection, trip_pks: Collection[int]) -> Neighbours:
    """One statement, which is all that an ordinary upload pays for these checks."""
    rows = connection.execute(_find(connection.dialect.name), {"pks": list(trip_pks)}).all()
    return Neighbours(*({row.pk for row in rows if getattr(row, kind)} for kind in Neighbours._fields))


def with_copy(connection: Connection, trip_pks: Collection[int]) -> list[int]:
    """Those of these trips that have a copy."""
    return list(connection.scalars(_WITH_COPY.where(among(_GIVEN.c.pk, trip_pks))))


def of_trip(connection: Connection, trip_pk: int) -> list[int]:
    """The keys of its copies, and of the trips that it overlaps."""
    others = (
        sa.select(_OTHER.c.pk).where(_GIVEN.c.pk == trip_pk, condition)
        for condition in (_IS_COPY, _overlaps(connection.dialect.name))
    )
    return list(connection.scalars(sa.union(*others)))


def mark_overlaps(connection: Connection, trip_pks: Collection[int]) -> list[int]:
    """Mark those of these trips that overlap another, and those others. Returns the keys newly marked."""
    return list(connection.scalars(_mark(connection.dialect.name), {"pks": list(trip_pks)}))


def clear_overlaps(connection: Connection, trip_pks: Collection[int]) -> list[int]:
    """Take the mark off those of these trips that no longer overlap any. Returns their keys."""
    alone = sa.select(_GIVEN.c.pk).where(_IS_GIVEN, ~sa.exists().where(_overlaps(connection.dialect.name)))
    update = trips.update().where(trips.c.pk.in_(alone), trips.c.overlapping).values(overlapping=False)
    return list(connection.scalars(update.returning(trips.c.pk), {"pks": list(trip_pks)}))


@cache
def _overlaps(dialect_name: str) -> Condition:
    """Copies are left out: they have a flag of their own."""
    seconds = round(LONGEST_TRIP.total_seconds())
    earliest = (
        sa.func.datetime(_GIVEN.c.started_at, sa.literal_column(f"'-{seconds} seconds'"))
        if dialect_name == "sqlite"
        else _GIVEN.c.started_at - sa.literal_column(f"interval '{seconds} seconds'")
    )
    return sa.and_(
        _SAME_DRIVER,
        _OTHER.c.started_at >= earliest,
        _OTHER.c.started_at < _GIVEN.c.busy_until,
        _OTHER.c.busy_until > _GIVEN.c.started_at,
        _OTHER.c.fingerprint != _GIVEN.c.fingerprint,
    )


@cache
def _find(dialect_name: str) -> sa.Executable:
    conditions = _IS_COPY, _overlaps(dialect_name), sa.and_(_SAME_DRIVER, _OTHER.c.fingerprint.is_(None))
    kinds = (
        _first_other(condition).label(kind)
        for kind, condition in zip(Neighbours._fields, conditions, strict=True)
    )
    return sa.select(_GIVEN.c.pk, *kinds).where(_IS_GIVEN)


@cache
def _mark(dialect_name: str) -> sa.Executable:
    overlaps = _overlaps(dialect_name)
    given = sa.select(_GIVEN.c.pk).where(_IS_GIVEN, sa.exists().where(overlaps))
    others = sa.select(_OTHER.c.pk).where(_IS_GIVEN, overlaps, ~_OTHER.c.overlapping)
    update = trips.update().where(trips.c.pk.in_(sa.union(given, others)), ~trips.c.overlapping)
    return update.values(overlapping=True).returning(trips.c.pk)
