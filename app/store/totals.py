"""The whole book's sums under each model, kept in step with the ledger so that reading them costs nothing.

A model has several rows, whose sum is the total. A transaction adds its change to any row that no other holds,
or else to a new one. So it never waits, and there are only as many rows as there were writers at one time.
"""

from collections import Counter, defaultdict
from collections.abc import Mapping

import sqlalchemy as sa

from .database import Connection
from .scores import SUSPECT_STATUSES
from .states import StoredState
from .tables.ledger import SCORE_BANDS, scores, states, totals, trips

BANDS = [f"band_{band}" for band in range(SCORE_BANDS)]
_SUMS = ["counted_trips", "suspect_trips", "scaled_relativity", *BANDS]

Sums = Counter[str]  # By column. Use `update` and `subtract`, as + and - drop what is negative.
SumsByModel = defaultdict[int, Sums]

_ANY_ROW = totals.alias("any_row")
_FREE_ROW = sa.select(_ANY_ROW.c.pk).where(_ANY_ROW.c.model_pk == sa.bindparam("model"))
_ADD = (
    totals.update()
    .where(totals.c.pk == _FREE_ROW.limit(1).with_for_update(skip_locked=True).scalar_subquery())
    .values({name: totals.c[name] + sa.bindparam(f"more_{name}") for name in _SUMS})
)


def no_sums() -> SumsByModel:
    return defaultdict(Counter)


def share_of(stored: StoredState) -> dict[str, int]:
    """What a driver adds, apart from its suspect trips. Only drivers with a trip that counts are in the book."""
    if stored.state.trip_count <= 0:
        return {}
    return {
        "counted_trips": stored.state.trip_count,
        "scaled_relativity": stored.scaled_relativity,
        f"band_{stored.band}": 1,
    }


def add(connection: Connection, changes: Mapping[int, Sums]) -> None:
    for model_pk, change in changes.items():
        if not any(change.values()):
            continue
        more = {f"more_{name}": change[name] for name in _SUMS}
        if connection.execute(_ADD, more | {"model": model_pk}).rowcount == 0:
            connection.execute(
                totals.insert(), {name: change[name] for name in _SUMS} | {"model_pk": model_pk}
            )


def read(connection: Connection) -> SumsByModel:
    found = no_sums()
    for row in connection.execute(sa.select(totals)):
        found[row.model_pk].update({name: getattr(row, name) for name in _SUMS})
    return found


def recount(connection: Connection, driver_pk: int | None = None) -> SumsByModel:
    """Add up the states and the suspect scores, of one driver or of all."""
    sums = sa.func.count(), sa.func.sum(states.c.trip_count), sa.func.sum(states.c.scaled_relativity)
    by_band = sa.select(states.c.model_pk, states.c.band, *sums).where(states.c.trip_count > 0)
    suspects = sa.select(scores.c.model_pk, sa.func.count())
    suspects = suspects.where(scores.c.status.in_(SUSPECT_STATUSES), ~scores.c.counted)
    if driver_pk is not None:
        by_band = by_band.where(states.c.driver_pk == driver_pk)
        suspects = suspects.where(
            scores.c.trip_pk.in_(sa.select(trips.c.pk).where(trips.c.driver_pk == driver_pk))
        )
    found = no_sums()
    rows = connection.execute(by_band.group_by(states.c.model_pk, states.c.band))
    for model_pk, band, drivers, counted, relativity in rows:
        found[model_pk].update(
            {f"band_{band}": drivers, "counted_trips": int(counted), "scaled_relativity": int(relativity)}
        )
    for model_pk, count in connection.execute(suspects.group_by(scores.c.model_pk)):
        found[model_pk]["suspect_trips"] = count
    return found


def difference(first: Mapping[int, Sums], second: Mapping[int, Sums]) -> dict[int, Sums]:
    """The first less the second, for the models where that is not nothing."""
    left = no_sums()
    for model_pk, sums in first.items():
        left[model_pk].update(sums)
    for model_pk, sums in second.items():
        left[model_pk].subtract(sums)
    return {model_pk: sums for model_pk, sums in left.items() if any(sums.values())}
