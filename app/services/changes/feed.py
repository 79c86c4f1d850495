"""Read the change feed."""

from typing import Annotated, Literal, Self

from pydantic import Field, StringConstraints, TypeAdapter, model_validator

from ...schema import Document
from ...store import changes
from ...store.database import Connection, StorageError
from ..context import Context
from ..errors import Gone
from ..fields import Paging, RowKey, to_cursor
from .records import Change, to_change
from .upkeep import publish_all, publish_batch

# The last sequence that was read, and the token of its batch.
_POSITION = TypeAdapter(tuple[RowKey, Annotated[str, StringConstraints(pattern="^[0-9a-f]{16}$")]])
_START_AFRESH = "Take a new cursor with start=now, copy the trips again from GET /v1/trips, then follow it."


class ChangeQuery(Paging):
    cursor: str | None = Field(default=None, max_length=1000)
    """The `next_cursor` of the page before. Without one, the feed starts at the oldest change that is kept."""
    start: Literal["now"] | None = None
    """Instead of a cursor: skip all that has happened so far."""

    @model_validator(mode="after")
    def _starts_in_one_place(self) -> Self:
        if self.start and self.cursor:
            raise ValueError("start and cursor exclude each other; send start with the first request only")
        return self


class ChangePage(Document):
    """Changes, oldest first."""

    items: list[Change]
    next_cursor: str
    """Never null. Keep it, and ask again with it for what happens next."""
    has_more: bool
    """False once you have caught up: wait a moment before you ask again."""
    missed_earlier: bool
    """True on a first page, if trips were stored before it whose changes have expired, predate the feed or were
    skipped. A mirror must then copy the trips first."""


def list_changes(context: Context, query: ChangeQuery) -> ChangePage:
    position = query.position(_POSITION)
    if query.start:
        publish_all(context)
    try:
        more_to_publish = publish_batch(context)
    except StorageError as error:
        if error.code != "storage-full":
            raise
        # What is published can still be read, but the reader must not think that it has caught up.
        page = _read_page(context, query, position, more_to_publish=True)
        if not page.items:
            raise
        return page
    return _read_page(context, query, position, more_to_publish)


def _read_page(
    context: Context, query: ChangeQuery, position: tuple[int, str] | None, more_to_publish: bool
) -> ChangePage:
    with context.database.read() as connection:
        newest = changes.newest_batch(connection)
        if position:
            after, token = position
            _check_cursor(connection, after, token)
        else:
            after = (newest if query.start else changes.oldest_batch(connection)).last_sequence
        rows = changes.page(connection, after, query.limit + 1)
        items = [to_change(row) for row in rows[: query.limit]]
        is_cut = len(rows) > query.limit
        # A reader that has caught up moves to the very end, past changes that were erased.
        end = items[-1].sequence if is_cut else newest.last_sequence
        end_batch = changes.batch_of(connection, end) if is_cut else newest
    assert end_batch is not None
    return ChangePage(
        items=items,
        next_cursor=to_cursor([end, end_batch.token]),
        has_more=is_cut or more_to_publish,
        missed_earlier=position is None and after > 0,
    )


def _check_cursor(connection: Connection, sequence: int, token: str) -> None:
    """Refuse a cursor from which reading on would silently miss something."""
    if sequence < changes.oldest_batch(connection).last_sequence:
        raise Gone(
            f"The cursor is too old: changes after it have expired. {_START_AFRESH}",
            code="cursor-expired",
            pointer="/cursor",
        )
    batch = changes.batch_of(connection, sequence)
    if batch is None or batch.token != token:
        raise Gone(
            "The cursor is from another database, or from changes that this one lost in a restore or a "
            f"failover. {_START_AFRESH}",
            code="cursor-unknown",
            pointer="/cursor",
        )
