"""A worker: it starts the jobs that were asked for, runs chunks, and takes over from workers that are lost.

The API only writes a row in `jobs`. Every worker offers the oldest job of each lane to DBOS, under
an id that lets each start once.
"""

import contextlib
import logging
import threading
import time
import uuid

from dbos import DBOS, SetWorkflowID
from dbos import error as dbos_error

from ..services import jobs
from ..services.context import Context
from ..store.database import DRIVER_ERRORS, StorageError
from ..store.jobs import JobRow
from . import engine
from .heartbeats import WorkerHeartbeats
from .workflows import WORKFLOWS

_ENDED = ["SUCCESS", "ERROR", "CANCELLED", "MAX_RECOVERY_ATTEMPTS_EXCEEDED"]
_POLL_S = 0.25
_log = logging.getLogger(__name__)


def run_worker(context: Context, stop: threading.Event) -> None:
    worker_id = str(uuid.uuid4())
    heartbeats = WorkerHeartbeats(context, worker_id)
    heartbeats.beat()
    engine.launch(context, worker_id)
    _log.info("worker started", extra={"fields": {"worker": worker_id}})
    next_round, failing = 0.0, False
    while not stop.wait(_POLL_S):
        try:
            if time.monotonic() >= next_round:
                heartbeats.beat()
                _take_over(heartbeats)
                _tidy(context)
                next_round = time.monotonic() + min(context.settings.worker_timeout_s / 5, 3)
            for job in jobs.due(context):
                _offer(context, job)
            failing = False
        except (StorageError, *DRIVER_ERRORS):
            if not failing:
                _log.warning("worker is waiting for the database")
            failing = True
        except dbos_error.DBOSException:
            # Workers race to tidy the same records. The next round sees what is left.
            _log.exception("the job engine refused a request")
    DBOS.destroy()
    with contextlib.suppress(StorageError):
        heartbeats.leave()


def _offer(context: Context, job: JobRow) -> None:
    workflow_id = f"{job.id}/{engine.WORKFLOW_VERSION}"
    found = DBOS.list_workflows(workflow_ids=[workflow_id], load_input=False)
    if not found:
        with SetWorkflowID(workflow_id):
            DBOS.enqueue_workflow(engine.JOB_QUEUE, WORKFLOWS[job.kind], job.id, job.request)
    elif found[0].status == "SUCCESS":
        # Either the job ended a moment ago, or the ledger was restored from a backup and it must run again.
        DBOS.delete_workflows([workflow_id], delete_children=True)
    elif found[0].status in _ENDED:
        error = found[0].error
        known = getattr(error, "code", None) == engine.EXPLAINED
        jobs.fail(
            context,
            job.id,
            str(error) if known else "The job broke down. See the workers' logs, then ask again.",
        )
        _log.warning(
            "job failed", extra={"fields": {"job": job.id, "cause": getattr(error, "name", found[0].status)}}
        )


def _take_over(heartbeats: WorkerHeartbeats) -> None:
    if lost := heartbeats.lost():
        if recovered := DBOS.recover_workflows(lost):
            _log.warning(
                "took over from lost workers",
                extra={"fields": {"workers": lost, "workflows": len(recovered)}},
            )
        heartbeats.forget(lost)


def _tidy(context: Context) -> None:
    """Drop the engine's records of jobs that are over. They hold summaries of trips that may be erased."""
    roots = DBOS.list_workflows(name=list(WORKFLOWS), load_input=False, load_output=False)
    # Read second, so that a job that began in between is not taken for one that is over.
    unfinished = {job.id for job in jobs.due(context)}
    if over := [
        root.workflow_id
        for root in roots
        if root.workflow_id.partition("/")[0] not in unfinished and root.status != "PENDING"
    ]:
        DBOS.delete_workflows(over, delete_children=True)
