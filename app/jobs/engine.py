"""How tailscore uses DBOS: its configuration, steps that outlast an outage, and fanning out chunks."""

import time
from collections import deque
from collections.abc import Callable, Iterable, Iterator
from functools import wraps
from typing import Any, ParamSpec, TypeVar

from dbos import DBOS, DBOSConfig, DBOSPortableJSONSerializer, WorkflowHandle

from ..errors import TailscoreError
from ..services.context import Context
from ..store.failures import DRIVER_ERRORS, StorageError
from ..store.job_records import JobRecords

# Raise this when a workflow's steps change. Unfinished jobs then start afresh, which each step allows.
WORKFLOW_VERSION = "2"
JOB_QUEUE, CHUNK_QUEUE = "tailscore-jobs", "tailscore-chunks"
# DBOS keeps only an error's message and code. This code marks a message that is meant for users.
EXPLAINED = "explained"

_CHUNKS_UNDER_WAY = 64
_RETRY_S = 2
_LONGEST_OUTAGE_S = 6 * 3600
_P = ParamSpec("_P")
_R = TypeVar("_R")
_contexts: list[Context] = []


def current() -> Context:
    """Workflows take JSON arguments only, so they find their database here. DBOS is one to a process too."""
    return _contexts[-1]


def launch(context: Context, worker_id: str) -> JobRecords:
    _contexts.append(context)
    records = JobRecords(context.database, context.settings)
    config: DBOSConfig = {
        "name": "tailscore",
        "system_database_engine": records.engine,
        "dbos_system_schema": records.schema,
        "application_version": WORKFLOW_VERSION,
        "executor_id": worker_id,
        "serializer": DBOSPortableJSONSerializer(),
        "log_level": "WARNING",
        "use_listen_notify": False,
    }
    DBOS(config=config)
    try:
        DBOS.launch()
    except DRIVER_ERRORS as error:
        raise records.explain(error) from None
    register_queues()
    return records


def register_queues() -> None:
    DBOS.register_queue(JOB_QUEUE, polling_interval_sec=0.25)
    # Two at a time, so that a worker has the next chunk in hand when one ends.
    DBOS.register_queue(CHUNK_QUEUE, worker_concurrency=2, polling_interval_sec=0.1)


def step(function: Callable[_P, _R]) -> Callable[_P, _R]:
    """A step that waits out a database outage or a full disk, for some hours."""

    # DBOS's own retries would log every failure, and keep it in memory with the chunk that it holds.
    @wraps(function)
    def patient(*args: _P.args, **kwargs: _P.kwargs) -> _R:
        give_up_at = time.monotonic() + _LONGEST_OUTAGE_S
        while True:
            try:
                return function(*args, **kwargs)
            except StorageError as error:
                if not _is_transient(error) or time.monotonic() > give_up_at:
                    raise
            time.sleep(_RETRY_S)

    return DBOS.step()(explained(patient))


def explained(function: Callable[_P, _R]) -> Callable[_P, _R]:
    """Let a TailscoreError's message become the job's error."""

    @wraps(function)
    def marked(*args: _P.args, **kwargs: _P.kwargs) -> _R:
        try:
            return function(*args, **kwargs)
        except TailscoreError as error:
            raise TailscoreError(error.detail, code=EXPLAINED) from None

    return marked


def fan_out(workflow: Callable[..., _R], calls: Iterable[tuple[Any, ...]]) -> Iterator[_R]:
    """Hand chunks to whichever workers are free, and give their results in order."""
    under_way: deque[WorkflowHandle[_R]] = deque()
    for arguments in calls:
        under_way.append(DBOS.enqueue_workflow(CHUNK_QUEUE, workflow, *arguments))
        if len(under_way) == _CHUNKS_UNDER_WAY:
            yield under_way.popleft().get_result(polling_interval_sec=0.2)
    for handle in under_way:
        yield handle.get_result(polling_interval_sec=0.2)


def _is_transient(error: StorageError) -> bool:
    return error.code in ("database-unavailable", "storage-full")
