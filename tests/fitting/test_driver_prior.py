import numpy as np
import pytest

from tailscore.risk.driver_posterior import DriverPosterior
from tailscore.risk.evidence import Evidence
from tests.support.simulated_books import BASE, credibility_of_ten_trips, measure, simulate_book


@pytest.mark.parametrize("trips", [3, 10, 50])
@pytest.mark.parametrize(("habit", "mood"), [(0.4, 0.6), (0.25, 1.0)])
def test_intervals_hold_and_the_index_beats_the_mean_and_the_papers_update(habit, mood, trips):
    coverage, index_error, paper_error = measure(habit, mood, trips)
    assert 0.85 <= coverage <= 0.95
    assert index_error < min(1, paper_error)


@pytest.mark.parametrize(("drivers", "trips"), [(30, 12), (200, 12), (300, 2)])
def test_credibility_stays_near_zero_where_drivers_do_not_differ(drivers, trips):
    fits = [simulate_book(seed, drivers, trips, habit=0).fit() for seed in range(20)]
    assert np.mean([credibility_of_ten_trips(model) < 0.05 for model, _ in fits]) >= 0.9
    model, warnings = fits[0]
    assert not model.driver_prior.measured
    assert "No measurable difference" in model.driver_prior.note in warnings


@pytest.mark.parametrize(("drivers", "trips"), [(1, 30), (6, 10), (200, 1)])
def test_too_few_drivers_shrink_hard_and_keep_a_wide_interval(drivers, trips):
    model, warnings = simulate_book(0, drivers, trips).fit()
    assert "Too few drivers" in warnings[0]
    for driver in simulate_book(1, 5, 10).posteriors(model):
        assert driver.credibility < 0.05
        assert not driver.enough_data
        assert driver.interval[1] > 1.5 * driver.interval[0]


def test_a_few_wild_trips_do_not_rule_the_variances():
    book = simulate_book(0, 60, 12)
    calm, no_warnings = book.fit()
    book.counts[:4, 0] += 100 * book.counts.mean(axis=(0, 1)).round(1) // 1
    wild, warnings = book.fit()
    assert credibility_of_ten_trips(wild) == pytest.approx(credibility_of_ten_trips(calm), abs=0.1)
    assert no_warnings == []
    assert "4 trips" in warnings[0]
    assert np.mean([driver.relativity for driver in book.posteriors(wild)]) == pytest.approx(1)


@pytest.mark.parametrize("habit", [0, 0.4])
def test_the_books_mean_relativity_is_one_and_scores_rank_its_drivers(habit):
    book = simulate_book(0, 200, 12, habit)
    model = book.fit()[0]
    drivers = book.posteriors(model)
    relativities = np.array([driver.relativity for driver in drivers])
    assert relativities.mean() == pytest.approx(1)
    riskier = [100 * np.mean(relativities > own) for own in relativities]
    assert [driver.score for driver in drivers] == pytest.approx(riskier, abs=1.5)
    newcomer = DriverPosterior(model, Evidence.none(len(BASE.layers)), 0)
    assert (newcomer.relativity, newcomer.credibility, newcomer.enough_data) == (1, 0, False)
    assert 35 <= newcomer.score <= 60


def test_a_book_with_no_tail_counts_still_gives_a_prior():
    book = simulate_book(0, 12, 3)
    book.counts[:] = 0
    model = book.fit()[0]
    assert not model.driver_prior.measured
    assert book.posteriors(model)[0].relativity == pytest.approx(1, abs=0.05)
