"""What the examples share."""

from typing import Any

Json = dict[str, Any]

WHEN = "2025-03-01T08:30:00Z"
IDS = {"driver_id": "driver-17", "trip_id": "trip-204"}
MODEL = {"model_version": "starter-1"}
RISK = MODEL | {
    "risk_index": 0.0031,
    "interval": {"lower": 0.0018, "upper": 0.0047, "level": 0.9},
    "relativity": 1.2,
    "score": 31,
    "credibility": 0.78,
    "exposure": 857.1,
}
CHANGE = IDS | {"at": WHEN, "key_id": "key_3f9a01c27be4", "action": "trip.excluded", "detail": "passenger"}


def page(item: Json) -> Json:
    return {"items": [item], "next_cursor": None}
