"""Call a tailscore server, and try again when that may help. Every route is safe to repeat."""

import gzip
import random
import time
from collections.abc import Callable
from functools import wraps
from typing import Any, TypeVar

import click
import httpx

from ..errors import TailscoreError

_Command = TypeVar("_Command", bound=Callable[..., Any])
_WORTH_RETRYING = (408, 429, 500, 502, 503, 504)


class Refused(TailscoreError):
    """The server answered with a problem."""


def server_options(command: _Command) -> _Command:
    for option in (
        click.option(
            "--retries", type=click.IntRange(0), default=6, show_default=True, help="Of each request."
        ),
        click.option("--key", envvar="TAILSCORE_API_KEY", show_envvar=True, help="The API key."),
        click.option(
            "--url",
            envvar="TAILSCORE_URL",
            show_envvar=True,
            default="http://127.0.0.1:8000",
            show_default=True,
        ),
    ):
        command = option(command)
    return command


def connected_command(group: click.Group, name: str) -> Callable[[Callable[..., None]], click.Command]:
    """A subcommand that takes the server's options, and whose function gets a `Client` first."""

    def decorate(action: Callable[..., None]) -> click.Command:
        @wraps(action)
        def connected(url: str, key: str | None, retries: int, **options: Any) -> None:
            action(Client(url, key, retries), **options)

        return group.command(name)(server_options(connected))

    return decorate


class Client:
    def __init__(self, url: str, key: str | None, retries: int) -> None:
        key = (key or "").strip()
        if not (key and key.isascii() and key.isprintable()):
            raise click.UsageError("An API key is needed. Set TAILSCORE_API_KEY, or pass --key.")
        try:
            self._http = httpx.Client(
                base_url=url,
                headers={"Authorization": f"Bearer {key}"},
                timeout=httpx.Timeout(150, connect=10),
            )
        except httpx.InvalidURL:
            self._http = httpx.Client()
        if self._http.base_url.scheme not in ("http", "https") or not self._http.base_url.host:
            raise click.UsageError("--url is not an address. Write it as http://127.0.0.1:8000.")
        self._address = self._http.base_url.copy_with(userinfo=b"")  # With no password, for messages.
        self._retries = retries
        click.get_current_context().call_on_close(self._http.close)

    def get(self, path: str, query: dict[str, Any] | None = None) -> Any:
        return self.send("GET", path, query=query).json()

    def post(self, path: str, body: bytes | None = None) -> Any:
        return self.send("POST", path, body).json()

    def send(
        self, method: str, path: str, body: bytes | None = None, query: dict[str, Any] | None = None
    ) -> httpx.Response:
        headers = {"Content-Type": "application/json", "Content-Encoding": "gzip"} if body else {}
        content = gzip.compress(body, 1) if body else None
        params = {name: value for name, value in (query or {}).items() if value is not None}
        for attempt in range(self._retries + 1):
            if attempt:
                time.sleep(min(0.25 * 2**attempt, 10) * random.uniform(0.8, 1.2))
            try:
                response = self._http.request(method, path, content=content, headers=headers, params=params)
            except httpx.TransportError as error:
                trouble = f"Cannot reach {self._address} ({error}). Start the server, or check --url."
                continue
            if response.status_code not in _WORTH_RETRYING:
                return self._accepted(response)
            trouble = f"The server keeps answering {response.status_code}. Run this again when it is well."
        raise TailscoreError(trouble)

    def _accepted(self, response: httpx.Response) -> httpx.Response:
        kind = response.headers.get("content-type", "")
        if kind.startswith("application/problem+json"):
            raise Refused(response.json()["detail"], code=response.json()["type"].rpartition(":")[2])
        if not (response.is_success and kind.startswith(("application/json", "text/csv"))):
            raise TailscoreError(
                f"{self._address} answered {response.status_code}, and not as tailscore does. Check --url."
            )
        return response
