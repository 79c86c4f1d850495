"""One call to a webhook's receiver, bounded in time and in what it reads."""

import asyncio
import contextlib
import socket
import ssl
import time
from datetime import UTC
from email.utils import parsedate_to_datetime
from functools import cache
from http import HTTPStatus

import httpx

from ..services.changes.delivery_log import Attempt
from ..services.changes.delivery_queue import Outcome
from ..services.changes.hosts import allowed_url
from ..services.changes.records import Change
from ..services.changes.signatures import signed_headers
from ..services.errors import InvalidRequest
from ..services.fields import now
from ..settings import Settings
from ..store.webhooks import WebhookRow

_MAX_ANSWER_BYTES = 64 << 10
_MAX_RETRY_AFTER_S = 3600
_HEADERS = {"content-type": "application/json", "user-agent": "tailscore"}
# Errors are put in our own words, because a library's may quote what the receiver sent.
_CAUSES: dict[type[BaseException], str] = {
    ssl.SSLCertVerificationError: "The receiver's certificate is not trusted. Renew it, or set SSL_CERT_FILE.",
    ssl.SSLError: "The TLS handshake failed. Check that the receiver speaks https on that port.",
    socket.gaierror: "The host's name could not be resolved.",
}


def new_transport() -> httpx.AsyncHTTPTransport:
    """Unlike a client, a bare transport follows no redirect, keeps no cookie and heeds no proxy variable."""
    # Idle connections are dropped before most servers would drop them, which would cost an attempt.
    return httpx.AsyncHTTPTransport(verify=_tls(), limits=httpx.Limits(keepalive_expiry=1), trust_env=False)


async def call_receiver(
    transport: httpx.AsyncBaseTransport, settings: Settings, webhook: WebhookRow, change: Change
) -> Outcome:
    at, began = now(), time.monotonic()
    response, error = None, None
    try:
        # Checked on every call: the allowed hosts may have changed since the webhook was registered.
        url = allowed_url(webhook.url, settings)
        body = change.model_dump_json().encode()
        headers = _HEADERS | signed_headers(webhook, change.id, at, body)
        # One limit for the whole call, so that an answer that trickles in cannot hold it open.
        async with asyncio.timeout(settings.webhook_timeout_s):
            response = await transport.handle_async_request(
                httpx.Request("POST", url, headers=headers, content=body)
            )
            await _discard_body(response)
    except InvalidRequest as refusal:
        error = refusal.detail
    except TimeoutError:
        error = f"No answer came within {settings.webhook_timeout_s:g} s."
    except (httpx.HTTPError, OSError, UnicodeError) as failure:
        error = _explain(failure)
    attempt = Attempt(
        at=at,
        duration_ms=round(1000 * (time.monotonic() - began)),
        response_status=response and response.status_code,
        # The status decides, whatever became of the body after it.
        error=_refusal(response) if response else error,
    )
    return Outcome(attempt, _retry_after_s(response) if response and attempt.error else 0)


async def _discard_body(response: httpx.Response) -> None:
    """Reading a short body to its end lets the connection be used again. It is never decompressed."""
    async with contextlib.aclosing(response):
        async for _ in response.aiter_raw():
            if response.num_bytes_downloaded > _MAX_ANSWER_BYTES:
                break


def _refusal(response: httpx.Response) -> str | None:
    if response.is_success:
        return None
    if response.is_redirect:
        return "The receiver redirects, and redirects are not followed. Change the webhook's url."
    if response.status_code == HTTPStatus.GONE:
        return "The receiver answered 410, which disables the webhook."
    return f"The receiver answered {response.status_code}."


def _explain(failure: BaseException) -> str:
    cause: BaseException | None = failure
    while cause:
        for kind, words in _CAUSES.items():
            if isinstance(cause, kind):
                return words
        cause = cause.__cause__ or cause.__context__
    if isinstance(failure, httpx.ConnectError):
        return "The connection was refused, or the host cannot be reached."
    return "The connection broke, or the answer was not HTTP."


def _retry_after_s(response: httpx.Response) -> float:
    """The header holds either seconds or a date."""
    text = response.headers.get("retry-after", "")
    try:
        if text.isdecimal():
            seconds = float(text)
        else:
            date = parsedate_to_datetime(text)
            seconds = (date.replace(tzinfo=date.tzinfo or UTC) - now()).total_seconds()
    except (ValueError, OverflowError):
        return 0
    return min(max(seconds, 0), _MAX_RETRY_AFTER_S)


@cache
def _tls() -> ssl.SSLContext:
    """The system's authorities, or those in SSL_CERT_FILE."""
    return ssl.create_default_context()
