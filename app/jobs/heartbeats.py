"""Find out which workers are lost. DBOS recovers a worker's workflows, but only when told whose."""

import time

import sqlalchemy as sa

from ..services.context import Context
from ..store.tables import workers

_GONE = -1


class WorkerHeartbeats:
    """Each worker counts its beats in a row of its own, and watches the others' counts by its own clock."""

    def __init__(self, context: Context, worker_id: str) -> None:
        self._database, self._patience = context.database, context.settings.worker_timeout_s
        self._id, self._beats = worker_id, 0
        self._seen: dict[str, tuple[int, float]] = {}

    def beat(self) -> None:
        self._beats += 1
        self._write(self._beats)

    def leave(self) -> None:
        """Let the others take over at once."""
        self._write(_GONE)

    def lost(self) -> list[str]:
        now = time.monotonic()
        # Emptied first: if the database is down, nobody can beat, and that is not held against them.
        before, self._seen = self._seen, {}
        for row in self._database.query(sa.select(workers).where(workers.c.id != self._id)):
            unchanged = row.id in before and before[row.id][0] == row.beats
            self._seen[row.id] = before[row.id] if unchanged else (row.beats, now)
        return [
            name
            for name, (beats, since) in self._seen.items()
            if beats == _GONE or now - since > self._patience
        ]

    def forget(self, names: list[str]) -> None:
        """One that was only paused signs on again with its next beat."""
        with self._database.write() as connection:
            connection.execute(workers.delete().where(workers.c.id.in_(names)))

    def _write(self, beats: int) -> None:
        insert = self._database.insert(workers).values(id=self._id, beats=beats)
        with self._database.write() as connection:
            connection.execute(insert.on_conflict_do_update(index_elements=["id"], set_={"beats": beats}))
