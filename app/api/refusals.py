"""Turn a request away at the least cost, as under overload most requests are turned away."""

import asyncio
import contextvars
import logging
from collections import Counter

from starlette.types import Send
from uvicorn.protocols.http.httptools_impl import HttpToolsProtocol

from .capacity import Capacity, overloaded
from .headers import API_HEADERS, method_label, request_id_of
from .metrics import Metrics
from .problems import respond

_REPORT_EVERY_S = 1
_log = logging.getLogger(__name__)


class Refusals:
    """The answer is built once. Refusals are counted, and logged and added to the metrics once a second."""

    def __init__(self, capacity: Capacity, metrics: Metrics, root_path: str) -> None:
        self._capacity, self._metrics = capacity, metrics
        self._api_paths = (b"/v1/", f"{root_path.rstrip('/')}/v1/".encode())
        response = respond(overloaded())
        self._headers, self._body = response.raw_headers + API_HEADERS, bytes(response.body)
        self._head = b"HTTP/1.1 503 Service Unavailable\r\n" + _header_lines(self._headers)
        self._by_method: Counter[str] = Counter()

    def must_refuse(self, url: bytes) -> bool:
        return self._capacity.is_full and url.startswith(self._api_paths)

    async def send(self, send: Send, method: str, request_id: bytes) -> None:
        """Refuse through ASGI."""
        self._count(method)
        headers = [*self._headers, (b"x-request-id", request_id)]
        await send({"type": "http.response.start", "status": 503, "headers": headers})
        await send({"type": "http.response.body", "body": self._body})

    def write(self, transport: asyncio.Transport, method: str, headers: list[tuple[bytes, bytes]]) -> None:
        """Refuse straight on the connection, with these further headers."""
        self._count(method)
        transport.write(
            self._head + _header_lines(headers) + b"\r\n" + (b"" if method == "HEAD" else self._body)
        )

    def _count(self, method: str) -> None:
        if not self._by_method:
            asyncio.get_running_loop().call_later(
                _REPORT_EVERY_S, self._report, context=contextvars.Context()
            )
        self._by_method[method] += 1

    def _report(self) -> None:
        for method, requests in self._by_method.items():
            self._metrics.requests.labels(method, "unrouted", 503).inc(requests)
        fields = {"status": 503, "problem": "overloaded", "requests": self._by_method.total()}
        _log.warning("requests refused", extra={"fields": fields})
        self._by_method.clear()


class RefusingProtocol(HttpToolsProtocol):
    """uvicorn's HTTP, but a full process answers as soon as it has the headers, and discards the body.

    That spares a task, the middleware and a copy of the body. Whatever is unusual, such as a pipelined request
    or `Expect`, goes on to the gateway and is refused there.
    """

    _refused = False

    def data_received(self, data: bytes) -> None:
        super().data_received(data)
        if self._refused:
            self.on_response_complete()  # It starts the timer that closes an idle connection.

    def on_headers_complete(self) -> None:
        refusals: Refusals = self.app_state["refusals"]
        self._refused = refusals.must_refuse(self.url) and self._can_answer_now()
        if not self._refused:
            return super().on_headers_complete()
        headers = [*self.server_state.default_headers, (b"x-request-id", request_id_of(dict(self.headers)))]
        refusals.write(self.transport, method_label(self.parser.get_method().decode()), headers)

    def on_body(self, body: bytes) -> None:
        if not self._refused:
            super().on_body(body)

    def on_message_complete(self) -> None:
        if not self._refused:
            super().on_message_complete()

    def _can_answer_now(self) -> bool:
        return (
            (self.cycle is None or self.cycle.response_complete)
            and self.parser.get_http_version() == "1.1"
            and self.parser.should_keep_alive()
            and not (self.expect_100_continue or self.flow.write_paused)
        )


def _header_lines(headers: list[tuple[bytes, bytes]]) -> bytes:
    return b"".join([b"%s: %s\r\n" % header for header in headers])
