"""Turn a request away at the least cost, as under overload most requests are turned away."""

import asyncio
import contextvars
import logging
from collections import Counter

from starlette.types import Send

from .capacity import overloaded
from .metrics import Metrics
from .problems import respond

_REPORT_EVERY_S = 1
_log = logging.getLogger(__name__)


class Refusals:
    """The answer is built once. Refusals are counted, and logged and added to the metrics once a second."""

    def __init__(self, metrics: Metrics, headers: list[tuple[bytes, bytes]]) -> None:
        response = respond(overloaded())
        self._status, self._headers = response.status_code, response.raw_headers + headers
        self._body = {"type": "http.response.body", "body": response.body}
        self._metrics = metrics
        self._by_method: Counter[str] = Counter()

    async def send(self, send: Send, method: str, request_id: bytes) -> None:
        if not self._by_method:
            asyncio.get_running_loop().call_later(
                _REPORT_EVERY_S, self._report, context=contextvars.Context()
            )
        self._by_method[method] += 1
        headers = [*self._headers, (b"x-request-id", request_id)]
        await send({"type": "http.response.start", "status": self._status, "headers": headers})
        await send(self._body)

    def _report(self) -> None:
        for method, requests in self._by_method.items():
            self._metrics.requests.labels(method, "unrouted", self._status).inc(requests)
        fields = {"status": self._status, "problem": "overloaded", "requests": self._by_method.total()}
        _log.warning("requests refused", extra={"fields": fields})
        self._by_method.clear()
