"""The ledger as a rating reads it: drivers in the order of their ids, and their trips within a period."""

from collections import defaultdict
from collections.abc import Collection, Sequence
from datetime import datetime
from typing import NamedTuple

import sqlalchemy as sa

from .database import Connection
from .scores import unindexed
from .statements import Condition, TimeSpan, within
from .tables.ledger import drivers, scores, trips
from .trips import in_batches


class PeriodTrip(NamedTuple):
    pk: int
    trip_id: str
    started_at: datetime
    excluded: bool | None  # A manual exclusion or inclusion.
    counted: bool | None  # This and the index are None if the model has not scored the trip.
    risk_index: float | None


def driver_count(connection: Connection) -> int:
    return connection.execute(sa.select(sa.func.count()).select_from(drivers)).scalar_one()


def drivers_after(connection: Connection, last_id: str, limit: int) -> dict[str, int]:
    """The next drivers' keys, by id and in its order."""
    select = sa.select(drivers.c.driver_id, drivers.c.pk).where(drivers.c.driver_id > last_id)
    return {
        row.driver_id: row.pk for row in connection.execute(select.order_by(drivers.c.driver_id).limit(limit))
    }


def existing_drivers(connection: Connection, driver_pks: Collection[int]) -> set[int]:
    return set(connection.scalars(sa.select(drivers.c.pk).where(drivers.c.pk.in_(driver_pks))))


def by_driver(
    connection: Connection, model_pk: int, driver_pks: Collection[int], span: TimeSpan
) -> dict[int, list[PeriodTrip]]:
    """Each driver's trips, counted or not, oldest first."""
    own_score = sa.and_(scores.c.trip_pk == trips.c.pk, _under_model(model_pk))
    facts = trips.c.pk, trips.c.trip_id, trips.c.started_at, trips.c.excluded
    select = (
        sa.select(trips.c.driver_pk, *facts, scores.c.counted, scores.c.risk_index)
        .select_from(trips.outerjoin(scores, own_score))
        .where(trips.c.driver_pk.in_(driver_pks), *within(span, trips.c.started_at))
        .order_by(trips.c.driver_pk, trips.c.started_at, trips.c.trip_id)
    )
    found: dict[int, list[PeriodTrip]] = defaultdict(list)
    for driver_pk, *trip in connection.execute(select):
        found[driver_pk].append(PeriodTrip(*trip))
    return found


def counted_among(connection: Connection, model_pk: int, trip_pks: Sequence[int]) -> set[int]:
    counted = sa.select(scores.c.trip_pk).where(_under_model(model_pk), scores.c.counted)
    return {
        pk
        for some in in_batches(trip_pks)
        for pk in connection.scalars(counted.where(scores.c.trip_pk.in_(some)))
    }


def _under_model(model_pk: int) -> Condition:
    return unindexed(scores.c.model_pk) == model_pk
