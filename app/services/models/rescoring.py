"""Build a model's scores and states beside the active one's, and switch to it.

From `begin` on, every upload is scored under the new model too. What is left is a fixed set of older trips,
which chunks work through in any order, and the switch is then a change of two rows. Every step may be
repeated without harm. A `rescore` job also replaces scores that earlier cleaning rules made; `activate` keeps
them, so that going back to a model gives the figures that it gave.
"""

from ...errors import TailscoreError
from ...risk.artifact import Model
from ...risk.digest_bytes import recipe_key
from ...signals.signal import Signal
from ...store import audit, backlog, jobs, models, scores, trips
from ...store.database import Connection
from ...store.jobs import JobRow
from ...store.signals import DamagedSignal
from ...store.statements import Select
from ...wording import count
from ..changes.payloads import ModelActivated
from ..changes.recording import record_changes
from ..context import Context
from ..jobs import JobResult
from ..trips.deriving import Derived, save_derived
from ..trips.digests import Source, best_sources
from ..trips.fingerprint import identify
from ..trips.scoring import SignalScorer, digest_record, unscorable_record
from .coverage import ActivationQuery, Coverage, coverage_of

_STAGE = "Rescoring"
# A chunk holds this many trips with a digest for each that it would hold with only a signal.
_DIGESTS_A_SIGNAL = 10
# For a trip that no cleaning rules could be run on. As it is outdated from the start, each rescore tries again.
_NO_RULES = 0


def begin(context: Context, job_id: str) -> int | None:
    """Start scoring uploads under the job's model, and return its key. None if the job is over."""
    with context.database.write("exclusive") as connection:
        job = jobs.start_stage(connection, job_id, _STAGE)
        if job is None:
            return None
        chosen = context.find_model(connection, job.model_version)
        if chosen.state == "idle":
            models.start_building(connection, chosen.pk)
    total = backlog.count(context.database, _waiting(context, job, chosen.pk))
    with context.database.write() as connection:
        jobs.set_progress(connection, job_id, _STAGE, job.done, job.done + total)
    return chosen.pk


def plan(context: Context, job_id: str, model_pk: int, after_pk: int, chunks: int) -> list[list[int]]:
    """The keys of the next trips to score, in chunks that take about equally long."""
    size, waiting = context.settings.chunk_trips, _waiting(context, _job(context, job_id), model_pk)
    planned: list[list[int]] = []
    room = 0
    for trip in backlog.after(context.database, waiting, after_pk, chunks * size):
        if room <= 0:
            planned.append([])
            room = size * _DIGESTS_A_SIGNAL
        planned[-1].append(trip.pk)
        room -= 1 if trip.has_digest else _DIGESTS_A_SIGNAL
    return planned


def rescore_chunk(context: Context, job_id: str, model_pk: int, trip_pks: list[int]) -> None:
    model, replace_outdated = context.model(model_pk), _job(context, job_id).kind == "rescore"
    for some in trips.in_batches(trip_pks, context.settings.chunk_trips):
        sources = best_sources(context.database, some, model.recipe)
        derived = {pk: _derive(source, model_pk, model) for pk, source in sources}
        with context.database.write("shared") as connection:
            written = save_derived(context, connection, derived, replace_outdated=replace_outdated)
            jobs.add_progress(connection, job_id, written)


def finish(context: Context, job_id: str, model_pk: int) -> bool:
    """Mark the model ready and, if the job is an activation, switch all replicas to it at once.

    False, with nothing changed, while any trip has no score under it.
    """
    job = _job(context, job_id)
    # The whole book is gone through before the lock is taken, as uploads wait for that.
    with context.database.read() as connection:
        covered = coverage_of(connection, context.find_model(connection, job.model_version))
        is_complete, checked_pk = not scores.has_unscored(connection, model_pk), trips.newest_pk(connection)
    if not is_complete:
        return False
    with context.database.write("exclusive") as connection:
        chosen = context.find_model(connection, job.model_version)
        if chosen.state == "idle" or scores.has_unscored(connection, model_pk, checked_pk):
            return False
        models.end_building(connection, job.model_version, "ready")
        if refusal := covered.refusal(ActivationQuery.model_validate(job.request or {})):
            jobs.fail(connection, job_id, refusal.detail)
            return True
        succeeded = jobs.succeed(connection, job_id, _result(job, chosen.model, covered).model_dump())
        if succeeded and job.kind == "activate":
            _switch(connection, job, was_active=chosen.state == "active")
    return True


def _switch(connection: Connection, job: JobRow, *, was_active: bool) -> None:
    models.activate(connection, job.model_version)
    audit.record(connection, audit.Action(job.key_id, "model.activated", job.model_version))
    if not was_active:
        record_changes(connection, ModelActivated(model_version=job.model_version))


def _derive(source: Source, model_pk: int, model: Model) -> Derived:
    if isinstance(source, Signal):
        scorer = SignalScorer(source)
        return Derived({model_pk: scorer.record(model)}, scorer.digests, identify(source))
    if not isinstance(source, TailscoreError):
        return Derived({model_pk: digest_record(source, model)})
    record = unscorable_record(model, source.detail)
    is_damaged = isinstance(source, DamagedSignal)
    return Derived(
        {model_pk: record._replace(rules_version=_NO_RULES) if is_damaged else record}, keeps_old=True
    )


def _result(job: JobRow, model: Model, covered: Coverage) -> JobResult:
    warnings = []
    if covered.unscorable:
        warnings.append(f"{covered.describe()} Those are left out of their drivers.")
    if covered.outdated:
        remedy = (
            "Their signals are deleted or damaged: `tailscore verify --signals` names the damaged ones."
            if job.kind == "rescore"
            else "A rescore updates those whose signal is held."
        )
        warnings.append(f"Earlier cleaning rules made {count(covered.outdated, 'score')}. {remedy}")
    return JobResult(
        model_version=model.version,
        sha256=model.sha256,
        trip_count=job.done,
        unscorable_count=covered.unscorable,
        unscorable_share=covered.unscorable_share,
        unscorable=[],
        warnings=warnings,
    )


def _job(context: Context, job_id: str) -> JobRow:
    with context.database.read() as connection:
        job = jobs.find(connection, job_id)
    assert job is not None
    return job


def _waiting(context: Context, job: JobRow, model_pk: int) -> Select:
    key = recipe_key(context.model(model_pk).recipe)
    return backlog.to_score(model_pk, key, outdated_too=job.kind == "rescore")
