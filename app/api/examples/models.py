"""Models and their jobs."""

import json

from ...risk.artifact import load_model
from .common import IDS, MODEL, WHEN, Json, page

JOB = {
    "id": "6f1f0c1e-58a2-4a53-9d0b-0c5a8f1d7e42",
    "kind": "activate",
    "type": "activate",
    "model_version": "fleet-2",
    "status": "succeeded",
    "progress": {"stage": "Done", "done": 5200, "total": 5200},
    "result": {
        "model_version": "fleet-2",
        "sha256": "5e" * 32,
        "trip_count": 5200,
        "unscorable_count": 1,
        "unscorable": [IDS | {"detail": "The trip is too short: it has 21.0 s of usable signal."}],
        "warnings": ["fleet-2 cannot score 1 trip. Those are left out of their drivers."],
    },
    "error": None,
    "created_at": WHEN,
    "finished_at": WHEN,
}
MOVER = {
    "driver_id": "driver-17",
    "active_percentile": 48.0,
    "percentile": 71.0,
    "active_relativity": 0.9,
    "relativity": 1.3,
}
DRIFT = {
    "name": "L3",
    "fitted_rate": 0.0011,
    "recent_rate": 0.0012,
    "ratio": 1.09,
    "standard_errors": 0.6,
    "drifted": False,
}


def examples() -> dict[str, Json]:
    model = json.loads(load_model("paper-1").to_json())
    registered = model | {"active": False, "state": "idle", "registered_at": WHEN}
    specification = {
        "left": 3,
        "gaussians": 2,
        "right": 2,
        "log_likelihood": 94000.0,
        "aic": -187970.0,
        "bic": -187842.0,
    }
    return {
        "Model": model,
        "ModelPage": page(registered),
        "Recipe": load_model().recipe.model_dump(mode="json"),
        "Classifier": {
            "normal_rates": [0.001, 0.002],
            "risky_rates": [0.006, 0.009],
            "risky_share": 0.5,
            "threshold": 0.45,
            "curve": {"intercept": 14.2, "slope": 1.6},
        },
        "DriverPrior": {
            "driver_count": 120,
            "measured": True,
            "note": None,
            "exposure": 6000.0,
            "exposure_per_hour": 1200.0,
            "layer_rates": [0.001, 0.002],
            "within_variance": 960.0,
            "between_variance": 0.17,
            "quantiles": [0.3, 0.75, 0.94, 1.2, 3.1],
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
        "JobPage": page(JOB),
        "Comparison": {
            "model_version": "fleet-2",
            "active_version": "starter-1",
            "drivers": 120,
            "rank_correlation": 0.96,
            "same_decile_share": 0.6,
            "decile_moves": [[12 * (row == column) for column in range(10)] for row in range(10)],
            "largest_movers": [MOVER],
            "price_shift": {
                "active_mean_relativity": 0.96,
                "mean_relativity": 1.0,
                "mean_change": 0.042,
                "median_change": 0.03,
                "lower_change": -0.12,
                "upper_change": 0.25,
                "share_up": 0.24,
                "share_down": 0.07,
            },
        },
        "Drift": MODEL
        | {
            "conclusion": "stable",
            "verdict": "stable",
            "detail": "Recent trips look like the fitted ones.",
            "overall": {"ratio": 1.04, "lower": 0.95, "upper": 1.14},
            "devices": [{"device": "phone", "trip_count": 8, "conclusion": "inconclusive", "overall": None}],
            "trip_count": 1800,
            "first_started_at": "2025-02-01T06:10:00Z",
            "last_started_at": WHEN,
            "layers": [DRIFT],
        },
    }
