"""Ask for and end the jobs that look after stored trips under no one model: `digest` and `retention`."""

from typing import Any, Literal

from ...store import audit, jobs
from ...wording import count
from ..context import Context
from ..jobs import Job, JobResult, to_job

UpkeepType = Literal["digest", "retention"]


def submit_upkeep(
    context: Context, key_id: str | None, job_type: UpkeepType, request: dict[str, Any] | None = None
) -> Job:
    """A retry joins the job that it asked for. The job names the model that is active."""
    with context.database.write() as connection:
        for job in jobs.unfinished(connection):
            if (job.kind, job.request) == (job_type, request):
                return to_job(connection, job)
        version = context.find_model(connection).model.version
        return to_job(connection, jobs.add(connection, job_type, version, key_id, request))


def request_digests(context: Context, key_id: str) -> Job:
    return submit_upkeep(context, key_id, "digest")


def finish_upkeep(context: Context, job_id: str, action: str, skipped: int, warnings: list[str]) -> None:
    with context.database.write() as connection:
        job = jobs.find(connection, job_id)
        assert job is not None
        model = context.find_model(connection, job.model_version).model
        result = JobResult(
            model_version=model.version,
            sha256=model.sha256,
            trip_count=max(job.done - skipped, 0),
            unscorable_count=skipped,
            unscorable=[],
            warnings=warnings,
        )
        if jobs.succeed(connection, job_id, result.model_dump()):
            audit.record(connection, audit.Action(job.key_id, action, count(result.trip_count, "trip")))
