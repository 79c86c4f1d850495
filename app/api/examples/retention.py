"""What a model can score once signals are gone."""

from .common import Json


def examples() -> dict[str, Json]:
    return {
        "Coverage": {
            "model_version": "starter-1",
            "trips": 5200,
            "unscorable": 1300,
            "unscorable_share": 0.25,
            "signal_deleted": 1300,
            "not_yet_scored": 3900,
            "outdated": 0,
        }
    }
