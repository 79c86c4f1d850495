"""What happens around every request: admission, a request id, security headers, one log line, metrics."""

import logging
import time

from starlette.responses import RedirectResponse
from starlette.types import ASGIApp, Message, Receive, Scope, Send

from ..errors import TailscoreError
from ..logs import request_id, trace_id
from .capacity import Capacity
from .headers import API_HEADERS, PAGE_HEADERS, forwarded_prefix_of, method_label, request_id_of, trace_id_of
from .metrics import Metrics
from .problems import respond
from .refusals import Refusals

_log = logging.getLogger(__name__)


class Gateway:
    """Routes see a path with no prefix, and GET for HEAD. The prefix is in `scope["prefix"]`."""

    def __init__(
        self, app: ASGIApp, capacity: Capacity, metrics: Metrics, refusals: Refusals, root_path: str
    ) -> None:
        self.app, self.capacity, self.metrics = app, capacity, metrics
        self._root_path = root_path.rstrip("/")
        self._refusals = refusals

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        if scope["type"] != "http":
            return await self.app(scope, receive, send)
        headers = dict(scope["headers"])
        own_id, method = request_id_of(headers), method_label(scope["method"])
        prefix = self._root_path or scope.get("root_path", "").rstrip("/")
        # A proxy may or may not have taken the prefix off.
        path = (
            scope["path"].removeprefix(prefix)
            if f"{scope['path']}/".startswith(f"{prefix}/")
            else scope["path"]
        )
        is_api = path.startswith("/v1/")
        if is_api and not self.capacity.enter():
            return await self._refusals.send(send, method, own_id)

        request_id.set(own_id.decode())
        trace_id.set(trace_id_of(headers))
        prefix = prefix or forwarded_prefix_of(headers)
        # A copy, as the server must still know a HEAD request for what it is.
        scope = {**scope, "path": path, "root_path": "", "prefix": prefix}
        if method == "HEAD":
            scope["method"] = "GET"
        added = [*(API_HEADERS if is_api else PAGE_HEADERS), (b"x-request-id", own_id)]
        reply = _Reply(send, added, prefix, headers_only=method == "HEAD")
        began = time.perf_counter()
        try:
            await self._answer(scope, receive, reply)
        finally:
            if is_api:
                self.capacity.leave(scope.get("reserved", 0))
            self._record(scope, method, reply.status, time.perf_counter() - began)

    async def _answer(self, scope: Scope, receive: Receive, reply: "_Reply") -> None:
        # The console's links are relative, so they need the slash after a prefix.
        app = self.app if scope["path"] else RedirectResponse("/")
        try:
            await app(scope, receive, reply.send)
        except Exception as error:
            # Half a response cannot be taken back. Dropping the connection tells the client that it is half.
            if reply.status:
                raise
            if not isinstance(error, TailscoreError):
                _log.exception("request failed")
                detail = (
                    f"The service failed. Try again, and report request {request_id.get()} if it persists."
                )
                error = TailscoreError(detail, code="internal-error")
            scope["problem"] = error.code
            await respond(error)(scope, receive, reply.send)

    def _record(self, scope: Scope, method: str, status: int, seconds: float) -> None:
        # The route's pattern and not its path, which holds a driver's id.
        route = getattr(scope.get("route"), "path", "unrouted")
        self.metrics.requests.labels(method, route, status).inc()
        self.metrics.seconds.labels(method, route).observe(seconds)
        fields = {"method": method, "route": route, "status": status, "ms": round(1000 * seconds, 1)}
        fields |= {name: scope[name] for name in ("key_id", "problem") if name in scope}
        quiet = status == 200 and route in ("/healthz", "/readyz")
        _log.log(logging.DEBUG if quiet else logging.INFO, "request", extra={"fields": fields})


class _Reply:
    """One response on its way out."""

    def __init__(self, send: Send, added: list[tuple[bytes, bytes]], prefix: str, headers_only: bool) -> None:
        self._send, self._added, self._prefix, self._headers_only = send, added, prefix, headers_only
        self.status = 0

    async def send(self, message: Message) -> None:
        if message["type"] == "http.response.start":
            self.status = message["status"]
            headers = [
                (name, self._prefix.encode() + value if name == b"location" and value[:1] == b"/" else value)
                for name, value in message["headers"]
            ]
            await self._send({**message, "headers": headers + self._added})
            if self._headers_only:
                # Ending here also stops a route that would stream a long export.
                await self._send({"type": "http.response.body"})
        elif not self._headers_only:
            await self._send(message)
