"""The trips that a job has yet to work on: to score, to digest, or to delete the signal of."""

from collections.abc import Collection
from datetime import datetime
from typing import NamedTuple

import sqlalchemy as sa

from ..signals.cleaning import CLEANING_RULES_VERSION
from .database import Connection, Database
from .scores import UNSCORABLE, unindexed
from .statements import Condition, Select
from .tables.jobs import jobs
from .tables.ledger import digests, scores, trips
from .trips import fetch

_HAS_SIGNAL = trips.c.signal_deleted_at.is_(None)
_UNSCORED = scores.c.trip_pk.is_(None)
_OUTDATED = scores.c.rules_version < CLEANING_RULES_VERSION


class WaitingTrip(NamedTuple):
    pk: int
    has_digest: bool  # Of today's cleaning rules, so that the signal need not be read.


class CoverageCounts(NamedTuple):
    trips: int
    unscorable: int
    signal_deleted: int
    not_yet_scored: int
    outdated: int


def to_score(model_pk: int, recipe_key: str | None, *, outdated_too: bool) -> Select:
    """Selects the trips with no score under a model, and perhaps those whose score can be brought up to date."""
    has_digest = _has_current_digest(recipe_key)
    waiting = _UNSCORED | (_OUTDATED & (_HAS_SIGNAL | has_digest)) if outdated_too else _UNSCORED
    return sa.select(trips.c.pk, has_digest).select_from(_with_scores(model_pk)).where(waiting)


def to_digest(recipe_keys: Collection[str]) -> Select:
    """Selects the trips that have their signal, and lack a fingerprint or one of these digests."""
    lacking = sa.or_(trips.c.fingerprint.is_(None), *(~_has_current_digest(key) for key in recipe_keys))
    return sa.select(trips.c.pk, sa.false()).where(_HAS_SIGNAL, lacking)


def to_forget(cutoff: datetime) -> Select:
    """Selects the trips whose signal is due to be deleted."""
    return received_before(sa.select(trips.c.pk).where(_HAS_SIGNAL), cutoff)


def received_before(waiting: Select, cutoff: datetime) -> Select:
    return waiting.where(trips.c.received_at < cutoff)


def count(source: Connection | Database, waiting: Select) -> int:
    keys = waiting.with_only_columns(trips.c.pk).subquery()
    return int(fetch(source, sa.select(sa.func.count()).select_from(keys))[0][0])


def after(database: Database, waiting: Select, last_pk: int, limit: int) -> list[WaitingTrip]:
    rows = database.query(waiting.where(trips.c.pk > last_pk).order_by(trips.c.pk).limit(limit))
    return [WaitingTrip(pk, bool(has_digest)) for pk, has_digest in rows]


def oldest_to_forget(database: Database, cutoff: datetime, limit: int) -> list[int]:
    select = to_forget(cutoff).order_by(trips.c.received_at).limit(limit)
    return [row.pk for row in database.query(select)]


def has_recent_job(database: Database, job_type: str, since: datetime) -> bool:
    """Whether a job of this type is unfinished, or was asked for since then."""
    recent = jobs.c.finished_at.is_(None) | (jobs.c.created_at >= since)
    return bool(database.query(sa.select(jobs.c.pk).where(jobs.c.kind == job_type, recent).limit(1)))


def coverage(connection: Connection, model_pk: int, recipe_key: str | None) -> CoverageCounts:
    nothing_left = ~_HAS_SIGNAL & ~_has_digest(recipe_key)
    refused = scores.c.status == UNSCORABLE
    conditions = (
        refused | (_UNSCORED & nothing_left),
        (refused | _UNSCORED) & nothing_left,
        _UNSCORED & ~nothing_left,
        _OUTDATED,
    )
    select = sa.select(sa.func.count(), *(sa.func.count().filter(condition) for condition in conditions))
    return CoverageCounts._make(connection.execute(select.select_from(_with_scores(model_pk))).one())


def _with_scores(model_pk: int) -> sa.Join:
    own_score = sa.and_(scores.c.trip_pk == trips.c.pk, unindexed(scores.c.model_pk) == model_pk)
    return trips.outerjoin(scores, own_score)


def _has_digest(recipe_key: str | None, *conditions: Condition) -> Condition:
    if recipe_key is None:
        return sa.false()
    return sa.exists().where(digests.c.trip_pk == trips.c.pk, digests.c.recipe_key == recipe_key, *conditions)


def _has_current_digest(recipe_key: str | None) -> Condition:
    return _has_digest(recipe_key, digests.c.rules_version >= CLEANING_RULES_VERSION)
