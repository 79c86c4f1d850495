"""Delete trips' raw signals and all their positions, on request or when their time is up. The trips still count."""

from collections.abc import Callable, Sequence
from datetime import datetime, timedelta

from pydantic import Field

from ...schema import Document
from ...store import audit, backlog, digests, jobs, scores, signals, trips
from ...store.database import Connection
from ..context import Context
from ..errors import Conflict
from ..fields import now
from ..jobs import Job
from .deriving import save_derived
from .digesting import derive_what_is_lacking, read_live_models
from .reading import require_trip
from .scoring import document_without_places
from .upkeep import finish_upkeep, submit_upkeep

_STAGE = "Deleting signals"
# Workers let due signals gather for a 24th of the retention period, and an hour at most, so that jobs are few.
_LONGEST_PAUSE, _SHORTEST_PAUSE = timedelta(hours=1), timedelta(minutes=1)


class RetentionQuery(Document):
    older_than_days: float | None = Field(default=None, ge=0, le=36_500)
    """Delete the signals that were received this long ago. By default, TAILSCORE_SIGNAL_RETENTION_DAYS."""


def delete_signal(context: Context, key_id: str, driver_id: str, trip_id: str) -> None:
    """Asking again changes nothing."""
    with context.database.read() as connection:
        trip = require_trip(connection, driver_id, trip_id)

    def record(connection: Connection, deleted: int) -> None:
        if deleted:
            audit.record(connection, audit.Action(key_id, "signal.deleted", None, driver_id, trip_id))

    _delete_signals(context, [trip.pk], record)


def request_retention(context: Context, key_id: str | None, query: RetentionQuery) -> Job:
    days = context.settings.signal_retention_days if query.older_than_days is None else query.older_than_days
    if days is None:
        raise Conflict(
            "Signals are kept for good here. Set TAILSCORE_SIGNAL_RETENTION_DAYS, or send older_than_days.",
            code="retention-off",
        )
    return submit_upkeep(context, key_id, "retention", {"older_than_days": days})


def start_if_due(context: Context) -> None:
    """For every worker to call now and then."""
    days = context.settings.signal_retention_days
    if days is None or not backlog.oldest_to_forget(context.database, now() - timedelta(days=days), 1):
        return
    pause = min(max(timedelta(days=days) / 24, _SHORTEST_PAUSE), _LONGEST_PAUSE)
    if not backlog.has_recent_job(context.database, "retention", now() - pause):
        request_retention(context, None, RetentionQuery())


def begin(context: Context, job_id: str, older_than_days: float) -> datetime:
    """Returns the time of receipt before which signals are due."""
    received_before = now() - timedelta(days=older_than_days)
    total = backlog.count(context.database, backlog.to_forget(received_before))
    with context.database.write() as connection:
        jobs.set_progress(connection, job_id, _STAGE, 0, total)
    return received_before


def plan(context: Context, received_before: datetime, chunks: int) -> list[list[int]]:
    """The keys of the oldest trips whose signal is due, in chunks."""
    size = context.settings.chunk_trips
    due = backlog.oldest_to_forget(context.database, received_before, chunks * size)
    return [list(chunk) for chunk in trips.in_batches(due, size)]


def delete_chunk(context: Context, job_id: str, trip_pks: list[int]) -> None:
    _delete_signals(
        context, trip_pks, lambda connection, deleted: jobs.add_progress(connection, job_id, deleted)
    )


def finish(context: Context, job_id: str) -> None:
    finish_upkeep(context, job_id, "signals.deleted", 0, [])


def _delete_signals(
    context: Context, trip_pks: Sequence[int], record: Callable[[Connection, int], object]
) -> None:
    """One transaction stores what the trips will need, deletes the rest, and calls `record` with their number."""
    done = False
    while not done:
        live = read_live_models(context)
        derived = derive_what_is_lacking(context, live, trip_pks)
        with context.database.write("shared") as connection:
            # If a rescore began meanwhile, its model needs something of these signals too.
            done = {model.pk for model in context.live_models(connection).all} <= {m.pk for m in live.all}
            if done:
                save_derived(context, connection, derived)
                _delete_places(connection, trip_pks)
                record(connection, len(signals.delete(connection, trip_pks, now())))
    context.wal.clear()


def _delete_places(connection: Connection, trip_pks: Sequence[int]) -> None:
    """Under every model, the idle ones too."""
    digests.delete_places(connection, trip_pks)
    documents = scores.documents(connection, trip_pks)
    cleared = {key: document_without_places(document) for key, document in documents.items()}
    scores.save_documents(connection, {key: new for key, new in cleared.items() if new != documents[key]})
