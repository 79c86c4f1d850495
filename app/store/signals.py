"""The trips' signals, as they were received. This is the only module that reads or writes them."""

from collections.abc import Collection, Iterator, Mapping, Sequence

import sqlalchemy as sa
import zstandard

from ..errors import TailscoreError
from ..signals.packing import unpack
from ..signals.signal import Signal
from .database import Connection, Database
from .tables.ledger import signals

_INSERT = signals.insert()
# Signals are fetched a few at a time, as one can be tens of megabytes.
_SIGNALS_AT_ONCE = 16


class DamagedSignal(TailscoreError):
    default_code = "internal-error"


def add(connection: Connection, packed: Mapping[int, bytes]) -> None:
    """`packed` holds each trip's `pack(signal)` by the trip's key."""
    if packed:
        connection.execute(_INSERT, [{"trip_pk": pk, "packed": content} for pk, content in packed.items()])


def read(connection: Connection, trip_pk: int) -> Signal | None:
    packed = connection.scalar(sa.select(signals.c.packed).where(signals.c.trip_pk == trip_pk))
    return None if packed is None else _unpacked(packed)


def read_each(database: Database, trip_pks: Sequence[int]) -> Iterator[tuple[int, Signal]]:
    """The key and signal of each trip that has not been deleted since. No transaction stays open."""
    for start in range(0, len(trip_pks), _SIGNALS_AT_ONCE):
        wanted = signals.c.trip_pk.in_(trip_pks[start : start + _SIGNALS_AT_ONCE])
        for row in database.query(sa.select(signals.c.trip_pk, signals.c.packed).where(wanted)):
            yield row.trip_pk, _unpacked(row.packed)


def held(connection: Connection, trip_pks: Collection[int]) -> set[int]:
    """Which of these trips have a signal."""
    keys, found = list(trip_pks), set[int]()
    for start in range(0, len(keys), 1000):
        wanted = signals.c.trip_pk.in_(keys[start : start + 1000])
        found.update(connection.scalars(sa.select(signals.c.trip_pk).where(wanted)))
    return found


def _unpacked(packed: bytes) -> Signal:
    try:
        return unpack(packed)
    except zstandard.ZstdError:
        raise DamagedSignal(
            "A stored signal is damaged. `tailscore verify --signals` names the trip: delete it and "
            "upload it again."
        ) from None
