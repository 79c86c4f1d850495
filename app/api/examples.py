"""An example for every schema. Requests can be sent as they stand; the figures in responses are made up."""

from collections.abc import Iterator
from typing import Any

from ..risk.artifact import load_model
from ..signals.simulation import simulate_trip

_Json = dict[str, Any]

_WHEN = "2025-03-01T08:30:00Z"
_IDS = {"driver_id": "driver-17", "trip_id": "trip-204"}
_MODEL = {"model_version": "starter-1"}
_RISK = _MODEL | {
    "risk_index": 0.0031,
    "interval": {"lower": 0.0018, "upper": 0.0047, "level": 0.9},
    "relativity": 1.2,
    "score": 31,
    "credibility": 0.78,
    "exposure": 857.1,
}
_LAYER = {"name": "L3", "count": 2.43, "rate": 0.0026, "weight": 0.41, "contribution": 0.00107}
_EVENT = {"kind": "braking", "start_s": 88.4, "peak_s": 89.3, "end_s": 91.0, "peak_g": -0.34, "layer": "L3"}
_FLAG = {"code": "standstill", "status": "ok", "detail": "42 s of standstill were left out."}
_SCORE = _RISK | {
    "thinning_lag": 7,
    "scored_seconds": 600.0,
    "distance_km": 14.2,
    "layers": [_LAYER],
    "events": [_EVENT | {"share": 0.19, "latitude": 0.0124, "longitude": -24.9871}],
    "quality": {"status": "ok", "flags": [_FLAG]},
    "risky_probability": 0.62,
    "risky": True,
}
_FACTS = {
    "trip_id": "trip-204",
    "started_at": _WHEN,
    "received_at": _WHEN,
    "label": None,
    "excluded": False,
    "exclusion_reason": None,
}
_TRIP = _SCORE | _IDS | _FACTS
_DRIVER = _RISK | {
    "driver_id": "driver-17",
    "trip_count": 1,
    "layers": [_LAYER | {"shape": 2.9, "rate_parameter": 1115.0}],
}
_BOTH = {"trip": _TRIP, "driver": _DRIVER}
_FILE = {
    "format": "text",
    "samples": 6000,
    "columns": ["ax_mps2"],
    "unit": "m/s2",
    "inverted": False,
    "time_column": "ts",
}
_CAUSE = "unit is required; add it."
_PROBLEM = {
    "type": "urn:tailscore:problem:invalid-request",
    "title": "Invalid request",
    "status": 422,
    "detail": _CAUSE,
    "errors": [{"pointer": "/unit", "detail": _CAUSE}],
}
_CHANGE = _IDS | {"at": _WHEN, "key_id": "key_3f9a01c27be4", "action": "trip.excluded", "detail": "passenger"}
_JOB = {
    "id": "6f1f0c1e-58a2-4a53-9d0b-0c5a8f1d7e42",
    "kind": "activate",
    "model_version": "fleet-2",
    "status": "succeeded",
    "progress": {"stage": "Done", "done": 5200, "total": 5200},
    "result": {
        "model_version": "fleet-2",
        "sha256": "5e" * 32,
        "trip_count": 5200,
        "unscorable_count": 1,
        "unscorable": [_IDS | {"detail": "The trip is too short: it has 21.0 s of usable signal."}],
        "warnings": ["fleet-2 cannot score 1 trip(s), which are left out of their drivers."],
    },
    "error": None,
    "created_at": _WHEN,
    "finished_at": _WHEN,
}
_MOVER = {
    "driver_id": "driver-17",
    "active_percentile": 48.0,
    "percentile": 71.0,
    "active_relativity": 0.9,
    "relativity": 1.3,
}
_DRIFT = {
    "name": "L3",
    "fitted_rate": 0.0011,
    "recent_rate": 0.0012,
    "ratio": 1.09,
    "standard_errors": 0.6,
    "drifted": False,
}


def add_examples(schemas: _Json) -> None:
    """The parts of an example serve as the examples of the schemas within it."""
    for name, example in _whole_examples().items():
        schemas[name]["examples"] = [example]
    for name, example in _whole_examples().items():
        for inner, part in _parts(schemas[name], example, schemas):
            schemas[inner].setdefault("examples", [part])


def _parts(schema: _Json, value: Any, schemas: _Json) -> Iterator[tuple[str, Any]]:
    for choice in schema.get("anyOf", [schema]):
        if isinstance(value, dict) and "$ref" in choice:
            name = choice["$ref"].rpartition("/")[2]
            yield name, value
            yield from _parts(schemas[name], value, schemas)
        elif isinstance(value, dict):
            for field in value.keys() & choice.get("properties", {}).keys():
                yield from _parts(choice["properties"][field], value[field], schemas)
        elif isinstance(value, list) and value and "items" in choice:
            yield from _parts(choice["items"], value[0], schemas)


def _page(item: _Json) -> _Json:
    return {"items": [item], "next_cursor": None}


def _whole_examples() -> dict[str, _Json]:
    simulated = (simulate_trip("aggressive", seconds=30).samples + 0.0).tolist()
    signal = {"acceleration": simulated, "unit": "g", "sample_rate_hz": 10}
    upload = {"trip_id": "trip-204", "started_at": _WHEN} | signal
    model = load_model("paper-1").model_dump(mode="json")
    registered = model | {"active": False, "state": "idle", "registered_at": _WHEN}
    specification = {
        "left": 3,
        "gaussians": 2,
        "right": 2,
        "log_likelihood": 94000.0,
        "aic": -187970.0,
        "bic": -187842.0,
    }
    return {
        "SignalBody": signal,
        "Axes": {"x": [0.012, 0.018], "y": [-0.004, None], "z": [0.998, 1.003]},
        "GpsFixes": {"timestamps_s": [0, 1], "speed_mps": [13.2, 13.6]},
        "TripUpload": upload,
        "Batch": {"trips": [_IDS | upload]},
        "BatchResult": {"items": [_IDS | _BOTH | {"status": 201, "error": None}]},
        "Correction": {"excluded": True, "exclusion_reason": "passenger"},
        "TripScore": _SCORE,
        "FileScore": _SCORE | {"file": _FILE},
        "TripAndDriver": _BOTH,
        "FileTripAndDriver": _BOTH | {"file": _FILE},
        "TripPage": _page(_TRIP),
        "DriverPage": _page(_DRIVER),
        "HistoryPage": _page(
            _RISK | {"trip_id": "trip-204", "started_at": _WHEN, "trip_risk_index": 0.0031, "trip_count": 1}
        ),
        "Trace": _MODEL | {"times_s": [0.0, 0.1, 0.2], "acceleration_g": [0.018, -0.004, 0.011]},
        "Export": {
            "driver_id": "driver-17",
            "exported_at": _WHEN,
            "states": [_DRIVER],
            "audit": [_CHANGE],
            "trips": [_FACTS | {"scores": [_SCORE], "signal": signal}],
        },
        "Overview": _MODEL
        | {
            "drivers": 120,
            "counted_trips": 5200,
            "suspect_trips": 4,
            "mean_relativity": 1.04,
            "bands": [{"lowest": 0, "highest": 9, "drivers": 7}],
        },
        "Model": model,
        "ModelPage": _page(registered),
        "Classifier": {
            "normal_rates": [0.001, 0.002],
            "risky_rates": [0.006, 0.009],
            "risky_share": 0.5,
            "threshold": 0.45,
        },
        "FitRecord": {
            "data_fingerprint": "9c" * 32,
            "driver_count": 120,
            "sample_size": 38000.0,
            "variance_shares": [0.3, 0.2, 0.1],
            "settings": {"preset": "robust"},
            "seed": None,
            "specifications": [specification],
        },
        "FitRequest": {
            "version": "fleet-2",
            "from": "2025-01-01T00:00:00Z",
            "settings": {"preset": "robust"},
        },
        "JobPage": _page(_JOB),
        "Comparison": {
            "model_version": "fleet-2",
            "active_version": "starter-1",
            "drivers": 120,
            "rank_correlation": 0.96,
            "same_decile_share": 0.6,
            "decile_moves": [[12 * (row == column) for column in range(10)] for row in range(10)],
            "largest_movers": [_MOVER],
        },
        "Drift": _MODEL
        | {
            "verdict": "stable",
            "detail": "No layer's recent rate differs from its fitted rate both materially and beyond chance.",
            "trip_count": 1800,
            "first_started_at": "2025-02-01T06:10:00Z",
            "last_started_at": _WHEN,
            "layers": [_DRIFT],
        },
        "AuditPage": _page(_CHANGE),
        "Key": {"id": "key_3f9a01c27be4", "name": "backend", "scopes": ["ingest", "read"]},
        "Health": {"status": "ok"},
        "Readiness": _MODEL | {"status": "ok"},
        "Problem": _PROBLEM,
    }
