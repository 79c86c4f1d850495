"""The workers' heartbeats: each counts its beats in a row of its own."""

from collections.abc import Collection

import sqlalchemy as sa

from .database import Connection, Database
from .statements import upsert
from .tables.jobs import workers


def set_beats(connection: Connection, worker_id: str, beats: int) -> None:
    insert = upsert(connection.dialect.name, workers).values(id=worker_id, beats=beats)
    connection.execute(insert.on_conflict_do_update(index_elements=["id"], set_={"beats": beats}))


def beats_of_others(database: Database, worker_id: str) -> dict[str, int]:
    return {row.id: row.beats for row in database.query(sa.select(workers).where(workers.c.id != worker_id))}


def delete(connection: Connection, worker_ids: Collection[str]) -> None:
    connection.execute(workers.delete().where(workers.c.id.in_(worker_ids)))
