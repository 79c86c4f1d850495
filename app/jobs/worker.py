"""A worker: it starts the jobs that were asked for, runs chunks, and takes over from workers that are lost.

The API only writes a row in `jobs`. Every worker offers the oldest job of each lane to DBOS, under
an id that lets each attempt at it start once.
"""

import contextlib
import logging
import threading
import time
import uuid

from dbos import DBOS, SetWorkflowID, WorkflowStatus

from ..services import jobs
from ..services.context import Context
from ..store.database import StorageError
from ..store.job_records import JobRecords
from ..store.jobs import JobRow
from . import engine
from .heartbeats import WorkerHeartbeats
from .periodic import TASKS, PeriodicTask
from .workflows import WORKFLOWS

_FAILED = ("ERROR", "CANCELLED", "MAX_RECOVERY_ATTEMPTS_EXCEEDED")
_POLL_S = 0.25
# A failover can lose the engine's last records, and the workflows that it hits then fail in odd ways.
_ATTEMPTS = 3
_log = logging.getLogger(__name__)


def run_worker(context: Context, stop: threading.Event) -> None:
    worker_id = str(uuid.uuid4())
    heartbeats = WorkerHeartbeats(context, worker_id)
    heartbeats.beat()
    beating = PeriodicTask("heartbeat", lambda _: heartbeats.beat(), heartbeats.every_s).start(context, stop)
    dispatcher = _Dispatcher(worker_id, heartbeats, engine.launch(context, worker_id))
    _log.info("worker started", extra={"fields": {"worker": worker_id}})
    for task in TASKS:
        task.start(context, stop)
    dispatching = PeriodicTask("jobs", dispatcher.run_once, _POLL_S).start(context, stop)
    # Short waits, as Python runs a signal's handler only on this thread and only while it is awake.
    while not stop.is_set():
        time.sleep(_POLL_S)
    dispatching.join()
    beating.join()
    DBOS.destroy()
    with contextlib.suppress(StorageError):
        heartbeats.leave()


class _Dispatcher:
    def __init__(self, worker_id: str, heartbeats: WorkerHeartbeats, records: JobRecords) -> None:
        self._worker_id, self._heartbeats, self._records = worker_id, heartbeats, records
        self._next_tidy = 0.0

    def run_once(self, context: Context) -> None:
        self._resume_own_workflows()
        self._take_over()
        for job in jobs.due(context):
            _offer(context, job)
        if time.monotonic() >= self._next_tidy:
            self._next_tidy = time.monotonic() + self._heartbeats.every_s
            _tidy(context)

    def _resume_own_workflows(self) -> None:
        """After an outage the records may show a workflow running here whose thread has ended.

        Recovery hands every one out again, and DBOS stops those that do still run at their next step.
        """
        if not self._records.interrupted.is_set():
            return
        # This waits for the database, so one recovery covers all that the outage interrupts.
        engine.register_queues()
        self._records.interrupted.clear()
        if resumed := DBOS.recover_workflows([self._worker_id]):
            _log.warning("resumed work after an outage", extra={"fields": {"workflows": len(resumed)}})

    def _take_over(self) -> None:
        if lost := self._heartbeats.lost():
            recovered = DBOS.recover_workflows(lost)
            _log.log(
                logging.WARNING if recovered else logging.INFO,
                "took over from lost workers",
                extra={"fields": {"workers": lost, "workflows": len(recovered)}},
            )
            self._heartbeats.forget(lost)


def _offer(context: Context, job: JobRow) -> None:
    attempt_ids = [f"{job.id}/{engine.WORKFLOW_VERSION}/{number}" for number in range(_ATTEMPTS)]
    found = {one.workflow_id: one for one in DBOS.list_workflows(workflow_ids=attempt_ids, load_input=False)}
    for attempt_id in attempt_ids:
        attempt = found.get(attempt_id)
        if attempt is None:
            with SetWorkflowID(attempt_id):
                DBOS.enqueue_workflow(engine.JOB_QUEUE, WORKFLOWS[job.kind], job.id, job.request)
        elif attempt.status == "SUCCESS":
            # Either the job ended a moment ago, or the ledger was restored from a backup and it must run again.
            DBOS.delete_workflows([attempt_id], delete_children=True)
        elif attempt.status == "ERROR" and not _explanation(attempt) and attempt_id != attempt_ids[-1]:
            continue
        elif attempt.status in _FAILED:
            broke_down = "The job broke down. See the workers' logs, then ask again."
            jobs.fail(context, job.id, _explanation(attempt) or broke_down)
            cause = getattr(attempt.error, "name", attempt.status)
            _log.warning("job failed", extra={"fields": {"job": job.id, "cause": cause}})
        return


def _explanation(attempt: WorkflowStatus) -> str | None:
    """The message for users, if the attempt failed with one."""
    return str(attempt.error) if getattr(attempt.error, "code", None) == engine.EXPLAINED else None


def _tidy(context: Context) -> None:
    """Drop the engine's records of jobs that are over. They hold summaries of trips that may be erased."""
    roots = DBOS.list_workflows(name=list(WORKFLOWS), load_input=False, load_output=False)
    # Read second, so that a job that began in between is not taken for one that is over.
    unfinished = {job.id for job in jobs.due(context)}
    if over := [
        root.workflow_id
        for root in roots
        if root.workflow_id.partition("/")[0] not in unfinished and not _is_running(root)
    ]:
        DBOS.delete_workflows(over, delete_children=True)


def _is_running(workflow: WorkflowStatus) -> bool:
    """What an earlier release left pending will never run."""
    return workflow.status == "PENDING" and workflow.app_version == engine.WORKFLOW_VERSION
