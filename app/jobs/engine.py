"""How tailscore uses DBOS: its configuration, steps that outlast an outage, and fanning out chunks."""

from collections import deque
from collections.abc import Callable, Iterable, Iterator
from functools import wraps
from typing import Any, ParamSpec, TypeVar

from dbos import DBOS, DBOSConfig, DBOSPortableJSONSerializer, WorkflowHandle

from ..errors import TailscoreError
from ..services.context import Context
from ..store.database import StorageError

# Raise this when a workflow's steps change. Unfinished jobs then start afresh, which each step allows.
WORKFLOW_VERSION = "1"
JOB_QUEUE, CHUNK_QUEUE = "tailscore-jobs", "tailscore-chunks"
# DBOS keeps only an error's message and code. This code marks a message that is meant for users.
EXPLAINED = "explained"

_CHUNKS_UNDER_WAY = 64
_P = ParamSpec("_P")
_R = TypeVar("_R")
_contexts: list[Context] = []


def current() -> Context:
    """Workflows take JSON arguments only, so they find their database here. DBOS is one to a process too."""
    return _contexts[-1]


def launch(context: Context, worker_id: str) -> None:
    _contexts.append(context)
    url = context.database.url
    if context.database.is_sqlite:
        # A file of its own keeps the engine's polling away from the ledger's one writer.
        address = f"sqlite:///{url.database}-jobs"
    else:
        address = url.render_as_string(hide_password=False)
    config: DBOSConfig = {
        "name": "tailscore",
        "system_database_url": address,
        "application_version": WORKFLOW_VERSION,
        "executor_id": worker_id,
        "serializer": DBOSPortableJSONSerializer(),
        "log_level": "WARNING",
        "sys_db_pool_size": 6,
        "use_listen_notify": False,
    }
    DBOS(config=config)
    DBOS.launch()
    DBOS.register_queue(JOB_QUEUE, polling_interval_sec=0.25)
    # Two at a time, so that a worker has the next chunk in hand when one ends.
    DBOS.register_queue(CHUNK_QUEUE, worker_concurrency=2, polling_interval_sec=0.1)


def step(function: Callable[_P, _R]) -> Callable[_P, _R]:
    """A step that waits out a database outage or a full disk, for some hours."""
    retried = DBOS.step(
        retries_allowed=True,
        max_attempts=2000,
        backoff_rate=1.5,
        max_interval_seconds=10,
        should_retry=_is_transient,
    )
    return retried(explained(function))


def explained(function: Callable[_P, _R]) -> Callable[_P, _R]:
    @wraps(function)
    def marked(*args: _P.args, **kwargs: _P.kwargs) -> _R:
        try:
            return function(*args, **kwargs)
        except TailscoreError as error:
            if _is_transient(error):
                raise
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


def _is_transient(error: BaseException) -> bool:
    return isinstance(error, StorageError) and error.code != "corrupt-model"
