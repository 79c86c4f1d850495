"""Every error as an RFC 9457 problem."""

from http import HTTPStatus

from fastapi import FastAPI, Request, Response
from fastapi.exceptions import RequestValidationError
from pydantic import ValidationError
from starlette.exceptions import HTTPException
from starlette.routing import Match

from ..errors import TailscoreError
from ..schema import Document, explain, explain_faults
from ..services.errors import Conflict, Forbidden, Gone, InvalidRequest, NotFound, Unauthorized
from ..store.database import StorageError
from ..wording import count

MEDIA_TYPE = "application/problem+json"

_STATUS_OF_CLASS = {
    Unauthorized: 401,
    Forbidden: 403,
    NotFound: 404,
    Conflict: 409,
    Gone: 410,
    StorageError: 503,
}
_STATUS_OF_CODE = {
    "invalid-json": 400,
    "invalid-gzip": 400,
    "incomplete-body": 400,
    "method-not-allowed": 405,
    "body-timeout": 408,
    "corrupt-digest": 409,
    "damaged-signal": 409,
    "retention-off": 409,
    "too-many-unscorable": 409,
    "signal-deleted": 410,
    "body-too-large": 413,
    "unsupported-media-type": 415,
    "internal-error": 500,
    "overloaded": 503,
    "storage-full": 507,
}
_HEADERS = {401: {"WWW-Authenticate": "Bearer"}, 408: {"Connection": "close"}, 503: {"Retry-After": "1"}}
_TOKEN_ERRORS = {401: "invalid_token", 403: "insufficient_scope"}
_ROUTED_METHODS = ("GET", "POST", "PUT", "PATCH", "DELETE")


class FieldFault(Document):
    """What is wrong with one field or parameter."""

    pointer: str
    """A JSON pointer into the body, or a slash and the parameter's name."""
    detail: str


class Problem(Document):
    """An RFC 9457 error. Nothing was changed, except perhaps after a 500 or 503: repeat the request then."""

    type: str
    """Stable: `urn:tailscore:problem:` and a code."""
    title: str
    status: int
    detail: str
    """The cause and the remedy."""
    errors: list[FieldFault]


class InvalidFields(InvalidRequest):
    def __init__(self, faults: list[tuple[str, str]]) -> None:
        more = f" See errors for {count(len(faults) - 1, 'more fault')}." if len(faults) > 1 else ""
        super().__init__(faults[0][1] + more)
        self.faults = faults

    @classmethod
    def of(cls, error: ValidationError) -> "InvalidFields":
        return cls(explain(error))


def problem_of(error: TailscoreError, within: str = "") -> Problem:
    """`within` is the pointer to the part of the body that the error speaks of."""
    if isinstance(error, InvalidFields):
        faults = error.faults
    else:
        faults = [(error.pointer, error.detail)] if error.pointer else []
    return Problem(
        type=f"urn:tailscore:problem:{error.code}",
        title=error.code.replace("-", " ").capitalize().replace("json", "JSON"),
        status=_status_of(error),
        detail=_encodable(error.detail),
        errors=[
            FieldFault(pointer=within + _encodable(at), detail=_encodable(detail)) for at, detail in faults
        ],
    )


def respond(error: TailscoreError) -> Response:
    problem = problem_of(error)
    return Response(problem.model_dump_json(), problem.status, _HEADERS.get(problem.status), MEDIA_TYPE)


def install(app: FastAPI) -> None:
    @app.exception_handler(TailscoreError)
    async def refused(request: Request, error: TailscoreError) -> Response:
        request.scope["problem"] = error.code
        response = respond(error)
        # RFC 6750: the challenge names an error only if a token was sent.
        scheme, _, token = request.headers.get("authorization", "").partition(" ")
        if response.status_code in _TOKEN_ERRORS and scheme.lower() == "bearer" and token.strip():
            response.headers["WWW-Authenticate"] = f'Bearer error="{_TOKEN_ERRORS[response.status_code]}"'
        return response

    @app.exception_handler(RequestValidationError)
    async def invalid(request: Request, error: RequestValidationError) -> Response:
        faults = explain_faults(fault | {"loc": fault["loc"][1:]} for fault in error.errors())
        return await refused(request, InvalidFields(faults))

    @app.exception_handler(HTTPException)
    async def unrouted(request: Request, error: HTTPException) -> Response:
        if error.status_code != HTTPStatus.METHOD_NOT_ALLOWED:
            return await refused(request, NotFound("There is nothing at this path. /docs lists the routes."))
        detail = f"This path does not take {request.method}. /docs lists the routes."
        response = await refused(request, TailscoreError(detail, code="method-not-allowed"))
        response.headers["Allow"] = ", ".join(_allowed_methods(request))
        return response


def _status_of(error: TailscoreError) -> int:
    of_class = next((status for kind, status in _STATUS_OF_CLASS.items() if isinstance(error, kind)), 422)
    return _STATUS_OF_CODE.get(error.code, of_class)


def _allowed_methods(request: Request) -> list[str]:
    """The router names only those of the first route that has the path."""

    def is_routed(method: str) -> bool:
        scope = {"type": "http", "method": method, "path": request.scope["path"], "headers": []}
        return any(route.matches(scope)[0] == Match.FULL for route in request.app.routes)

    methods = list(filter(is_routed, _ROUTED_METHODS))
    return sorted([*methods, "HEAD"] if "GET" in methods else methods)


def _encodable(text: str) -> str:
    """Messages quote column names, and a damaged file can put half a surrogate pair in one."""
    return text.encode(errors="replace").decode()
