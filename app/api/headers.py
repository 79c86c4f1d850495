"""The headers that every response gets, and those of a request that are passed on once they are checked."""

import random
import re

_POLICY = (
    b"default-src 'none'; script-src 'self'; style-src 'self'; img-src 'self' data:; connect-src 'self'; "
    b"base-uri 'none'; form-action 'none'; frame-ancestors 'none'"
)
API_HEADERS = [(b"x-content-type-options", b"nosniff"), (b"cache-control", b"no-store")]
PAGE_HEADERS = [
    (b"x-content-type-options", b"nosniff"),
    (b"cache-control", b"no-cache"),
    (b"content-security-policy", _POLICY),
    (b"referrer-policy", b"no-referrer"),
]
_REQUEST_ID = re.compile(rb"[A-Za-z0-9._-]{1,64}")
_PREFIX = re.compile(rb"(/[A-Za-z0-9._~-]+)+/?")
# W3C Trace Context: ids of all zeros and version ff are invalid, and only later versions may add fields.
_TRACEPARENT = re.compile(
    rb"(?!ff|00.{53}.)[0-9a-f]{2}-(?!0{32})(?P<trace>[0-9a-f]{32})-(?!0{16})[0-9a-f]{16}-[0-9a-f]{2}(-.*)?"
)
_METHODS = {"GET", "HEAD", "POST", "PUT", "PATCH", "DELETE", "OPTIONS"}


def request_id_of(headers: dict[bytes, bytes]) -> bytes:
    """The client's own, or a new one."""
    offered = headers.get(b"x-request-id", b"")
    return offered if _REQUEST_ID.fullmatch(offered) else b"%016x" % random.getrandbits(64)


def trace_id_of(headers: dict[bytes, bytes]) -> str | None:
    found = _TRACEPARENT.fullmatch(headers.get(b"traceparent", b""))
    return found["trace"].decode() if found else None


def forwarded_prefix_of(headers: dict[bytes, bytes]) -> str:
    """The path prefix that a proxy says it took off, or nothing."""
    prefix = headers.get(b"x-forwarded-prefix", b"")
    return prefix.decode().rstrip("/") if _PREFIX.fullmatch(prefix) else ""


def method_label(method: str) -> str:
    """For logs and metrics, which must not take any text that a client sends."""
    return method if method in _METHODS else "OTHER"
