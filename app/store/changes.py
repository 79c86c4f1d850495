"""The change feed.

Keys are handed out before their transactions commit, and not in the order that they commit, so a reader that
asked for "keys above my cursor" could skip a row. A change is therefore written without a place in the feed.
Whoever next reads the feed gives the committed ones their `sequence`, under a lock that writers never take.
An open transaction holds nobody up, and the order is plain data, which a dump or a standby keeps.
"""

import secrets
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from datetime import UTC, datetime
from typing import NamedTuple
from uuid import UUID, uuid4

import sqlalchemy as sa

from .bulk import insert_rows
from .change_details import pack_details, unpack_details
from .database import Connection, Database, advisory_lock
from .statements import Row
from .tables.changes import change_batches, changes

# The most changes that one transaction numbers, replays or expires, so that none holds the lock for long.
BATCH_SIZE = 1000
_FEED_LOCK = 0x66656564  # "feed"
# A process that freezes with the lock would hold up erasures, and so uploads. Postgres ends it sooner than usual.
_LIMIT_IDLING = sa.text("SET LOCAL idle_in_transaction_session_timeout = '10s'")


class NewChange(NamedTuple):
    type: str
    driver_id: str | None
    details: str  # The rest of its data, as JSON.


class ChangeRow(NamedTuple):
    pk: int
    sequence: int | None
    id: UUID
    type: str
    at: datetime
    driver_id: str | None
    details: str


class Batch(NamedTuple):
    """Changes that were numbered together: those above the batch before, up to `last_sequence`."""

    last_sequence: int
    token: str
    at: datetime


# Other subjects add their own columns after these, and read the change back with `change_in`.
CHANGE_ROWS = sa.select(*(changes.c[name] for name in ChangeRow._fields))
_INSERT = changes.insert()
_UNNUMBERED = sa.select(changes.c.pk).where(changes.c.sequence.is_(None)).order_by(changes.c.pk)
_BATCHES = sa.select(change_batches).order_by(change_batches.c.last_sequence)
_NEWEST_BATCH = sa.select(change_batches).order_by(change_batches.c.last_sequence.desc()).limit(1)


def change_in(row: Row) -> ChangeRow:
    return ChangeRow(*row[: len(ChangeRow._fields)])._replace(details=unpack_details(row.details))


@contextmanager
def locked(database: Database) -> Iterator[Connection]:
    """A transaction for numbering or deleting changes, or for writing webhooks or deliveries. Keep it short."""
    with database.write() as connection:
        if not database.is_sqlite:
            connection.execute(_LIMIT_IDLING)
        advisory_lock(connection, _FEED_LOCK)
        yield connection


def add(connection: Connection, new: Sequence[NewChange]) -> None:
    if new:
        at = datetime.now(UTC)
        rows = [
            change._asdict() | {"id": uuid4(), "at": at, "details": pack_details(change.details)}
            for change in new
        ]
        insert_rows(connection, _INSERT, rows)


def any_unnumbered(database: Database) -> bool:
    return bool(database.query(_UNNUMBERED.limit(1)))


def number_batch(connection: Connection) -> list[int]:
    """Give the next committed changes their places, within `locked`, and return their keys.

    They keep the order of their keys. One driver's changes are written under its lock, so that is their order.
    """
    pks = list(connection.scalars(_UNNUMBERED.limit(BATCH_SIZE)))
    if pks:
        at = datetime.now(UTC)
        # Following the clock keeps a database that was restored from an older backup from using a number twice.
        first_sequence = max(newest_batch(connection).last_sequence + 1, round(at.timestamp() * 1e6))
        offset = first_sequence - pks[0]
        sequence = changes.c.pk + sa.literal(offset, sa.BigInteger)
        connection.execute(changes.update().where(changes.c.pk.in_(pks)).values(sequence=sequence))
        batch = Batch(pks[-1] + offset, secrets.token_hex(8), at)
        connection.execute(change_batches.insert(), batch._asdict())
    return pks


def newest_batch(connection: Connection) -> Batch:
    return Batch(*connection.execute(_NEWEST_BATCH).one())


def oldest_batch(connection: Connection) -> Batch:
    """Its own changes have expired, and all later ones are kept. A feed that lacks nothing has 0 here."""
    return Batch(*connection.execute(_BATCHES.limit(1)).one())


def batch_of(connection: Connection, sequence: int) -> Batch | None:
    row = connection.execute(_BATCHES.where(change_batches.c.last_sequence >= sequence).limit(1)).first()
    return Batch(*row) if row else None


def page(connection: Connection, after_sequence: int, limit: int) -> list[ChangeRow]:
    select = CHANGE_ROWS.where(changes.c.sequence > after_sequence).order_by(changes.c.sequence).limit(limit)
    return [change_in(row) for row in connection.execute(select)]


def of_driver(connection: Connection, driver_id: str) -> list[ChangeRow]:
    """Oldest first."""
    select = CHANGE_ROWS.where(changes.c.driver_id == driver_id).order_by(changes.c.pk)
    return [change_in(row) for row in connection.execute(select)]


def erase_driver(connection: Connection, driver_id: str) -> None:
    """The changes' deliveries go with them."""
    advisory_lock(connection, _FEED_LOCK)
    connection.execute(changes.delete().where(changes.c.driver_id == driver_id))


def next_to_expire(connection: Connection, cutoff: datetime) -> int | None:
    """The end of the oldest batches that were numbered before `cutoff`, taking about `BATCH_SIZE` changes."""
    numbered = sa.select(changes.c.sequence).where(changes.c.sequence.is_not(None))
    ceiling = connection.scalar(numbered.order_by(changes.c.sequence).offset(BATCH_SIZE).limit(1))
    last_sequence = None
    for batch in connection.execute(_BATCHES.offset(1).limit(BATCH_SIZE)).all():
        if batch.at >= cutoff or (ceiling is not None and batch.last_sequence >= ceiling):
            break
        last_sequence = batch.last_sequence
    return last_sequence


def expire_through(connection: Connection, last_sequence: int) -> None:
    """Within `locked`. The changes' deliveries go with them."""
    connection.execute(changes.delete().where(changes.c.sequence <= last_sequence))
    connection.execute(change_batches.delete().where(change_batches.c.last_sequence < last_sequence))
