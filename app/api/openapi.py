"""The OpenAPI document. Routes read their own bodies, so they describe them with the helpers here."""

import json
import re
from typing import Any

from fastapi import FastAPI
from fastapi.openapi.utils import get_openapi
from pydantic import BaseModel
from pydantic.json_schema import models_json_schema

from .. import __version__
from ..services.access.scopes import BROAD_SCOPES, GRANTED_BY, describe
from .examples import add_examples
from .problems import MEDIA_TYPE, Problem
from .webhook_document import BODIES, webhook_operations

_Json = dict[str, Any]

FILE_BODY: _Json = {
    "requestBody": {
        "required": True,
        "content": {"application/octet-stream": {"schema": {"type": "string", "format": "binary"}}},
    }
}
_INTRODUCTION = """Post a trip's acceleration; get its tail counts, its risk index and its driver's posterior.

Send `Authorization: Bearer KEY`. Errors are RFC 9457 problems. Request bodies may be gzipped and hold up to
64 MiB. Later releases may add fields and flag codes to responses, so ignore those that you do not know."""
_MEANINGS = {
    400: "The body is not valid JSON or gzip.",
    401: "The key is missing, unknown, expired or revoked.",
    403: "The key lacks the scope.",
    404: "There is no such driver, trip, model, job or webhook.",
    408: "The body arrived too slowly.",
    409: "That id has other content, or the model has not been rescored.",
    410: "The driver was erased after this trip started, the signal has been deleted, or the cursor has expired.",
    413: "The body is over 64 MiB once decompressed.",
    415: "The Content-Type or Content-Encoding is not supported.",
    422: "A field, parameter, signal or file is not acceptable.",
    503: "Overloaded, or the database is away. Send it again after Retry-After seconds.",
    507: "The database's disk is full. Nothing was changed.",
}
_REF = "#/components/schemas/"
_bodies: dict[str, type[BaseModel]] = {"Problem": Problem}


def json_body(shape: type[BaseModel]) -> _Json:
    _bodies[shape.__name__] = shape
    return {
        "requestBody": {
            "required": True,
            "content": {"application/json": {"schema": {"$ref": _REF + shape.__name__}}},
        }
    }


def problems(*statuses: int) -> dict[Any, _Json]:
    content = {MEDIA_TYPE: {"schema": {"$ref": _REF + "Problem"}}}
    return {status: {"description": _MEANINGS[status], "content": content} for status in statuses}


def build_document(app: FastAPI) -> _Json:
    document = get_openapi(
        title="tailscore",
        version=__version__,
        description=_INTRODUCTION,
        routes=app.routes,
        separate_input_output_schemas=False,
    )
    shapes = [*_bodies.values(), *BODIES.values()]
    bodies = models_json_schema([(shape, "validation") for shape in shapes], ref_template=_REF + "{model}")[
        1
    ]["$defs"]
    schemas = document["components"]["schemas"] | bodies
    del schemas["HTTPValidationError"], schemas["ValidationError"]
    sent = _reachable([{"$ref": _REF + name} for name in _bodies if name != "Problem"], schemas)
    for name, schema in schemas.items():
        _plain(schema)
        if name not in sent:
            # Responses may gain fields.
            schema.pop("additionalProperties", None)
    add_examples(schemas)
    scheme = {
        "type": "http",
        "scheme": "bearer",
        "description": "An API key. Each route lists the scopes that are enough for it, also as `x-scopes`.",
    }
    document["components"] = {"schemas": dict(sorted(schemas.items())), "securitySchemes": {"apiKey": scheme}}
    for operations in document["paths"].values():
        for method, operation in operations.items():
            _complete(method, operation)
    document["webhooks"] = webhook_operations(_REF)
    return document


def document_text(document: _Json) -> str:
    """For the committed copy: indented, with each list of numbers on one line."""
    text = json.dumps(document, indent=1, ensure_ascii=False)
    return re.sub(r"\[\n[-+.\de,\s]+\]", lambda found: json.dumps(json.loads(found[0])), text) + "\n"


def _complete(method: str, operation: _Json) -> None:
    """Add the scope, and the errors that follow from having a key, a body or a write."""
    statuses = []
    if "security" in operation:
        [scope] = operation["security"][0]
        # `security` keeps to the broad scopes that generated clients know.
        operation["security"] = [
            {"apiKey": [next(name for name in GRANTED_BY[scope] if name in BROAD_SCOPES)]}
        ]
        operation["x-scopes"] = list(GRANTED_BY[scope])
        operation["description"] += f"\n\nNeeds the scope {describe(scope)}."
        statuses += [401, 403, 422, 503] + ([507] if method != "get" else [])
    if "requestBody" in operation:
        statuses += [400, 408, 413, 415]
    if any(parameter["in"] == "path" for parameter in operation.get("parameters", [])):
        statuses += [404]
    responses = operation["responses"] | {
        str(status): answer for status, answer in problems(*statuses).items()
    }
    operation["responses"] = dict(sorted(responses.items()))
    operation["summary"] = operation["summary"].capitalize()
    for parameter in operation.get("parameters", []):
        # A query cannot carry null: it leaves the parameter out.
        schema = parameter["schema"]
        parameter["schema"] = schema | schema.pop("anyOf", [{}])[0]
        for key in ("anyOf", "title", "description"):
            parameter["schema"].pop(key, None)


def _plain(schema: _Json) -> None:
    """Generators name types after titles, and those of fields clash. A null default makes a field look required."""
    for field in schema.get("properties", {}).values():
        field.pop("title", None)
        if field.get("default", 0) is None:
            del field["default"]


def _reachable(part: Any, schemas: _Json) -> set[str]:
    names = set(re.findall(_REF + r"(\w+)", json.dumps(part)))
    return names.union(*(_reachable(schemas[name], schemas) for name in names))
