"""Find out which workers are lost. DBOS recovers a worker's workflows, but only when told whose."""

import time

from ..services.context import Context
from ..store import workers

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
        for name, beats in workers.beats_of_others(self._database, self._id).items():
            unchanged = name in before and before[name][0] == beats
            self._seen[name] = before[name] if unchanged else (beats, now)
        return [
            name
            for name, (beats, since) in self._seen.items()
            if beats == _GONE or now - since > self._patience
        ]

    def forget(self, names: list[str]) -> None:
        """One that was only paused signs on again with its next beat."""
        with self._database.write() as connection:
            workers.delete(connection, names)

    def _write(self, beats: int) -> None:
        with self._database.write() as connection:
            workers.set_beats(connection, self._id, beats)
