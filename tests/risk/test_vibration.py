"""The default model scores the driving and not the mount. Older models say when they do not."""

import numpy as np
import pytest

from benchmarks.scoreboard.data import NOISES, at_10_hz, load_trips, with_noise, with_stop
from benchmarks.scoreboard.rows import uah_rows
from benchmarks.scoreboard.scorers import by_model
from tailscore import load_model, modwt, read_file, score_trip, simulate_trip
from tailscore.risk.denoising import denoise
from tailscore.risk.wavelet import aligned_levels, delays
from tests.support.needs import data_folder

RECIPE = load_model().recipe


def codes(score):
    return [flag.code for flag in score.quality.flags]


@pytest.mark.parametrize("bounds", [[0, 5000], [0, 21, 2300, 5000]])
def test_aligned_levels_are_the_transform_of_each_mirrored_stretch(bounds):
    values = np.random.default_rng(0).normal(0, 0.05, 5000)
    expected = []
    for stretch in np.split(values, bounds[1:-1]):
        details = modwt(np.concatenate((stretch, stretch[::-1])))[0]
        moved = [np.roll(level, -delay) for level, delay in zip(details, delays("d4", 6), strict=True)]
        expected.append(np.array(moved)[:, : len(stretch)])
    assert np.allclose(aligned_levels(values, np.array(bounds), RECIPE), np.hstack(expected), atol=1e-7)


def test_denoising_follows_its_formula():
    signal = with_noise(simulate_trip("aggressive", seconds=200), "bursts", 0.03, np.random.default_rng(0))
    levels, steps = aligned_levels(signal.samples, np.array([0, 2000]), RECIPE), RECIPE.denoising
    scales = 2.0 ** np.arange(1, 7)[:, None]
    variances = levels.astype(float) ** 2 * scales
    typical = np.quantile(variances[:, ::7], 0.5, axis=1, method="higher") / 0.4549364
    window = np.ones(2 * int(5 * steps.window_s) + 1)
    local = np.convolve(variances[:2].mean(axis=0), window, "same") / np.convolve(
        np.ones(2000), window, "same"
    )
    fine, own = typical[:2].mean(), typical[[2, 3, 3, 3], None]
    noise = np.maximum(
        local * np.minimum(own / fine, 1), np.minimum(own, steps.max_slow_noise_ratio**2 * fine)
    )
    above = np.maximum(variances[2:] - np.square(steps.noise_multiples)[:, None] * noise, 0)
    gains = steps.level_gain ** np.arange(3, -1, -1)[:, None]
    cleaned = np.sign(levels[2:]) * gains * np.sqrt(above / scales[2:])
    expected = cleaned[np.abs(cleaned).argmax(axis=0), np.arange(2000)]
    assert np.count_nonzero(expected) > 200
    assert np.allclose(denoise(levels, steps, 10), expected, atol=1e-9)


@pytest.mark.parametrize("kind", NOISES)
def test_vibration_misleads_only_older_models_and_they_say_so(kind):
    rng, changes = np.random.default_rng(0), []
    for seed in range(15):
        quiet = simulate_trip("aggressive", seed=seed, gps=False)
        noisy = with_noise(quiet, kind, 0.04, rng)
        changes.append(score_trip(noisy).risk_index / score_trip(quiet).risk_index)
    assert np.median(changes) == pytest.approx(1, abs=0.15)
    assert score_trip(noisy).quality.status == "ok"
    for old in map(load_model, ("starter-1", "paper-1")):
        assert ("vibration" in codes(score_trip(noisy, old)), codes(score_trip(quiet, old))) == (True, [])


def test_vibration_that_hides_manoeuvres_is_flagged_under_the_default_model():
    noisy = with_noise(simulate_trip(gps=False), "white", 0.07, np.random.default_rng(0))
    assert "vibration" in codes(score_trip(noisy))


def test_restless_driving_is_not_taken_for_vibration():
    seconds = np.arange(6000) / 10
    surges = 0.2 * np.sin(2 * np.pi * (seconds / 2.5 + np.sin(seconds / 7)))
    assert score_trip(at_10_hz(simulate_trip(seconds=600).samples + surges)).relativity > 5


def test_a_signal_that_only_repeats_itself_is_suspect():
    score = score_trip(at_10_hz(0.05 * np.sin(np.arange(3000) * 1.1)))
    assert "lag_capped" in [flag.code for flag in score.quality.doubts()]


def test_severity_goes_on_growing_up_to_what_a_car_can_do():
    calm = simulate_trip(gps=False)
    indices = [score_trip(with_stop(calm, peak_g, 0.3)).risk_index for peak_g in (0.3, 0.5, 0.7, 0.9, 1.1)]
    assert indices == sorted(set(indices))
    assert indices[3] - score_trip(calm).risk_index > 10 * (indices[0] - score_trip(calm).risk_index)


def test_the_vibrating_mount_scores_as_its_quiet_control():
    noisy, quiet = (
        read_file(data_folder("devices") / name).signal
        for name in ("vibrating-mount.csv", "control-quiet-mount.csv")
    )
    assert score_trip(noisy).risk_index == pytest.approx(score_trip(quiet).risk_index, rel=0.15)
    assert "vibration" in codes(score_trip(noisy, load_model("starter-1")))


def test_the_default_model_meets_the_scoreboard_on_the_staged_trips(uah):
    figures = list(uah_rows(by_model(load_model()), load_trips(uah), seed=1))
    assert len(figures) == 18
    assert [figure for figure in figures if not figure.met] == []
