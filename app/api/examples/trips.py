"""Signals, trips and drivers."""

from ...signals.simulation import simulate_trip
from .common import CHANGE, IDS, MODEL, RISK, WHEN, Json, page

LAYER = {"name": "L3", "count": 2.43, "rate": 0.0026, "weight": 0.41, "contribution": 0.00107}
EVENT = {"kind": "braking", "start_s": 88.4, "peak_s": 89.3, "end_s": 91.0, "peak_g": -0.34, "layer": "L3"}
FLAG = {"code": "standstill", "status": "ok", "detail": "42 s of standstill were left out."}
SCORE = RISK | {
    "thinning_lag": 7,
    "scored_seconds": 600.0,
    "distance_km": 14.2,
    "layers": [LAYER],
    "events": [EVENT | {"share": 0.19, "latitude": 0.0124, "longitude": -24.9871}],
    "quality": {"status": "ok", "flags": [FLAG]},
    "risky_probability": 0.62,
    "risky": True,
}
FACTS = {
    "trip_id": "trip-204",
    "started_at": WHEN,
    "received_at": WHEN,
    "label": None,
    "excluded": False,
    "exclusion_reason": None,
}
TRIP = SCORE | IDS | FACTS
DRIVER = RISK | {
    "driver_id": "driver-17",
    "trip_count": 1,
    "enough_data": False,
    "layers": [LAYER | {"shape": 2.9, "rate_parameter": 1115.0}],
}
BOTH = {"trip": TRIP, "driver": DRIVER}
FILE = {
    "format": "text",
    "samples": 6000,
    "columns": ["ax_mps2"],
    "unit": "m/s2",
    "inverted": False,
    "time_column": "ts",
}
_HELD = {
    "policy_id": "P-20931",
    "vehicle_id": None,
    "device": None,
    "signal_deleted_at": None,
    "signal_missing": None,
}


def examples() -> dict[str, Json]:
    simulated = (simulate_trip("aggressive", seconds=30).samples + 0.0).tolist()
    signal = {"acceleration": simulated, "unit": "g", "sample_rate_hz": 10}
    upload = {"trip_id": "trip-204", "started_at": WHEN} | signal
    return {
        "SignalBody": signal,
        "Axes": {"x": [0.012, 0.018], "y": [-0.004, None], "z": [0.998, 1.003]},
        "GpsFixes": {"timestamps_s": [0, 1], "speed_mps": [13.2, 13.6]},
        "TripUpload": upload,
        "Batch": {"trips": [IDS | upload]},
        "BatchResult": {"items": [IDS | BOTH | {"status": 201, "error": None}]},
        "Correction": {"excluded": True, "exclusion_reason": "passenger"},
        "TripScore": SCORE,
        "FileScore": SCORE | {"file": FILE},
        "TripAndDriver": BOTH,
        "FileTripAndDriver": BOTH | {"file": FILE},
        "TripPage": page(TRIP),
        "DriverPage": page(DRIVER),
        "HistoryPage": page(
            RISK | {"trip_id": "trip-204", "started_at": WHEN, "trip_risk_index": 0.0031, "trip_count": 1}
        ),
        "Trace": MODEL | {"times_s": [0.0, 0.1, 0.2], "acceleration_g": [0.018, -0.004, 0.011]},
        "Export": {
            "driver_id": "driver-17",
            "exported_at": WHEN,
            "states": [DRIVER],
            "audit": [CHANGE],
            "ratings": [],
            "changes": [],
            "trips": [FACTS | _HELD | {"scores": [SCORE], "signal": signal}],
        },
        "Overview": MODEL
        | {
            "drivers": 120,
            "counted_trips": 5200,
            "suspect_trips": 4,
            "mean_relativity": 1.04,
            "bands": [{"lowest": 0, "highest": 9, "drivers": 7}],
        },
        "ExportedGps": {"timestamps_s": [0, 1], "speed_mps": [13.2, 13.6]},
        "DriverErasures": {
            "driver_id": "driver-17",
            "erasures": [{"erased_at": WHEN, "key_id": CHANGE["key_id"], "blocked": True}],
        },
    }
