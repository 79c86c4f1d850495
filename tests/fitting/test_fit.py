import random
from dataclasses import replace

import numpy as np
import pytest
from scipy.stats import spearmanr

from tailscore import FitError, FitSettings, Signal, Trip, fit, load_model, read_file, score_trip
from tailscore.fitting.passes import LocalPasses
from tailscore.fitting.priors import gamma_priors
from tailscore.reports import fit_report
from tests.support.book import STYLES, signal

FLEET = [Trip(signal(number, 300), f"person-{number % 5}", STYLES[number % 3]) for number in range(30)]


def small_fit(trips=FLEET, workers=1, **settings):
    chosen = FitSettings(**{"gaussians": [2], "max_left_layers": 3, "max_right_layers": 3} | settings)
    return fit(trips, version="test", settings=chosen, workers=workers)


@pytest.mark.parametrize("settings", [{}, {"preset": "paper"}, {"preset": "paper", "draws": 50}])
def test_the_hash_owes_nothing_to_order_names_or_workers(settings):
    others = [replace(trip, driver_id=trip.driver_id[::-1]) for trip in random.Random(0).sample(FLEET, 30)]
    model = small_fit(**settings).model
    assert small_fit(others, workers=2, **settings).model.sha256 == model.sha256
    assert (small_fit(**settings, seed=1).model.layers == model.layers) == (not settings)


def test_fitting_and_scoring_agree_on_every_trip():
    result = small_fit()
    scores = [score_trip(trip.signal, result.model) for trip in FLEET]
    assert sorted(score.risk_index for score in scores) == pytest.approx(sorted(result.trip_indices))
    assert np.mean([score.relativity for score in scores]) == pytest.approx(1)
    assert (
        np.mean([score.risky == (trip.label != "normal") for score, trip in zip(scores, FLEET, strict=True)])
        > 0.7
    )
    assert "small" in result.warnings[0]
    assert "person" not in result.model.to_json()


def test_one_busy_driver_does_not_set_the_baseline():
    busy = FLEET + [Trip(signal(3 * number + 1, 300), "busy") for number in range(20, 80)]

    def power(trips, **settings):
        sample = small_fit(trips, **settings).sample
        return np.average(sample.values**2, weights=sample.weights)

    assert power(busy) - power(FLEET) < 0.4 * (power(busy, balance_drivers=False) - power(FLEET))


@pytest.mark.parametrize(
    "settings",
    [
        {"aggregation": "max"},
        {"aggregation": "weighted", "levels": 2, "level_weights": [0.4, 0.6]},
        {"wavelet": "haar", "criterion": "aic"},
        {"sample_rate_hz": 5},
    ],
)
def test_other_recipes_fit_and_score(settings):
    model = small_fit(**settings).model
    assert any(layer.name[0] == "L" for layer in model.layers) == ("aggregation" not in settings)
    assert score_trip(signal(100, 600), model).relativity > score_trip(signal(99, 600), model).relativity


def test_the_depth_can_follow_the_variance_share():
    model = small_fit(variance_share=0.9).model
    totals = np.cumsum(model.fit.variance_shares)
    assert totals[model.recipe.levels - 2] < 0.9 <= totals[model.recipe.levels - 1]
    assert model.layers == small_fit(preset="robust", levels=model.recipe.levels).model.layers


def test_unusable_trips_are_named_and_skipped(tmp_path):
    wrong = [
        Trip(lambda: read_file(tmp_path / "gone.csv").signal, "d0", name="gone"),
        Trip(replace(signal(1), unit="m/s2"), "d0", name="faint"),
    ]
    result = small_fit(FLEET + wrong)
    assert "Cannot read" in result.skipped["gone"]
    assert "implausible_unit" in result.skipped["faint"]
    assert result.model.sha256 == small_fit().model.sha256


def test_too_little_or_degenerate_data_is_refused():
    with pytest.raises(FitError, match="too little"):
        small_fit(FLEET[:2])
    with pytest.raises(FitError, match="flat_signal"):
        small_fit([Trip(Signal(np.zeros(6000), unit="g", sample_rate_hz=10), "d")] * 5)
    with pytest.raises(FitError, match="needs labels"):
        small_fit([replace(trip, label=None) for trip in FLEET], tune_gamma=True)


@pytest.mark.parametrize("preset", ["fleet", "robust"])
def test_em_that_has_not_converged_says_so_in_the_result_and_the_report(preset, tmp_path):
    finished, stopped = small_fit(preset=preset), small_fit(preset=preset, max_iterations=1)
    assert (finished.converged, stopped.converged) == (True, False)
    assert not any("converge" in warning for warning in finished.warnings)
    fit_report.write(stopped, tmp_path / "report.html")
    assert "EM did not converge within 1 iteration" in (tmp_path / "report.html").read_text()


@pytest.mark.parametrize(
    ("call", "words"),
    [
        (lambda: fit([signal(1)], version="a"), "list of Trip"),
        (lambda: fit(FLEET, version="a", settings="robust"), "must be a FitSettings"),
        (lambda: fit(FLEET, version="a", workers="all"), "whole number"),
        (lambda: fit(FLEET, version=1), "version must be"),
        (lambda: Trip([0.0] * 600, "ann"), "must be a Signal"),
        (lambda: Trip(signal(1), None), "driver_id must be"),
        (lambda: FitSettings.checked(preset="fleet", gamma=2), "cannot take this gamma"),
        (lambda: FitSettings.checked(preset="robust", severity_power=3), "belongs to the fleet preset"),
    ],
)
def test_a_wrong_argument_is_named(call, words):
    with pytest.raises(FitError, match=words):
        call()


def test_a_setting_of_the_papers_recipe_selects_the_robust_preset():
    for settings in (
        {"gamma": 1.7},
        {"phase": 0},
        {"aggregation": "max"},
        {"levels": 3},
        {"tune_gamma": True},
    ):
        assert FitSettings(**settings).preset == "robust"
    default = FitSettings()
    assert default.preset == "fleet"
    assert FitSettings(**default.model_dump()) == default


def test_a_model_keeps_the_terms_of_its_trips(uah):
    one_driver = fit(
        uah / "D1", version="a", notice="Ours.", settings=FitSettings(max_left_layers=2), workers=1
    )
    assert one_driver.model.notice.startswith("Ours. ")
    assert "non-commercial" in one_driver.model.notice
    assert small_fit().model.notice is None


@pytest.mark.parametrize(("stage", "left"), [("pool", 0), ("count", 0), ("count", 2), ("count", 20)])
def test_trips_that_are_deleted_during_a_fit_are_reported(stage, left, monkeypatch):
    whole = getattr(LocalPasses, stage)
    monkeypatch.setattr(LocalPasses, stage, lambda *given: whole(*given[:-1], given[-1][:left]))
    if left < 3:
        with pytest.raises(FitError, match=f"{30 - left} of the 30 trips were deleted"):
            small_fit()
    else:
        result = small_fit()
        assert result.model.portfolio.trip_count == left
        assert "10 trips could no longer be read" in result.warnings[-1]


def test_priors_match_winsorised_moments_and_fall_back_when_they_cannot():
    counts = np.column_stack((np.random.default_rng(0).gamma(2, 3, 40), np.eye(40)[0], np.zeros(40)))
    shapes, rates, fell_back = gamma_priors(counts, np.full(40, 100.0))
    clipped = np.clip(counts[:, 0], *np.quantile(counts[:, 0], (0.05, 0.95))) / 100
    assert (shapes[0] / rates[0], shapes[0] / rates[0] ** 2) == pytest.approx(
        (clipped.mean(), clipped.var(ddof=1))
    )
    assert fell_back.tolist() == [False, True, True]
    assert (shapes / rates)[1:] == pytest.approx([1 / 4000, 0.5 / 4000])


def test_the_paper_preset_gives_the_expected_fit(real_trips):
    trips = [Trip(trip.signal(), trip.driver) for trip in real_trips]
    model = fit(trips, version="paper", settings=FitSettings(preset="paper", phase=0)).model
    reached = {(s.left, s.right): s.log_likelihood for s in model.fit.specifications if s.gaussians == 2}
    assert model.fit.sample_size == 38_235
    for layers, listed in {
        (1, 1): 93_632,
        (2, 2): 94_753,
        (3, 2): 94_937,
        (4, 5): 95_177,
        (5, 5): 95_189,
        (8, 6): 95_198,
    }.items():
        assert reached[layers] >= listed - 2
    for fitted in (model, fit(trips, version="seeded", settings=FitSettings(preset="paper")).model):
        assert [g.mean for g in fitted.gaussians] == pytest.approx([-0.0158, 0.0157], abs=3e-4)
        assert [g.sd for g in fitted.gaussians] == pytest.approx([0.00885, 0.00885], abs=2e-4)
        assert (fitted.edges.left[-1], fitted.edges.right[0]) == pytest.approx((-0.0405, 0.0405), abs=7e-4)
        assert 0.045 < sum(layer.probability for layer in fitted.layers) < 0.049


def test_one_knock_does_not_upset_the_robust_fit(real_trips):
    knocked = real_trips[0].g.copy()
    knocked[3000:3003] += 3
    trips = [
        Trip(trip.full_signal(knocked if at == 0 else None), trip.driver)
        for at, trip in enumerate(real_trips)
    ]
    models = (
        load_model("starter-1"),
        fit(trips, version="knocked", settings=FitSettings(preset="robust")).model,
    )
    before, after = (
        np.array([score_trip(trip.signal, model).risk_index for trip in trips[1:]]) for model in models
    )
    assert spearmanr(before, after).statistic >= 0.95
    assert np.median(np.abs(after / before - 1)) <= 0.15
