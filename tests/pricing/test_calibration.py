"""Calibration against reference fits on real claims, and against simulated books whose truth is known."""

import csv
import gzip

import numpy as np
import pytest

from tailscore.pricing import validation
from tailscore.pricing.calibration import calibrate
from tailscore.pricing.claims import ClaimsTable
from tailscore.pricing.errors import CalibrationError
from tailscore.pricing.factors import Banding, band_edges
from tailscore.pricing.plan import Eligibility
from tailscore.pricing.regression import fit_elasticity
from tests.pricing.books import simulated_book, write_book
from tests.support.needs import data_folder


def plan_of(table, **settings):
    return calibrate(table, version="p", model_version="m", **settings)


def drivers_of(book):
    return ClaimsTable(book, Eligibility()).experience


def covers(figure, truth):
    return figure.lower <= truth <= figure.upper


def test_belgian_policies_give_the_reference_slope():
    """beMTPL97, from CASdatasets (Dutang and Charpentier)."""
    with gzip.open(data_folder("claims") / "beMTPL97.csv.gz", "rt") as file:
        ids, years, claims, level = np.loadtxt(file, delimiter=",", skiprows=1, usecols=range(4)).T
    book = {"driver_id": ids, "relativity": level + 1, "exposure_years": years, "claim_count": claims}
    elasticity = fit_elasticity(drivers_of(book))
    assert elasticity.estimate == pytest.approx(0.3293, abs=5e-5)
    assert elasticity.poisson_standard_error == pytest.approx(0.0073, abs=5e-5)
    assert elasticity.standard_error > elasticity.poisson_standard_error


def test_french_policies_give_the_reference_slope_and_a_flat_plan():
    """fretelematic, from CASdatasets (Dutang and Charpentier)."""
    with (data_folder("claims") / "fretelematic.csv").open() as file:
        rows = list(csv.DictReader(file))
    plan = plan_of(
        {
            "driver_id": [row["Policy_ID"] for row in rows],
            "relativity": [101 - float(row["Braking_Score"]) for row in rows],
            "exposure_years": [1] * len(rows),
            "claim_count": [row["Claim"] == "yes" for row in rows],
        }
    )
    assert (plan.elasticity.estimate, plan.elasticity.standard_error) == pytest.approx(
        (-0.181, 0.079), abs=5e-4
    )
    assert {band.factor for band in plan.bands} == {1}
    assert plan.flat_reason.startswith("Claims fall as relativity rises")


def test_the_interval_covers_a_known_slope_where_the_poisson_interval_does_not():
    fits = [fit_elasticity(drivers_of(simulated_book(0.5, seed=seed, frailty=6))) for seed in range(200)]
    assert 0.91 <= np.mean([covers(fit, 0.5) for fit in fits]) <= 0.99
    assert np.mean([abs(fit.estimate - 0.5) <= 1.96 * fit.poisson_standard_error for fit in fits]) < 0.85


def test_with_no_effect_nearly_every_plan_is_flat():
    plans = [plan_of(simulated_book(0, seed=seed, drivers=1000, frailty=2)) for seed in range(50)]
    flat = [plan for plan in plans if {band.factor for band in plan.bands} == {1}]
    assert len(flat) >= 45
    assert all(plan.flat_reason for plan in flat)


@pytest.mark.parametrize("unknown_slope", [0, 0.3])
def test_what_the_tariff_knows_is_not_counted_again(unknown_slope):
    book = simulated_book(unknown_slope, drivers=20_000, tariff_slope=0.5)
    plan = plan_of(book)
    assert covers(plan.elasticity, unknown_slope)
    assert (plan.flat_reason is not None) == (unknown_slope == 0)
    assert covers(plan.calibration.gini, 0) == (unknown_slope == 0)
    del book["expected_claims"]
    assert covers(fit_elasticity(drivers_of(book)), unknown_slope + 0.5)


@pytest.mark.parametrize(
    ("discount", "surcharge"), [(0.9, 5), (0.3, 0.02), (0.05, 0.5), (0.123456, 0.123456)]
)
def test_factors_rise_within_their_caps_and_keep_the_total_premium(discount, surcharge):
    book = simulated_book(1)
    book["premium"] = 300 * book["exposure_years"] * book["relativity"] ** -0.5
    plan = plan_of(book, bands=8, max_discount=discount, max_surcharge=surcharge)
    factors = [band.factor for band in plan.bands]
    assert len(factors) == 8
    assert factors == sorted(factors)
    assert 1 - discount - 1e-9 <= factors[0] < 1 < factors[-1] <= 1 + surcharge + 1e-9
    charged = [plan.band_of(relativity).factor for relativity in book["relativity"]]
    assert np.average(charged, weights=book["premium"]) == pytest.approx(1, abs=1e-4)


@pytest.mark.parametrize(
    "values", [[1] * 99 + [2], [1] + [2] * 99, 1 + np.arange(100) * 1e-6, [1e-9, 1e9] * 50]
)
def test_ties_and_narrow_spreads_leave_no_band_empty(values):
    book = simulated_book(0, drivers=100) | {"relativity": values, "claim_count": [1] * 100}
    assert all(band.driver_count for band in plan_of(book).calibration.bands)


def test_held_out_claims_do_not_shape_their_own_prediction():
    drivers = drivers_of(simulated_book(0.8))
    banding = Banding(band_edges(drivers, 5), 0.9, 5)
    before = validation.cross_validate(drivers, banding)
    drivers.claim_count[-1] += 3
    after = validation.cross_validate(drivers, banding)
    assert after.with_plan[-1] == before.with_plan[-1]
    assert np.mean(after.with_plan != before.with_plan) == pytest.approx(0.8)


def test_gini_matches_every_pair_and_its_interval_a_bootstrap():
    book = simulated_book(0.8, drivers=600, frailty=1)
    drivers = drivers_of(book | {"relativity": book["relativity"].round(1) + 0.1})
    order = np.sign(drivers.relativity[:, None] - drivers.relativity)
    pairs = (
        drivers.claim_count @ order @ drivers.expected / drivers.claim_count.sum() / drivers.expected.sum()
    )
    gini, rng = validation.gini(drivers), np.random.default_rng(0)
    resampled = [validation.gini(drivers.select(rng.integers(600, size=600))).estimate for _ in range(500)]
    assert gini.estimate == pytest.approx(pairs)
    assert gini.upper - gini.estimate == pytest.approx(1.96 * np.std(resampled), rel=0.1)


def test_lift_and_deviance_find_a_real_effect():
    book = simulated_book(0.8, drivers=20_000, frailty=1)
    plan = plan_of(book, max_discount=0.9, max_surcharge=5)
    true_claims = book["exposure_years"] * book["relativity"] ** 0.8
    for band, result in zip(plan.bands, plan.calibration.bands, strict=True):
        inside = (band.lower <= book["relativity"]) & (book["relativity"] < (band.upper or np.inf))
        truth = true_claims[inside].sum() / true_claims.sum() / result.premium_share
        assert abs(result.lift.estimate - truth) < result.lift.upper - result.lift.lower < 0.3 * truth
    assert plan.calibration.deviance_gained.lower > 0


def test_a_file_in_any_order_gives_the_same_plan_as_columns(tmp_path):
    book = simulated_book(0.5)
    backwards = {name: column[::-1] for name, column in book.items()}
    assert plan_of(write_book(tmp_path / "claims.csv", backwards)) == plan_of(book)


def test_drivers_that_the_plan_would_not_rate_are_left_out():
    book = simulated_book(0.5) | {"hours": np.tile([9.9, 10, 50], 1000)}
    book["exposure_years"][1] = book["claim_count"][1] = 0
    record = plan_of(book).calibration
    assert (record.driver_count, record.ineligible_driver_count) == (1999, 1000)
    assert "Left out 1 driver with no exposure." in record.warnings
    with pytest.raises(CalibrationError, match=r"0 eligible drivers.*would admit up to 2,999"):
        plan_of(book, min_hours=60)


@pytest.mark.parametrize(
    ("column", "value", "message"),
    [
        ("exposure_years", -0.5, "Line 9 of claims.csv has a negative exposure_years"),
        ("exposure_years", 0, "Line 9 of claims.csv has claims, yet its exposure_years is 0"),
        ("driver_id", "d2", "Line 9 of claims.csv repeats driver 'd2'"),
        ("driver_id", "", "has no driver_id"),
        ("relativity", 0, "has a relativity of 0"),
        ("relativity", 1e300, "impossibly large relativity"),
        ("claim_count", "", "Write 0 for a driver with no claims"),
        ("claim_count", 0.5, "not whole"),
        ("model_version", "other", "mixes relativities of several models"),
    ],
)
def test_a_wrong_cell_is_named(tmp_path, column, value, message):
    book = {name: list(values) for name, values in simulated_book(0.5, drivers=500).items()}
    book["model_version"], book["claim_count"][7] = ["m"] * 500, 1
    book[column][7] = value
    with pytest.raises(CalibrationError, match=message):
        plan_of(write_book(tmp_path / "claims.csv", book))


@pytest.mark.parametrize(
    ("columns", "message"),
    [
        ({"claim_count": [0] * 500}, "no claims among its 500 drivers"),
        ({"claim_count": [30] + [0] * 499}, "too few claims: 1 driver with any"),
        (simulated_book(0, drivers=10), "too few drivers: 10 drivers"),
        (simulated_book(0, drivers=0), "too few drivers: 0 drivers"),
        ({"relativity": [1] * 500}, "the same relativity"),
        ({"relativity": [1, 2] * 250, "claim_count": [0, 1] * 250}, "no finite slope"),
        ({"relativity": [1, 2]}, "differ in length"),
        ({"relativity": ["high"] * 500}, "numbers only"),
        ({"model_version": ["other"] * 500}, "come from model other, not m"),
    ],
)
def test_a_table_that_cannot_be_calibrated_on_says_why(columns, message):
    with pytest.raises(CalibrationError, match=message):
        plan_of(simulated_book(0.5, drivers=500) | columns)


def test_a_misspelt_setting_is_refused():
    with pytest.raises(CalibrationError, match="max_discont is not a known field"):
        plan_of(simulated_book(0), max_discont=0.1)
