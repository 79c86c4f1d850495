"""Bounds on the work that one process has in flight, and the threads that do it."""

import asyncio
import contextvars
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from typing import Any, TypeVar, TypeVarTuple

from ..errors import TailscoreError
from ..settings import Settings
from ..store.database import StorageError

_Args = TypeVarTuple("_Args")
_R = TypeVar("_R")
_INLINE_A_TURN = 8


class Capacity:
    """Used from the event loop only, so it needs no lock."""

    def __init__(self, settings: Settings) -> None:
        self._settings = settings
        self._requests = self._bytes = 0
        self._work = ThreadPoolExecutor(settings.threads, "work")
        # Key checks and readiness have threads of their own, so that they never queue behind large trips.
        self._checks = ThreadPoolExecutor(2, "check")
        # So does work that needs no database: a frozen one cannot hold it up, and is never blamed for it.
        self._computing = ThreadPoolExecutor(settings.threads, "compute")
        # Large files take turns, as do those whose size is not known until they are unpacked.
        self.unpacking = asyncio.Lock()
        self._turn = asyncio.Semaphore(_INLINE_A_TURN)
        self._gathering: dict[tuple[object, ...], asyncio.Task[Any]] = {}

    @property
    def is_full(self) -> bool:
        return self._requests >= self._settings.max_in_flight

    def enter(self) -> bool:
        """Take a place for a request, if there is one."""
        if self.is_full:
            return False
        self._requests += 1
        return True

    def reserve(self, size: int, held: int) -> None:
        """Room for `size` more bytes of a body that has `held`. A body on its own is always let in."""
        if self._bytes > held and self._bytes + size > self._settings.max_in_flight_mib << 20:
            raise overloaded()
        self._bytes += size

    def leave(self, held: int) -> None:
        self._requests -= 1
        self._bytes -= held

    async def work(self, function: Callable[[*_Args], _R], *args: *_Args) -> _R:
        return await _run(self._work, 4 * self._settings.statement_timeout_s, function, *args)

    async def compute(self, function: Callable[[*_Args], _R], *args: *_Args) -> _R:
        """Run a function that does not use the database. Its input bounds its time, so it has no timeout."""
        context = contextvars.copy_context()
        return await asyncio.wrap_future(self._computing.submit(context.run, lambda: function(*args)))

    async def inline(self, function: Callable[[], _R]) -> _R:
        """Run on the event loop itself, a few functions a turn, so that probes and refusals get through between."""
        async with self._turn:
            await asyncio.sleep(0)
            return function()

    async def check(self, function: Callable[[*_Args], _R], *args: *_Args) -> _R:
        """Equal checks within one turn of the loop share a run. It starts after them all, so none is stale."""
        which = function, *args

        async def run() -> _R:
            del self._gathering[which]
            return await _run(self._checks, self._settings.database_timeout_s, function, *args)

        if which not in self._gathering:
            self._gathering[which] = asyncio.create_task(run())
        result: _R = await asyncio.shield(self._gathering[which])
        return result

    def close(self) -> None:
        for threads in (self._work, self._checks, self._computing):
            threads.shutdown(wait=False, cancel_futures=True)


async def _run(
    threads: ThreadPoolExecutor, seconds: float, function: Callable[[*_Args], _R], *args: *_Args
) -> _R:
    """A frozen database trips none of its own timeouts, so the wait for it has one too."""
    try:
        async with asyncio.timeout(seconds):
            return await asyncio.wrap_future(
                threads.submit(contextvars.copy_context().run, lambda: function(*args))
            )
    except TimeoutError:
        raise StorageError("The database did not answer in time. Try again shortly.") from None


def overloaded() -> TailscoreError:
    return TailscoreError(
        "The service has as much work as it can hold. Send the request again after Retry-After seconds.",
        code="overloaded",
    )
