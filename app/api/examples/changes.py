"""The change feed and webhooks."""

from ...services.changes.payloads import DriverErased
from .common import IDS, MODEL, WHEN, Json, page

_AT = "2025-03-01T09:02:11.204810Z"
_CHANGE_ID = "chg_5b0c1e7f9a4d4c02b6e3f1a87d29c450"
_SEQUENCE = 1740819731409127
_TRIP = IDS | {
    "started_at": WHEN,
    "label": None,
    "policy_id": "P-20931",
    "vehicle_id": None,
    "excluded": False,
    **MODEL,
    "risk_index": 0.0042,
    "relativity": 0.84,
    "score": 58,
    "distance_km": 17.3,
}
_RATING = {"rating_id": "2025-q1"}
_REVISION = {
    "driver_id": "driver-17",
    "revision": 2,
    "eligible": True,
    "relativity": 0.91,
    "premium_factor": 0.95,
}
_URL = "https://policies.example/hooks/tailscore"
_REQUEST = {"url": _URL, "types": ["trip.stored", "driver.erased"]}
_WEBHOOK = _REQUEST | {
    "id": "wh_8c41d07be2a9f356",
    "enabled": True,
    "created_at": "2025-02-20T14:00:00Z",
    "old_secret_expires_at": None,
    "pending_count": 0,
    "failed_count": 0,
}
_DELIVERY = IDS | {
    "change_id": _CHANGE_ID,
    "sequence": _SEQUENCE,
    "type": "trip.stored",
    "timestamp": _AT,
    "status": "delivered",
    "next_attempt_at": None,
    "attempts": [
        {"at": "2025-03-01T09:02:11.431502Z", "duration_ms": 38, "response_status": 204, "error": None}
    ],
}


def _change(change_type: str, data: Json) -> Json:
    return {"id": _CHANGE_ID, "type": change_type, "timestamp": _AT, "data": data, "sequence": _SEQUENCE}


def examples() -> dict[str, Json]:
    stored = _change("trip.stored", _TRIP)
    cursor = "WzE3NDA4MTk3MzE0MDkxMjcsIjNlOTFjMGE3NWQyYjY4ZjQiXQ"
    return {
        "ChangePage": {"items": [stored], "next_cursor": cursor, "has_more": False, "missed_earlier": False},
        "TripStoredChange": stored,
        "TripCorrectedChange": _change("trip.corrected", _TRIP | {"excluded": True}),
        "TripDeletedChange": _change("trip.deleted", IDS),
        "DriverErasedChange": _change("driver.erased", DriverErased.of("driver-17").model_dump()),
        "ModelActivatedChange": _change("model.activated", MODEL),
        "RatingCompletedChange": _change(
            "rating.completed", _RATING | MODEL | {"plan_version": "plan-1", "driver_count": 1250}
        ),
        "RatingRevisedChange": _change("rating.revised", _RATING | _REVISION),
        "ExportedChange": {name: value for name, value in stored.items() if name != "sequence"},
        "WebhookRequest": _REQUEST,
        "WebhookUpdate": {"enabled": False},
        "WebhookWithSecret": _WEBHOOK | {"secret": "whsec_..."},
        "WebhookPage": page(_WEBHOOK) | {"allowed_hosts": ["policies.example"]},
        "Rotation": {"overlap_s": 3600},
        "DeliveryPage": page(_DELIVERY),
        "Replay": {"from": "2025-03-01T00:00:00Z", "undelivered_only": True},
        "Replayed": {"delivery_count": 12},
    }
