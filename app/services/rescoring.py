"""Build a model's scores and states beside the active one's, and switch to it.

From `begin` on, every upload is scored under the new model too. What is left is a fixed set of older trips,
which chunks work through in any order, and the switch is then a change of two rows. Every step may be
repeated without harm.
"""

from collections.abc import Iterator

import sqlalchemy as sa
import zstandard

from ..errors import TailscoreError
from ..signals.packing import unpack
from ..signals.signal import Signal
from ..store import ledger
from ..store.tables import drivers, models, scores, signals, trips
from ..store.tables import jobs as job_table
from . import audit, jobs
from .context import Context
from .models import unscored
from .records import record_of, score_stored

# Signals are fetched a few at a time, as one can be tens of megabytes.
_SIGNALS_AT_ONCE = 16


def begin(context: Context, job_id: str) -> int | None:
    """Start scoring uploads under the job's model, and return its key. None if the job is over."""
    with context.database.write("exclusive") as connection:
        job = jobs.update(connection, job_id, status="running", stage="Rescoring")
        if job is None:
            return None
        chosen = context.find(connection, job.model_version)
        if chosen.state == "idle":
            # One model at a time is kept up to date beside the active one, which bounds an upload's cost.
            connection.execute(models.update().where(models.c.state != "active").values(state="idle"))
            connection.execute(models.update().where(models.c.pk == chosen.pk).values(state="building"))
    with context.database.read() as connection:
        total = connection.scalar(sa.select(sa.func.count()).select_from(unscored(chosen.pk).subquery()))
    with context.database.write() as connection:
        jobs.update(connection, job_id, done=0, total=total)
    return chosen.pk


def plan(context: Context, model_pk: int, after: int, chunks: int) -> list[list[int]]:
    """The keys of the next unscored trips, in chunks."""
    size = context.settings.chunk_trips
    select = unscored(model_pk).where(trips.c.pk > after).order_by(trips.c.pk).limit(chunks * size)
    pks = [row.pk for row in context.database.query(select)]
    return [pks[start : start + size] for start in range(0, len(pks), size)]


def stored_signals(context: Context, trip_pks: list[int]) -> Iterator[tuple[int, Signal]]:
    """Of those trips that have not been deleted since."""
    for start in range(0, len(trip_pks), _SIGNALS_AT_ONCE):
        wanted = signals.c.trip_pk.in_(trip_pks[start : start + _SIGNALS_AT_ONCE])
        for row in context.database.query(sa.select(signals).where(wanted)):
            try:
                yield row.trip_pk, unpack(row.packed)
            except zstandard.ZstdError:
                raise TailscoreError(
                    "A stored signal is damaged. `tailscore verify --signals` names the trip: delete it and "
                    "upload it again."
                ) from None


def rescore_chunk(context: Context, job_id: str, model_pk: int, trip_pks: list[int]) -> None:
    model = context.model(model_pk)
    records = {pk: record_of(score_stored(signal, model)) for pk, signal in stored_signals(context, trip_pks)}
    with context.database.write() as connection:
        ledger.lock_drivers(
            connection, drivers.c.pk.in_(sa.select(trips.c.driver_pk).where(trips.c.pk.in_(records)))
        )
        # Read again under the locks: trips may have been excluded, erased or scored elsewhere meanwhile.
        select = unscored(model_pk).add_columns(trips.c.driver_pk, trips.c.started_at, trips.c.excluded)
        new = [
            ledger.NewScore(row.pk, row.driver_pk, model_pk, row.started_at, row.excluded, records[row.pk])
            for row in connection.execute(select.where(trips.c.pk.in_(records)))
        ]
        ledger.add_scores(context.database, connection, new, {model_pk: model})
        jobs.update(connection, job_id, done=job_table.c.done + len(new))


def finish(context: Context, job_id: str, model_pk: int) -> None:
    """Mark the model ready and, if the job is an activation, switch all replicas to it at once."""
    model = context.model(model_pk)
    with context.database.read() as connection:
        refused = sa.select(sa.func.count()).where(
            scores.c.model_pk == model_pk, scores.c.status == ledger.UNSCORABLE
        )
        unscorable = connection.execute(refused).scalar_one()
        done = connection.execute(sa.select(job_table.c.done).where(job_table.c.id == job_id)).scalar_one()
    warnings = [f"{model.version} cannot score {unscorable} trip(s), which are left out of their drivers."]
    result = jobs.JobResult(
        model_version=model.version,
        sha256=model.sha256,
        trip_count=done,
        unscorable_count=unscorable,
        unscorable=[],
        warnings=warnings if unscorable else [],
    )
    with context.database.write("exclusive") as connection:
        job = jobs.succeed(connection, job_id, result)
        if job is None:
            return
        own = models.c.pk == model_pk
        if job.kind == "activate":
            connection.execute(models.update().where(models.c.state == "active").values(state="idle"))
            connection.execute(models.update().where(own).values(state="active"))
            audit.record(connection, audit.entry(job.key_id, "model.activated", model.version))
        else:
            connection.execute(models.update().where(own, models.c.state == "building").values(state="ready"))
