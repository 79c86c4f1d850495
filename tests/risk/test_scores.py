import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import tailscore
from tailscore import ModelError, Signal, SignalError, load_model, score_driver, score_trip, simulate_trip
from tailscore.risk.artifact import SHIPPED_MODELS
from tailscore.risk.interval import credible_interval

trips = st.builds(
    simulate_trip,
    st.sampled_from(["normal", "aggressive", "drowsy"]),
    seed=st.integers(0, 999),
    seconds=st.integers(40, 400),
    gps=st.just(False),
)
models = st.sampled_from(SHIPPED_MODELS).map(load_model)


def at_10_hz(values, unit="g"):
    return Signal(values, unit=unit, sample_rate_hz=10)


@given(trips, models, st.floats(-1, 1))
def test_neither_an_offset_nor_the_unit_changes_a_score(trip, model, offset):
    score = score_trip(trip, model)
    for other in (at_10_hz(trip.samples + offset), at_10_hz(trip.samples * 9.80665, "m/s2")):
        assert score_trip(other, model).model_dump(exclude={"events"}) == score.model_dump(exclude={"events"})


@given(trips, models)
def test_a_score_adds_up(trip, model):
    score = score_trip(trip, model)
    assert sum(layer.contribution for layer in score.layers) == pytest.approx(score.risk_index)
    assert score.interval.lower < score.risk_index < score.interval.upper
    assert score.relativity == score.risk_index / model.portfolio.mean
    assert 0 <= sum(event.share for event in score.events) < 1
    phases = [score_trip(trip, model, thinning_phase=phase) for phase in range(score.thinning_lag)]
    counts = np.mean([[layer.count for layer in phase.layers] for phase in phases], axis=0)
    assert [layer.count for layer in score.layers] == pytest.approx(counts, abs=1e-8)


@given(st.lists(trips, min_size=2, max_size=6), st.randoms())
def test_any_order_of_trips_gives_the_same_driver(signals, random):
    scores = list(map(score_trip, signals))
    driver = score_driver(scores)
    assert score_driver(random.sample(scores, len(scores))) == driver
    assert driver.credibility > max(score_driver([score]).credibility for score in scores)


def test_a_driver_is_scored_with_the_model_of_the_trips():
    paper, signal = load_model("paper-1"), simulate_trip()
    old, new = score_trip(signal, paper), score_trip(signal)
    assert score_driver([old]) == score_driver([old], paper)
    assert score_driver([new]).model_version == score_driver([]).model_version == "starter-2"
    for trips, model in (([old, new], None), ([old], load_model())):
        with pytest.raises(ModelError, match="Layers differ"):
            score_driver(trips, model)
    with pytest.raises(ModelError, match=r"score_driver\(trips, model\)"):
        score_driver([new.model_copy(update={"model_version": "ours-1"})])


@pytest.mark.parametrize(
    ("call", "error", "words"),
    [
        (lambda: score_trip(simulate_trip(), "paper-1"), ModelError, r"load_model\('paper-1'\)"),
        (lambda: score_trip([0.0] * 600), SignalError, "must be a Signal"),
        (lambda: score_trip(simulate_trip(), thinning_phase=0.5), SignalError, "thinning_phase from 0"),
        (lambda: score_driver([simulate_trip()]), SignalError, "list of trip scores"),
        (lambda: score_driver(score_trip(simulate_trip())), SignalError, "list of trip scores"),
        (lambda: score_driver([], "paper-1"), ModelError, "must be a Model"),
        (lambda: load_model(None), ModelError, "one of paper-1"),
        (lambda: tailscore.modwt([1, 2], "db2"), SignalError, '"d4"'),
        (lambda: tailscore.modwt([1, 2], levels=0), SignalError, "levels is 0"),
        (lambda: tailscore.modwt([[1, 2]]), SignalError, "flat list"),
        (lambda: tailscore.variance_shares([1, np.nan]), SignalError, "NaN"),
    ],
)
def test_a_wrong_argument_is_named(call, error, words):
    with pytest.raises(error, match=words):
        call()


def test_the_score_is_the_share_of_riskier_portfolio_trips():
    portfolio = load_model().portfolio
    assert [portfolio.score(index) for index in (0, portfolio.quantiles[30], 1)] == [100, 70, 0]


def test_simulated_styles_differ_and_repeat():
    def medians(model):
        return [
            np.median([score_trip(simulate_trip(style, seed=seed), model).relativity for seed in range(9)])
            for style in ("normal", "aggressive", "drowsy")
        ]

    # These are highway trips, as all of starter-1's are. Most of starter-2's are in town, and harsher.
    normal, aggressive, drowsy = medians(load_model("starter-1"))
    assert 0.05 < normal < 1 < aggressive < 5
    assert drowsy > normal
    normal, aggressive, drowsy = medians(load_model())
    assert 3 * normal < aggressive < 5
    assert drowsy > normal
    assert np.array_equal(simulate_trip(seed=5).samples, simulate_trip(seed=5).samples)


@pytest.mark.parametrize("version", ["starter-1", "paper-1"])
@pytest.mark.parametrize(
    ("exposure", "times_usual"),
    [(0, 0), (40, 0), (900, 0), (10**6, 0), (900, 0.1), (900, 1), (900, 8), (10**6, 1)],
)
def test_the_interval_matches_a_simulation_within_3_percent_of_its_width(version, exposure, times_usual):
    model = load_model(version)
    shapes = np.array([layer.prior_shape for layer in model.layers]) + times_usual * exposure * np.array(
        model.portfolio.layer_rates
    )
    assert_close_to_simulation(
        shapes, np.array([layer.weight / (layer.prior_rate + exposure) for layer in model.layers])
    )


@pytest.mark.parametrize("seed", range(12))
def test_the_interval_of_vague_priors_matches_a_simulation(seed):
    rng = np.random.default_rng(seed)
    assert_close_to_simulation(
        10 ** rng.uniform(-1.5, 1.5, 1 + seed % 6), 10 ** rng.uniform(-6, -3, 1 + seed % 6)
    )


def assert_close_to_simulation(shapes, scales):
    lower, upper = np.quantile(
        np.random.default_rng(0).gamma(shapes, scales, (200_000, len(shapes))).sum(axis=1), (0.05, 0.95)
    )
    assert credible_interval(shapes, scales) == pytest.approx((lower, upper), abs=0.03 * (upper - lower))


def test_every_public_name_loads():
    assert all(getattr(tailscore, name).__name__ == name for name in tailscore.__all__)
