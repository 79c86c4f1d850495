"""The record of erasures, by a keyed hash of the driver's id. No statement here carries an id."""

import hmac
from collections.abc import Collection
from datetime import datetime
from typing import NamedTuple

import sqlalchemy as sa

from .database import Connection
from .tables.access import erasure_key, erasures


class ErasureRow(NamedTuple):
    erased_at: datetime
    key_id: str
    blocked: bool


_BLOCKS = (
    sa.select(erasures.c.driver_hash, erasures.c.erased_at)
    .where(erasures.c.driver_hash.in_(sa.bindparam("hashes", expanding=True)), erasures.c.blocked)
    .order_by(erasures.c.erased_at)
)


def read_key(connection: Connection) -> bytes:
    secret: bytes = connection.execute(sa.select(erasure_key.c.secret)).scalar_one()
    return secret


def add(connection: Connection, key: bytes, driver_id: str, erasure: ErasureRow) -> None:
    connection.execute(erasures.insert().values(driver_hash=_hash(key, driver_id), **erasure._asdict()))


def of_driver(connection: Connection, key: bytes, driver_id: str) -> list[ErasureRow]:
    """Oldest first."""
    select = sa.select(*(erasures.c[name] for name in ErasureRow._fields)).order_by(erasures.c.pk)
    rows = connection.execute(select.where(erasures.c.driver_hash == _hash(key, driver_id)))
    return [ErasureRow(*row) for row in rows]


def blocked_before(connection: Connection, key: bytes, driver_ids: Collection[str]) -> dict[str, datetime]:
    """For each of these drivers that was erased with a block, when that last happened."""
    ids_by_hash = {_hash(key, driver_id): driver_id for driver_id in driver_ids}
    rows = connection.execute(_BLOCKS, {"hashes": list(ids_by_hash)})
    return {ids_by_hash[row.driver_hash]: row.erased_at for row in rows}


def _hash(key: bytes, driver_id: str) -> bytes:
    return hmac.digest(key, driver_id.encode(), "sha256")
