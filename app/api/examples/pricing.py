"""Rating plans and ratings."""

from ...pricing.plan import PlanDraft, seal_plan
from ...risk.artifact import DEFAULT_MODEL
from .common import WHEN, Json, page
from .trips import DRIVER

BAND = {"lower": 1.1, "upper": None, "factor": 1.15}
DRAFT = {
    "version": "pilot-2025",
    "model_version": DEFAULT_MODEL,
    "bands": [{"lower": 0, "upper": 0.8, "factor": 0.9}, {"lower": 0.8, "upper": 1.1, "factor": 1}, BAND],
    "eligibility": {"min_hours": 10, "min_trips": 10, "min_credibility": 0.25},
}
ELASTICITY = {
    "estimate": 0.33,
    "lower": 0.25,
    "upper": 0.41,
    "standard_error": 0.043,
    "poisson_standard_error": 0.04,
    "dispersion": 1.08,
}
CALIBRATION = {
    "data_fingerprint": "e9" * 32,
    "driver_count": 20000,
    "ineligible_driver_count": 850,
    "exposure_years": 12000.0,
    "claim_count": 2515,
    "offset": "expected_claims",
    "balanced_on": "expected_claims",
    "balance": 1.0,
    "bands": [
        {
            "driver_count": 4555,
            "exposure_years": 2733.0,
            "premium_share": 0.2,
            "indicated_factor": 0.79,
            "claim_count": 405,
            "expected_claims": 500.6,
            "lift": {"estimate": 0.81, "lower": 0.73, "upper": 0.89},
        }
    ],
    "folds": 5,
    "gini": {"estimate": 0.094, "lower": 0.071, "upper": 0.118},
    "deviance_gained": {"estimate": 0.006, "lower": 0.003, "upper": 0.009},
    "warnings": [],
}
REQUEST = {
    "rating_id": "2025-q1",
    "from": "2025-01-01T00:00:00Z",
    "to": "2025-04-01T00:00:00Z",
    "plan_version": "pilot-2025",
}
SEALED = "2025-04-08T02:00:00Z"
RATING = REQUEST | {
    "model_version": DEFAULT_MODEL,
    "model_sha256": "5e" * 32,
    "plan_sha256": "27" * 32,
    "job_id": "0b6c7a1e-58a2-4a53-9d0b-0c5a8f1d7e42",
    "status": "succeeded",
    "error": None,
    **dict.fromkeys(("created_at", "as_of", "sealed_at"), SEALED),
    "summary": {
        "driver_count": 120,
        "eligible_count": 104,
        "trip_count": 5200,
        "hours": 1730.5,
        "mean_premium_factor": 1.004,
        "bands": [BAND | {"driver_count": 30}],
    },
}
TRIP = {"trip_id": "trip-204", "started_at": WHEN}
RATED = DRIVER | {
    "trip_count": 43,
    "enough_data": True,
    "hours": 14.2,
    "distance_km": 611.4,
    "trips_without_distance": 2,
    "hours_without_distance": 0.6,
    "eligible": True,
    "premium_factor": 1.15,
    "band": BAND,
    "driving": [{"kind": "braking", "rate": 96.0, "book_rate": 58.0, "share": 0.62}],
    "reasons": [
        {
            "code": "harsh_braking",
            "text": "You braked harder or more often than the average driver: 96 points, against an average of 58.",
            "rate": 96.0,
            "book_rate": 58.0,
            "unit": "points",
            "trips": [TRIP | {"peak_g": 0.52}],
        }
    ],
    "rating_id": "2025-q1",
    "plan_version": "pilot-2025",
    "revision": 1,
    "revision_reason": None,
    "as_of": SEALED,
}
RATED_WITH_TRIPS = RATED | {
    "trips": [TRIP | {"risk_index": 0.0031, "scored_seconds": 1180.0, "distance_km": 14.2}]
}
CHANGES = {"changes": [{"trip_id": "trip-204", "change": "excluded"}]}


def examples() -> dict[str, Json]:
    plan = seal_plan(PlanDraft.model_validate(DRAFT)).model_dump(mode="json")
    return {
        "PlanDraft": DRAFT,
        "Plan": plan,
        "PlanPage": page(plan | {"registered_at": WHEN}),
        "Elasticity": ELASTICITY,
        "CalibrationRecord": CALIBRATION,
        "RatingRequest": REQUEST,
        "RatingPage": page(RATING),
        "RatingToday": RATING | {"changed_driver_count": 1},
        "RatedDriverPage": page(RATED),
        "RatedDriverWithTrips": RATED_WITH_TRIPS,
        "RatedDriverToday": RATED_WITH_TRIPS | CHANGES | {"trips_changed": True},
        "ChangedDriverPage": page(CHANGES | {"driver_id": "driver-17", "rated": True}),
        "RevisionRequest": {"reason": "The customer was a passenger on trip-204."},
        "RevisionList": {"items": [RATED]},
    }
