"""Reasons, on made-up trips whose manoeuvres are known."""

from datetime import UTC, datetime
from functools import cache, reduce

import numpy as np
import pytest

from tailscore import Signal, load_model, score_driver, score_trip, simulate_trip
from tailscore.pricing.assessment import BookTotals, assess
from tailscore.pricing.driving import CountedTrip, Driving
from tailscore.pricing.plan import PlanDraft
from tailscore.pricing.reasons import explain
from tailscore.pricing.splitting import split_digest, split_score
from tailscore.risk.artifact import SHIPPED_MODELS
from tailscore.risk.digest import digest_trip
from tailscore.risk.scoring import evidence_of

STOP, LAUNCH = -0.45, 0.35


@cache
def trip(model_version, *peaks_g):
    """Ten quiet minutes, with a manoeuvre of three seconds for each peak."""
    samples = np.random.default_rng(0).normal(0, 0.006, 6000)
    for number, peak in enumerate(peaks_g):
        samples[300 + 450 * number :][:30] += peak * np.minimum(1, 2 * np.hanning(30))
    return score_trip(Signal(samples, unit="g", sample_rate_hz=10), load_model(model_version))


def rate_book(trips_by_driver, plan=None):
    assessed = {}
    for driver_id, scores in trips_by_driver.items():
        driving = Driving(load_model(scores[0].model_version) if scores else load_model())
        for number, score in enumerate(scores):
            facts = (
                evidence_of(score),
                score.scored_seconds,
                score.distance_km,
                split_score(score, driving.model),
            )
            driving.add(CountedTrip(f"t{number}", datetime(2025, 1, 1 + number, tzinfo=UTC), *facts))
        assessed[driver_id] = assess(driving, plan)
    book = reduce(BookTotals.plus, assessed.values(), BookTotals())
    return {driver_id: explain(driver, book) for driver_id, driver in assessed.items()}


def plan_with(**minimums):
    return PlanDraft(
        version="p",
        model_version="m",
        bands=[{"lower": 0, "factor": 1.2}],
        eligibility={"min_hours": 0, "min_trips": 0, "min_credibility": 0} | minimums,
    )


def codes(driver):
    return [reason.code for reason in driver.reasons if reason.code != "too_little_driving"]


@pytest.mark.parametrize("version", SHIPPED_MODELS)
def test_reasons_name_the_manoeuvre_and_the_trips_that_show_it(version):
    calm, stops, launches = trip(version), trip(version, *[STOP] * 6), trip(version, *[LAUNCH] * 10)
    braking_trips = [calm, trip(version, STOP), stops, calm]
    rated = rate_book({"brakes": braking_trips, "races": [launches] * 2 + [calm], "calm": [calm] * 4})
    # The stops reach both tails, so a layer's side could not have told the two drivers apart.
    assert {"L", "R"} <= {layer.name.rstrip("0123456789")[-1] for layer in stops.layers if layer.count}
    assert [codes(driver) for driver in rated.values()] == [["harsh_braking"], ["rapid_acceleration"], []]
    reason = rated["brakes"].reasons[-1]
    assert [example.trip_id for example in reason.trips] == ["t2", "t1"]
    assert reason.trips[0].peak_g == pytest.approx(-STOP, abs=0.03)
    assert reason.rate / reason.book_rate == pytest.approx(
        sum(driver.exposure for driver in rated.values()) / rated["brakes"].exposure, rel=0.02
    )
    assert sum(rate.book_rate for rate in rated["calm"].driving) == pytest.approx(100, abs=0.02)
    assert rated["brakes"].risk_index == score_driver(braking_trips, load_model(version)).risk_index


@pytest.mark.parametrize("version", SHIPPED_MODELS)
def test_a_mixed_trip_is_split_as_its_manoeuvres_score_apart(version):
    model, mixed = load_model(version), trip(version, -0.7, *[0.15] * 10)
    parts = split_score(mixed, model).counts
    assert parts.sum(axis=0) == pytest.approx([layer.count for layer in mixed.layers])
    for kind, alone in enumerate((trip(version, -0.7), trip(version, 0, *[0.15] * 10))):
        weighted_alone = np.dot([layer.count for layer in alone.layers], model.weights) / alone.exposure
        assert np.dot(parts[kind], model.weights) / mixed.exposure == pytest.approx(weighted_alone, rel=0.1)


def test_a_surcharge_has_a_reason_even_when_the_whole_book_drives_alike():
    stops = trip(load_model().version, STOP, STOP)
    driver = rate_book({"a": [stops], "b": [stops]}, plan_with())["a"]
    assert (driver.premium_factor, codes(driver)) == (1.2, ["harsh_braking"])
    assert "weighed most" in driver.reasons[0].text


@pytest.mark.parametrize(
    ("minimum", "words"),
    [
        ({"min_trips": 3}, "2 trips counted, where the minimum is 3"),
        ({"min_hours": 0.34}, "0.3 hours of driving counted, where the minimum is 0.34"),
        ({"min_credibility": 1}, "where the minimum is 100%"),
    ],
)
def test_too_little_driving_gives_factor_one_and_says_what_is_missing(minimum, words):
    rated = rate_book({"some": [trip(load_model().version, STOP)] * 2, "none": []}, plan_with(**minimum))
    for driver in rated.values():
        assert (driver.eligible, driver.premium_factor, driver.band) == (False, 1, None)
        assert driver.reasons[0].code == "too_little_driving"
    assert words in rated["some"].reasons[0].text


def test_unknown_distance_is_told_apart_from_none():
    unknown = trip(load_model().version)
    known = unknown.model_copy(update={"distance_km": 7.5})
    rated = rate_book({"part": [known, unknown, known], "unknown": [unknown], "none": []})
    assert [(d.distance_km, d.trips_without_distance) for d in rated.values()] == [(15, 1), (None, 1), (0, 0)]
    hours = unknown.scored_seconds / 3600
    assert rated["part"].hours == pytest.approx(3 * hours, abs=1e-4)
    assert rated["part"].hours_without_distance == pytest.approx(hours, abs=1e-4)
    assert rated["part"].premium_factor is None


@pytest.mark.parametrize("road", ["highway", "town"])
def test_the_split_of_a_digest_and_the_estimate_from_events_agree(road):
    model, signal = load_model(), simulate_trip("aggressive", road=road)
    score = score_trip(signal, model)
    exact, estimated = split_digest(digest_trip(signal, model.recipe), model), split_score(score, model)
    assert exact.counts.sum(axis=0) == pytest.approx([layer.count for layer in score.layers])
    assert exact.counts.min() >= 0
    assert exact.peaks_g == estimated.peaks_g
    weighted = exact.counts @ model.weights
    assert weighted.min() > 0
    assert estimated.counts @ model.weights == pytest.approx(weighted, abs=0.01 * weighted.sum())
