"""What happens around every request: admission, a request id, security headers, one log line, metrics."""

import logging
import re
import secrets
import time

from starlette.types import ASGIApp, Message, Receive, Scope, Send

from ..errors import TailscoreError
from ..logs import request_id
from .capacity import Capacity
from .metrics import Metrics
from .problems import respond

_POLICY = (
    b"default-src 'none'; script-src 'self'; style-src 'self'; img-src 'self' data:; connect-src 'self'; "
    b"base-uri 'none'; form-action 'none'; frame-ancestors 'none'"
)
_API_HEADERS = [(b"x-content-type-options", b"nosniff"), (b"cache-control", b"no-store")]
_PAGE_HEADERS = [
    (b"x-content-type-options", b"nosniff"),
    (b"cache-control", b"no-cache"),
    (b"content-security-policy", _POLICY),
    (b"referrer-policy", b"no-referrer"),
]
_REQUEST_ID = re.compile(rb"[A-Za-z0-9._-]{1,64}")
_METHODS = {"GET", "HEAD", "POST", "PUT", "PATCH", "DELETE", "OPTIONS"}
_log = logging.getLogger(__name__)


class Gateway:
    def __init__(self, app: ASGIApp, capacity: Capacity, metrics: Metrics) -> None:
        self.app, self.capacity, self.metrics = app, capacity, metrics

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        if scope["type"] != "http":
            return await self.app(scope, receive, send)
        began, status, is_api = time.perf_counter(), 0, scope["path"].startswith("/v1/")
        offered = next((value for name, value in scope["headers"] if name == b"x-request-id"), b"")
        own_id = offered if _REQUEST_ID.fullmatch(offered) else secrets.token_hex(8).encode()
        request_id.set(own_id.decode())

        async def send_marked(message: Message) -> None:
            nonlocal status
            if message["type"] == "http.response.start":
                status = message["status"]
                extra = _API_HEADERS if is_api else _PAGE_HEADERS
                message["headers"] = [*message["headers"], *extra, (b"x-request-id", own_id)]
            await send(message)

        try:
            await (self._admitted if is_api else self.app)(scope, receive, send_marked)
        except Exception as error:
            # Half a response cannot be taken back. Dropping the connection tells the client that it is half.
            if status:
                raise
            if not isinstance(error, TailscoreError):
                _log.exception("request failed")
                detail = (
                    f"The service failed. Try again, and report request {own_id.decode()} if it persists."
                )
                error = TailscoreError(detail, code="internal-error")
            scope["problem"] = error.code
            await respond(error)(scope, receive, send_marked)
        finally:
            self._record(scope, status, time.perf_counter() - began)

    async def _admitted(self, scope: Scope, receive: Receive, send: Send) -> None:
        self.capacity.enter()
        try:
            await self.app(scope, receive, send)
        finally:
            self.capacity.leave(scope.get("reserved", 0))

    def _record(self, scope: Scope, status: int, seconds: float) -> None:
        # The route's pattern and not its path, which holds a driver's id.
        route = getattr(scope.get("route"), "path", "unrouted")
        method = scope["method"] if scope["method"] in _METHODS else "OTHER"
        self.metrics.requests.labels(method, route, status).inc()
        self.metrics.seconds.labels(method, route).observe(seconds)
        fields = {"method": method, "route": route, "status": status, "ms": round(1000 * seconds, 1)}
        fields |= {name: scope[name] for name in ("key_id", "problem") if name in scope}
        quiet = status == 200 and route in ("/healthz", "/readyz")
        _log.log(logging.DEBUG if quiet else logging.INFO, "request", extra={"fields": fields})
