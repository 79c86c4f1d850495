"""The models and presets of release 0.1.0 give what they gave then, to the last bit."""

import hashlib
import json

import numpy as np
import pytest

from tailscore import FitSettings, Signal, Trip, fit, load_model, score_trip

# The interval and the classifier's probability are left out: their logarithms vary with the platform.
FIGURES = ("risk_index", "relativity", "score", "credibility", "exposure", "thinning_lag", "layers")
EVENT_FIELDS = ("kind", "start_s", "peak_s", "end_s", "peak_g", "layer", "share")


def clean_signal(seed):
    """Written out here, as the simulator may change."""
    rng, seconds = np.random.default_rng(seed), np.arange(3000) / 10
    values = rng.normal(0, 0.016, len(seconds))
    for at_s, peak_g, width_s in rng.uniform((0, -0.4, 0.5), (300, 0.25, 4), (4 + 3 * (seed % 2), 3)):
        values += peak_g * np.maximum(1 - np.abs(seconds - at_s) / width_s, 0)
    return Signal(values.round(3), unit="g", sample_rate_hz=10)


def fingerprint(version):
    rows = []
    for seed, phase in enumerate([None, None, None, None, 0, 2]):
        score = score_trip(clean_signal(seed), load_model(version), thinning_phase=phase).model_dump()
        events = [[event[name] for name in EVENT_FIELDS] for event in score["events"]]
        assert events
        rows.append([[score[name] for name in FIGURES], events, score["quality"]["flags"]])
    return hashlib.sha256(json.dumps(rows, sort_keys=True).encode()).hexdigest()[:16]


def fitted_hash(preset):
    trips = [Trip(clean_signal(seed), f"d{seed % 3}", ["normal", "risky"][seed % 2]) for seed in range(10)]
    settings = FitSettings(preset=preset, gaussians=[2], max_left_layers=2, max_right_layers=2)
    return fit(trips, version="a", settings=settings, workers=1).model.sha256[:16]


@pytest.mark.parametrize(
    ("version", "sha256", "scores"),
    [
        ("paper-1", "42a123ec35b6c0f4", "6e57f57a1ea448f1"),
        ("starter-1", "65cf406838044c1b", "43695e2cc971aa5d"),
    ],
)
def test_a_released_model_scores_clean_signals_as_before(version, sha256, scores):
    assert (load_model(version).sha256[:16], fingerprint(version)) == (sha256, scores)


@pytest.mark.parametrize(
    ("preset", "sha256"), [("robust", "9ac53d449eac8a7e"), ("paper", "48795b0aba8539d2")]
)
def test_a_released_preset_fits_the_same_artifact(preset, sha256):
    assert fitted_hash(preset) == sha256
