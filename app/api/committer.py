"""Group commit: the uploads that arrive while one transaction runs share the next."""

import asyncio

from ..errors import TailscoreError
from ..services.context import Context
from ..services.trips import uploads
from .capacity import Capacity
from .metrics import Metrics

_GROUP = 50
_GATHERING_NAPS, _NAP_S = 3, 0.002
_Waiting = tuple[uploads.Upload, asyncio.Future[uploads.Stored]]


class Committer:
    def __init__(self, context: Context, capacity: Capacity, metrics: Metrics) -> None:
        self._context, self._capacity, self._metrics = context, capacity, metrics
        self._waiting: list[_Waiting] = []
        self._draining: asyncio.Task[None] | None = None
        self._recent_senders = 1

    async def store_one(self, upload: uploads.Upload) -> uploads.Stored:
        """Returns once the trip is committed. A client that is alone waits for no other."""
        future = asyncio.get_running_loop().create_future()
        self._waiting.append((upload, future))
        self._draining = self._draining or asyncio.create_task(self._drain())
        stored: uploads.Stored = await future
        return stored

    def store(self, prepared: list[uploads.Upload]) -> list[uploads.Stored | TailscoreError]:
        """One transaction, for a work thread."""
        outcomes = uploads.store(self._context, prepared)
        for outcome in outcomes:
            if isinstance(outcome, uploads.Stored) and outcome.created:
                self._metrics.trips.labels(
                    outcome.result.trip.model_version, outcome.result.trip.quality.status
                ).inc()
        return outcomes

    async def _drain(self) -> None:
        try:
            while self._waiting:
                await self._gather()
                group, self._waiting = self._waiting[:_GROUP], self._waiting[_GROUP:]
                await self._commit(group)
                self._recent_senders = len(group) + len(self._waiting)
        finally:
            self._draining = None

    async def _gather(self) -> None:
        """Wait a moment for the senders of the last transaction, as a transaction costs as much as several uploads."""
        for _ in range(_GATHERING_NAPS):
            if len(self._waiting) >= min(self._recent_senders, _GROUP):
                return
            await asyncio.sleep(_NAP_S)

    async def _commit(self, group: list[_Waiting]) -> None:
        outcomes: list[uploads.Stored | Exception]
        try:
            outcomes = [*await self._capacity.work(self.store, [upload for upload, _ in group])]
        except Exception as error:
            if len(group) > 1 and not isinstance(error, TailscoreError):
                # The fault may be one trip's alone.
                for one in group:
                    await self._commit([one])
                return
            outcomes = [error] * len(group)
        for (_, future), outcome in zip(group, outcomes, strict=True):
            if future.cancelled():
                continue
            if isinstance(outcome, Exception):
                future.set_exception(outcome)
            else:
                future.set_result(outcome)
