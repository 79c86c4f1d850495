import numpy as np
import pytest
from scipy.stats import gamma

from tailscore import Signal, load_model, score_driver, score_trip, simulate_trip
from tailscore.risk.driver_posterior import DriverPosterior
from tailscore.risk.evidence import Evidence
from tailscore.risk.interval import gamma_interval
from tailscore.risk.posterior import Posterior
from tailscore.risk.scoring import evidence_of
from tests.support.simulated_books import BASE, simulate_book


def test_the_index_is_the_credibility_formula_and_each_layer_is_a_gamma():
    model = simulate_book(0, 100, 10).fit()[0]
    trips = [score_trip(simulate_trip("aggressive", seed=seed), model) for seed in range(6)]
    driver, book_rate = score_driver(trips, model), score_driver([], model).risk_index
    own_rate = sum(layer.weight * layer.count for layer in driver.layers) / driver.exposure
    credibility = driver.exposure / (driver.exposure + model.driver_prior.exposure)
    assert driver.credibility == pytest.approx(credibility)
    assert driver.risk_index == pytest.approx(credibility * own_rate + (1 - credibility) * book_rate)
    assert driver.risk_index == pytest.approx(
        sum(layer.weight * layer.shape / layer.rate_parameter for layer in driver.layers)
    )
    assert driver.interval.lower < driver.risk_index < driver.interval.upper


def test_enough_data_takes_both_trips_and_credibility():
    def enough(model, trips, exposure):
        return DriverPosterior(model, Evidence.of([0] * len(BASE.layers), exposure), trips).enough_data

    model = simulate_book(0, 100, 10).fit()[0]
    quarter = round(model.driver_prior.exposure / 3)
    assert enough(model, 5, quarter + 1)
    assert not enough(model, 5, quarter - 1)
    assert not enough(model, 4, 100 * quarter)
    assert [enough(BASE, *case) for case in ((10, 10_000), (9, 10_000), (10, 100))] == [True, False, False]


def test_a_model_with_no_driver_prior_keeps_the_papers_update():
    evidence = Evidence.of(range(len(BASE.layers)), 9000, 7)
    assert DriverPosterior(BASE, evidence, 3).risk() == Posterior(BASE, evidence).risk()


@pytest.mark.parametrize("shape", [0.1, 0.3, 1, 10, 1e4, 1e8])
def test_the_interval_of_one_gamma_matches_scipy(shape):
    expected = gamma.ppf([0.05, 0.95], shape, scale=2 / shape)
    assert gamma_interval(2, 4 / shape) == pytest.approx(expected, abs=0.03 * np.ptp(expected))


@pytest.mark.parametrize("scale", [0, 0.1, 1, 100])
@pytest.mark.parametrize("style", ["normal", "aggressive", "drowsy"])
def test_a_trips_interval_under_steep_weights_matches_random_draws(style, scale):
    model = load_model("starter-2")
    trip = Posterior(model, evidence_of(score_trip(simulate_trip(style), model)).discounted(scale))
    draws = (
        np.random.default_rng(0).standard_gamma(trip.shapes, (20_000, len(trip.shapes))) @ trip.count_values
    )
    assert [np.mean(draws < end) for end in trip.interval] == pytest.approx([0.05, 0.95], abs=0.007)


def test_short_or_eventless_trips_are_never_risky():
    model = load_model("starter-1")

    def judged(samples):
        return score_trip(Signal(samples, unit="g", sample_rate_hz=10), model)

    calm = simulate_trip("normal", seed=1, seconds=1200, noise_g=0.012).samples
    assert judged(calm).risky is False
    slices = [judged(part) for part in calm.reshape(-1, 1200)]
    assert any(part.risky_probability >= model.classifier.threshold for part in slices)
    assert {part.risky for part in slices} == {None}
    assert True not in {judged(part).risky for part in calm.reshape(-1, 2000)}
    assert judged(simulate_trip("aggressive", seconds=240).samples).risky is True
    for exposure in (10, 300, 3000):
        eventless = Posterior(model, Evidence.of([0] * len(model.layers), exposure))
        assert model.classifier.judge(eventless, 600)[1] is False
