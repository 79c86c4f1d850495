"""What the tests of ratings share."""

from tailscore import DriverScore, load_model

YEAR = {"from": "2025-01-01T00:00:00Z", "to": "2026-01-01T00:00:00Z"}
PLAN = {
    "version": "by-hand",
    "model_version": load_model().version,
    "bands": [{"lower": 0, "upper": 1, "factor": 0.9}, {"lower": 1, "factor": 1.2}],
    "eligibility": {"min_hours": 0, "min_trips": 2, "min_credibility": 0},
}


def figures(rated_driver):
    """The part of a rated driver that `replay` gives."""
    return {name: rated_driver[name] for name in (*DriverScore.model_fields, "driver_id")}
