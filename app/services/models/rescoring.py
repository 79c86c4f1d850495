"""Build a model's scores and states beside the active one's, and switch to it.

From `begin` on, every upload is scored under the new model too. What is left is a fixed set of older trips,
which chunks work through in any order, and the switch is then a change of two rows. Every step may be
repeated without harm.
"""

from ...store import audit, drivers, jobs, ledger, models, scores, signals
from ...wording import count
from ..context import Context
from ..jobs import JobResult
from ..trips.scoring import score_accepted_trip, to_score_record

_STAGE = "Rescoring"


def begin(context: Context, job_id: str) -> int | None:
    """Start scoring uploads under the job's model, and return its key. None if the job is over."""
    with context.database.write("exclusive") as connection:
        job = jobs.start_stage(connection, job_id, _STAGE)
        if job is None:
            return None
        chosen = context.find_model(connection, job.model_version)
        if chosen.state == "idle":
            models.start_building(connection, chosen.pk)
    with context.database.read() as connection:
        total = scores.count_unscored(connection, chosen.pk)
    with context.database.write() as connection:
        jobs.set_progress(connection, job_id, _STAGE, 0, total)
    return chosen.pk


def plan(context: Context, model_pk: int, after_pk: int, chunks: int) -> list[list[int]]:
    """The keys of the next unscored trips, in chunks."""
    size = context.settings.chunk_trips
    pks = scores.next_unscored_pks(context.database, model_pk, after_pk, chunks * size)
    return [pks[start : start + size] for start in range(0, len(pks), size)]


def rescore_chunk(context: Context, job_id: str, model_pk: int, trip_pks: list[int]) -> None:
    model = context.model(model_pk)
    records = {
        pk: to_score_record(score_accepted_trip(signal, model))
        for pk, signal in signals.read_each(context.database, trip_pks)
    }
    with context.database.write() as connection:
        drivers.lock_owners(connection, records)
        # Read again under the locks: trips may have been excluded, erased or scored elsewhere meanwhile.
        unscored = scores.unscored_among(connection, model_pk, records)
        new_scores = [ledger.NewScore(trip, model_pk, records[trip.pk]) for trip in unscored]
        ledger.add_scores(connection, new_scores, context.model_lookup(connection))
        jobs.add_progress(connection, job_id, len(new_scores))


def finish(context: Context, job_id: str, model_pk: int) -> None:
    """Mark the model ready and, if the job is an activation, switch all replicas to it at once."""
    model = context.model(model_pk)
    with context.database.read() as connection:
        unscorable = scores.count_left_out(connection, model_pk, [scores.UNSCORABLE])
        job = jobs.find(connection, job_id)
    assert job is not None
    warning = (
        f"{model.version} cannot score {count(unscorable, 'trip')}. Those are left out of their drivers."
    )
    result = JobResult(
        model_version=model.version,
        sha256=model.sha256,
        trip_count=job.done,
        unscorable_count=unscorable,
        unscorable=[],
        warnings=[warning] if unscorable else [],
    )
    with context.database.write("exclusive") as connection:
        if jobs.succeed(connection, job_id, result.model_dump()) is None:
            return
        if job.kind == "activate":
            models.activate(connection, model.version)
            audit.record(connection, audit.Action(job.key_id, "model.activated", model.version))
        else:
            models.end_building(connection, model.version, "ready")
