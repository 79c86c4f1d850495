"""The rule for which URLs a webhook may call. It looks at the text alone, and connects nowhere."""

import re

import httpx

from ...allowed_hosts import AllowedHost, canonical_host, parse_allowed_hosts
from ...settings import Settings
from ..errors import InvalidRequest

_DEFAULT_PORTS = {"http": 80, "https": 443}

_PRINTABLE_ASCII = re.compile(r"[!-~]+")
_EXAMPLE = "such as https://policies.example/hooks/tailscore"


def allowed_url(text: str, settings: Settings) -> httpx.URL:
    """The URL to call, as read by the parser that will make the call. Raises `InvalidRequest` if there is none."""
    allowed = parse_allowed_hosts(settings.webhook_allowed_hosts)
    if not allowed:
        raise InvalidRequest(
            "Webhooks are off. Set TAILSCORE_WEBHOOK_ALLOWED_HOSTS to the receivers' hosts, on every replica "
            "and worker.",
            code="host-not-allowed",
            pointer="/url",
        )
    url = _parse(text)
    host = canonical_host(url.raw_host.decode())
    port = _DEFAULT_PORTS[url.scheme] if url.port is None else url.port
    if not {AllowedHost(host, None), AllowedHost(host, port)} & set(allowed):
        raise InvalidRequest(
            f"Webhooks may not call {AllowedHost(host, port)}. Use a host exactly as "
            "TAILSCORE_WEBHOOK_ALLOWED_HOSTS has it, or add this one there.",
            code="host-not-allowed",
            pointer="/url",
        )
    return url


def _parse(text: str) -> httpx.URL:
    if not _PRINTABLE_ASCII.fullmatch(text) or "\\" in text or "#" in text:
        raise _bad_url(
            "url holds a space, a backslash, a # or a character outside ASCII. Percent-encode it, and write an "
            "international host in its xn-- form."
        )
    try:
        url = httpx.URL(text)
        has_host = bool(url.host)  # This decodes an xn-- name, which can fail.
    except (httpx.InvalidURL, ValueError):
        raise _bad_url(f"url cannot be read. Write a full URL, {_EXAMPLE}.") from None
    if url.scheme not in _DEFAULT_PORTS or not has_host:
        raise _bad_url(f"url needs https:// or http:// and a host, {_EXAMPLE}.")
    if url.port is not None and not 1 <= url.port <= 65535:
        raise _bad_url("url has a port that does not exist. Choose one from 1 to 65535.")
    if url.userinfo:
        raise _bad_url("url holds a user name or password. Remove it: the signature proves who is calling.")
    return url


def _bad_url(detail: str) -> InvalidRequest:
    return InvalidRequest(detail, pointer="/url")
