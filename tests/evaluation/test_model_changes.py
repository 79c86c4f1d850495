from collections import Counter

import numpy as np
import pytest

from tailscore.evaluation.comparison import compare_drivers
from tailscore.evaluation.drift import assess_drift
from tailscore.risk.driver_posterior import mean_driver_index
from tests.support.simulated_books import BASE, simulate_book


def test_a_shift_in_prices_shows_when_no_rank_changes():
    other = simulate_book(0, 50, 10).fit()[0]
    relativities = np.linspace(0.5, 1.1, 31)
    names = [f"d{number}" for number in range(31)]
    found = compare_drivers(
        BASE, other, names, relativities * BASE.portfolio.mean, 1.35 * relativities * mean_driver_index(other)
    )
    assert found.rank_correlation == pytest.approx(1)
    shift = found.price_shift
    assert (shift.active_mean_relativity, shift.mean_relativity) == pytest.approx((0.8, 1.08))
    assert (shift.mean_change, shift.share_up, shift.share_down) == pytest.approx((0.35, 1, 0))
    assert [mover.driver_id for mover in found.largest_movers] == names[::-1][:20]
    assert compare_drivers(BASE, other, [], np.array([]), np.array([])).price_shift is None


@pytest.mark.parametrize(
    ("fitted_drivers", "recent_drivers", "ratio", "conclusion", "verdict"),
    [
        (100, 100, 1, "stable", "stable"),
        (100, 100, 0.49, "drifted", "drifted"),
        (100, 100, 2, "drifted", "drifted"),
        (100, 1, 1, "inconclusive", "stable"),
        (100, 0, 1, "inconclusive", "too_few_trips"),
    ],
)
def test_drift_is_stable_only_when_a_change_is_ruled_out(
    fitted_drivers, recent_drivers, ratio, conclusion, verdict
):
    model = simulate_book(0, fitted_drivers, 10, habit=0).fit()[0]
    counts, exposures = simulate_book(1, recent_drivers, 10, habit=0).trips()
    found = assess_drift(model, ratio * counts, exposures)
    assert (found.conclusion, found.verdict) == (conclusion, verdict)


def test_a_halved_rate_on_few_trips_is_never_called_stable():
    conclusions = Counter()
    for seed in range(20):
        model = simulate_book(seed, 1, 10, habit=0).fit()[0]
        counts, exposures = simulate_book(100 + seed, 1, 10, habit=0).trips()
        conclusions[assess_drift(model, 0.49 * counts, exposures).conclusion] += 1
    assert conclusions["inconclusive"] > conclusions["stable"] == 0


def test_a_device_is_not_blamed_for_the_habits_of_its_few_drivers():
    model, drivers = simulate_book(0, 200, 10).fit()[0], np.repeat(np.arange(8), 100)
    books = [simulate_book(seed, 8, 100, habit=0.5).trips() for seed in range(30)]

    def alarms(factor, drivers):
        found = [assess_drift(model, factor * counts, exposures, drivers) for counts, exposures in books]
        return sum(one.conclusion == "drifted" for one in found)

    assert alarms(1, drivers) <= 3 < alarms(1, None)
    assert alarms(3, drivers) >= 27


def test_the_overall_interval_of_drift_holds():
    covered = 0
    for seed in range(60):
        model = simulate_book(seed, 10, 10, habit=0).fit()[0]
        overall = assess_drift(model, *simulate_book(1000 + seed, 10, 10, habit=0).trips()).overall
        covered += overall.lower <= 1 <= overall.upper
    assert 0.82 <= covered / 60 <= 0.97
