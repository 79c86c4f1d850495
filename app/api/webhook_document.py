"""The `webhooks` section of the OpenAPI document: the calls that tailscore makes."""

from typing import Any, Literal

from pydantic import create_model

from ..services.changes.payloads import PAYLOADS, Payload
from ..services.changes.records import Change

_HEADERS = {
    "webhook-id": "The change's `id`. It is the same on every attempt, so use it to drop repeats.",
    "webhook-timestamp": "When this attempt was signed, in Unix seconds.",
    "webhook-signature": "Standard Webhooks `v1` signatures, separated by spaces. One must match.",
}
_RESPONSES = {
    "2XX": {"description": "The change is taken."},
    "410": {"description": "Disable this webhook."},
    "default": {"description": "Send it again later. Redirects are not followed."},
}


def _body(payload: type[Payload]) -> type[Change]:
    fields: dict[str, Any] = {"type": Literal[payload.type], "data": payload}
    return create_model(
        f"{payload.__name__}Change",
        __base__=Change,
        __doc__=f"The body of a `{payload.type}` delivery.",
        **fields,
    )


BODIES = {payload: _body(payload) for payload in PAYLOADS}


def webhook_operations(schema_prefix: str) -> dict[str, Any]:
    """One entry for each type of change. They refer to the schemas of `BODIES`."""
    parameters = [
        {"name": name, "in": "header", "required": True, "description": words, "schema": {"type": "string"}}
        for name, words in _HEADERS.items()
    ]
    return {
        payload.type: {
            "post": {
                "tags": ["webhooks"],
                "summary": payload.type,
                "description": payload.__doc__,
                "operationId": f"on{payload.__name__}",
                "parameters": parameters,
                "requestBody": {
                    "required": True,
                    "content": {"application/json": {"schema": {"$ref": schema_prefix + body.__name__}}},
                },
                "responses": _RESPONSES,
            }
        }
        for payload, body in BODIES.items()
    }
