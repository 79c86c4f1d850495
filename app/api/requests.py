"""An authorised request, as a route sees it. The key is checked first; the body is read only when asked for."""

import asyncio
from collections.abc import AsyncIterator, Callable, Iterator
from dataclasses import dataclass
from typing import Annotated, TypeVar, TypeVarTuple

from fastapi import Depends, Request, Response
from fastapi.openapi.models import HTTPBearer
from fastapi.security.base import SecurityBase
from pydantic import BaseModel, ValidationError
from starlette.requests import ClientDisconnect

from ..errors import TailscoreError
from ..readers.containers import gunzip
from ..readers.json_text import parse_json
from ..readers.limits import MAX_BYTES, too_large
from ..services.access.keys import Caller, authorise
from ..services.access.scopes import Scope
from ..services.context import Context
from .capacity import Capacity
from .committer import Committer
from .metrics import Metrics
from .positions import without_positions
from .problems import InvalidFields

_Args = TypeVarTuple("_Args")
_Body = TypeVar("_Body", bound=BaseModel)
_R = TypeVar("_R")
# A trip of this size scores in about a millisecond, which is less than handing it to a thread costs.
_SMALL_BODY = 256 << 10


@dataclass(frozen=True)
class AuthorisedRequest:
    http: Request
    caller: Caller
    context: Context
    capacity: Capacity
    metrics: Metrics
    committer: Committer
    hides_positions: bool

    async def reply(
        self, function: Callable[[*_Args], BaseModel | Response | None], *args: *_Args
    ) -> Response:
        """Do the work, and write its JSON, off the event loop. None is a 204."""

        def work() -> Response:
            result = function(*args)
            if isinstance(result, BaseModel):
                return answer(without_positions(result) if self.hides_positions else result)
            return result or Response(status_code=204)

        return await self.capacity.work(work)

    async def compute(self, body: bytes, function: Callable[[], _R]) -> _R:
        """Run a function that needs the live models and nothing else of the database."""
        if not self.context.has_loaded(self.caller.live_model_pks):
            return await self.capacity.work(function)
        return await (self.capacity.inline if len(body) <= _SMALL_BODY else self.capacity.compute)(function)

    async def stream(self, parts: Iterator[bytes]) -> AsyncIterator[bytes]:
        while (part := await self.capacity.work(lambda: next(parts, None))) is not None:
            yield part

    async def json_body(self) -> bytes:
        kind = self._media_type or "application/json"
        if kind != "application/json" and not kind.endswith("+json"):
            raise _unsupported("This route takes JSON. Send the header 'Content-Type: application/json'.")
        return await self._body()

    async def file_body(self) -> bytes:
        if self._media_type.startswith("multipart/"):
            raise _unsupported("Send the file itself as the body (curl --data-binary @FILE), and not a form.")
        return await self._body()

    @property
    def _media_type(self) -> str:
        return self.http.headers.get("content-type", "").partition(";")[0].strip().lower()

    async def _body(self) -> bytes:
        headers, seconds = self.http.headers, self.context.settings.body_timeout_s
        encoding = headers.get("content-encoding", "").strip().lower()
        if encoding not in ("", "identity", "gzip", "x-gzip"):
            raise _unsupported("That Content-Encoding is not supported. Use gzip, or none.")
        self._make_room(int(headers.get("content-length", 0)))
        parts, size = [], 0
        try:
            async with asyncio.timeout(seconds):
                async for part in self.http.stream():
                    size += len(part)
                    self._make_room(size)
                    parts.append(part)
        except TimeoutError:
            detail = f"The body did not arrive within {seconds:g} s. Send it again, gzipped if it is large."
            raise TailscoreError(detail, code="body-timeout") from None
        except ClientDisconnect:
            raise TailscoreError("The body was cut short. Send it again.", code="incomplete-body") from None
        body = b"".join(parts)
        if encoding.endswith("gzip"):
            body = await self.capacity.compute(gunzip, body)
            self._make_room(len(body))
        return body

    def _make_room(self, size: int) -> None:
        if size > MAX_BYTES:
            raise too_large()
        held = self.http.scope.get("reserved", 0)
        if size > held:
            self.capacity.reserve(size - held, held)
            self.http.scope["reserved"] = size


class RequireScope(SecurityBase):
    """The dependency that checks a key. It names its scope in the OpenAPI document."""

    model = HTTPBearer()

    def __init__(self, scope: Scope) -> None:
        self.scheme_name = self.scope = scope

    async def __call__(self, request: Request) -> AuthorisedRequest:
        state = request.app.state
        scheme, _, secret = request.headers.get("authorization", "").partition(" ")
        secret = secret.strip() if scheme.lower() == "bearer" else ""
        caller = await state.capacity.check(authorise, state.context, secret, self.scope)
        request.scope["key_id"] = caller.key.id
        # Routes that do take parameters refuse unknown ones themselves.
        if request.scope["query_string"] and not request.scope["route"].dependant.query_params:
            raise InvalidFields([("", "This route takes no query parameters; remove them.")])
        # Whoever sends a trip knows where it was. Anyone else needs `read` to see that.
        hides_positions = self.scope != "ingest" and not caller.may("read")
        return AuthorisedRequest(
            request, caller, state.context, state.capacity, state.metrics, state.committer, hides_positions
        )


Ingest = Annotated[AuthorisedRequest, Depends(RequireScope("ingest"))]
Scores = Annotated[AuthorisedRequest, Depends(RequireScope("scores"))]
Read = Annotated[AuthorisedRequest, Depends(RequireScope("read"))]
Correct = Annotated[AuthorisedRequest, Depends(RequireScope("correct"))]
Monitor = Annotated[AuthorisedRequest, Depends(RequireScope("metrics"))]
Admin = Annotated[AuthorisedRequest, Depends(RequireScope("admin"))]


def answer(document: BaseModel, status: int = 200, headers: dict[str, str] | None = None) -> Response:
    return Response(document.model_dump_json(), status, headers, "application/json")


def validated(shape: type[_Body], fields: object) -> _Body:
    if not isinstance(fields, dict):
        raise InvalidFields([("", "A JSON object was expected; put the fields within { and }.")])
    try:
        return shape.model_validate(fields)
    except ValidationError as error:
        raise InvalidFields.of(error) from None


def parsed(shape: type[_Body], body: bytes) -> _Body:
    return validated(shape, parse_json(body))


def _unsupported(detail: str) -> TailscoreError:
    return TailscoreError(detail, code="unsupported-media-type")
