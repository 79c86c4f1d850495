"""The trips' signals, as they were received. This is the only module that reads or writes them."""

from collections.abc import Collection, Iterator, Mapping, Sequence
from datetime import datetime

import sqlalchemy as sa
import zstandard

from ..errors import SignalError, TailscoreError
from ..signals.packing import unpack
from ..signals.signal import Signal
from .bulk import insert_rows
from .database import Connection, Database
from .tables.ledger import signals, trips
from .trips import fetch, in_batches

_INSERT = signals.insert()
# Signals are fetched a few at a time, as one can be tens of megabytes.
_SIGNALS_AT_ONCE = 16


class DamagedSignal(TailscoreError):
    default_code = "damaged-signal"


def add(connection: Connection, packed: Mapping[int, bytes]) -> None:
    """`packed` holds each trip's `pack(signal)` by the trip's key."""
    insert_rows(connection, _INSERT, [{"trip_pk": pk, "packed": content} for pk, content in packed.items()])


def read(connection: Connection, trip_pk: int) -> Signal | None:
    """None if the signal was deleted. Raises DamagedSignal."""
    signal = dict(read_each(connection, [trip_pk])).get(trip_pk)
    if isinstance(signal, DamagedSignal):
        raise signal
    return signal


def read_each(
    source: Connection | Database, trip_pks: Sequence[int]
) -> Iterator[tuple[int, Signal | DamagedSignal]]:
    """The key and signal of each trip that still has one."""
    for some in in_batches(trip_pks, _SIGNALS_AT_ONCE):
        for row in fetch(source, sa.select(signals).where(signals.c.trip_pk.in_(some))):
            yield row.trip_pk, _unpacked(row.packed)


def held(connection: Connection, trip_pks: Sequence[int]) -> set[int]:
    """Which of these trips have a signal."""
    select = sa.select(signals.c.trip_pk)
    return {
        pk
        for some in in_batches(trip_pks)
        for pk in connection.scalars(select.where(signals.c.trip_pk.in_(some)))
    }


def delete(connection: Connection, trip_pks: Collection[int], deleted_at: datetime) -> list[int]:
    """Returns the keys of the trips whose signal had not been deleted before."""
    connection.execute(signals.delete().where(signals.c.trip_pk.in_(trip_pks)))
    update = trips.update().where(trips.c.pk.in_(trip_pks), trips.c.signal_deleted_at.is_(None))
    return list(connection.scalars(update.values(signal_deleted_at=deleted_at).returning(trips.c.pk)))


def _unpacked(packed: bytes) -> Signal | DamagedSignal:
    try:
        return unpack(packed)
    except (zstandard.ZstdError, SignalError, ValueError, LookupError, TypeError, MemoryError):
        return DamagedSignal(
            "The trip's stored signal is damaged. Its stored scores still hold. Restore the signal from a "
            "backup, or delete the trip and upload it again."
        )
