"""Keys, the audit log, health and errors."""

from .common import CHANGE, MODEL, Json, page

CAUSE = "unit is required; add it."
PROBLEM = {
    "type": "urn:tailscore:problem:invalid-request",
    "title": "Invalid request",
    "status": 422,
    "detail": CAUSE,
    "errors": [{"pointer": "/unit", "detail": CAUSE}],
}


def examples() -> dict[str, Json]:
    return {
        "AuditPage": page(CHANGE),
        "Key": {
            "id": "key_3f9a01c27be4",
            "name": "backend",
            "scopes": ["ingest"],
            "all_scopes": ["ingest", "scores"],
            "expires_at": None,
        },
        "Health": {"status": "ok"},
        "Readiness": MODEL | {"status": "ok"},
        "Problem": PROBLEM,
    }
