"""Find out which workers are lost. DBOS recovers a worker's workflows, but only when told whose."""

from typing import NamedTuple

from ..services.context import Context
from ..store import workers

_GONE = -1


class _Watched(NamedTuple):
    beats: int
    silent_rounds: int


class WorkerHeartbeats:
    """Each worker counts its beats in a row of its own, and watches the others' counts.

    Silence is measured in the watcher's own unbroken run of beats, and not by a clock. So an outage, in which
    nobody can beat, is held against nobody.
    """

    def __init__(self, context: Context, worker_id: str) -> None:
        self._database, self._timeout_s = context.database, context.settings.worker_timeout_s
        self.every_s = min(self._timeout_s / 5, 3)
        self._id, self._beats = worker_id, 0
        self._watched: dict[str, _Watched] = {}

    def beat(self) -> None:
        """Call this every `every_s` seconds."""
        # Emptied first, so that a failure below starts every count again.
        before, self._watched = self._watched, {}
        self._beats += 1
        self._write(self._beats)
        watched = {}
        for worker_id, beats in workers.beats_of_others(self._database, self._id).items():
            silent = worker_id in before and before[worker_id].beats == beats
            watched[worker_id] = _Watched(beats, before[worker_id].silent_rounds + 1 if silent else 0)
        self._watched = watched

    def leave(self) -> None:
        """Let the others take over at once."""
        self._write(_GONE)

    def lost(self) -> list[str]:
        return [
            worker_id
            for worker_id, (beats, silent_rounds) in self._watched.items()
            if beats == _GONE or silent_rounds * self.every_s >= self._timeout_s
        ]

    def forget(self, worker_ids: list[str]) -> None:
        """One that was only paused signs on again with its next beat."""
        with self._database.write() as connection:
            workers.delete(connection, worker_ids)
        self._watched = {name: seen for name, seen in self._watched.items() if name not in worker_ids}

    def _write(self, beats: int) -> None:
        with self._database.write() as connection:
            workers.set_beats(connection, self._id, beats)
