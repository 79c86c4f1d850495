import numpy as np
import pytest

from tailscore import Gps, Signal, score_trip


def quiet(seconds=120):
    return np.random.default_rng(1).normal(0, 0.016, 10 * seconds)


def with_pulse(at_s, peak_g):
    values = quiet()
    return values + peak_g * np.exp(-0.5 * ((np.arange(len(values)) / 10 - at_s) / 0.4) ** 2)


def score(values, **clock):
    return score_trip(Signal(values, unit="g", **clock or {"sample_rate_hz": 10}))


@pytest.mark.parametrize("at_s", [0.6, 33.3, 60, 119, 119.6])
@pytest.mark.parametrize(("peak_g", "kind"), [(-0.5, "braking"), (0.35, "acceleration")])
def test_a_manoeuvre_is_named_and_located_within_half_a_second(at_s, peak_g, kind):
    scored = score(with_pulse(at_s, peak_g))
    event = max(scored.events, key=lambda event: event.share)
    assert (event.kind, event.peak_s, event.peak_g) == (
        kind,
        pytest.approx(at_s, abs=0.5),
        pytest.approx(peak_g, abs=0.06),
    )
    assert event.start_s <= event.peak_s <= event.end_s
    assert scored.risk_index > 1.3 * score(quiet()).risk_index


def test_ending_at_another_level_makes_no_event_at_the_start():
    assert [event for event in score(quiet() + np.linspace(0, 0.3, 1200)).events if event.start_s < 20] == []


def test_events_keep_the_uploads_clock_across_a_gap_and_have_a_place():
    times = 5000 + np.arange(1200) / 10 + np.repeat([0, 900], 600)
    fixes = times[::10]
    gps = Gps(fixes, np.full(120, 20.0), (fixes - 5000) * 20 / 111_195, np.full(120, 7.0))
    scored = score(with_pulse(90, -0.5), timestamps_s=times, gps=gps)
    event = max(scored.events, key=lambda event: event.share)
    assert (event.peak_s, event.latitude, event.longitude) == (
        pytest.approx(5990, abs=0.5),
        pytest.approx(0.17806, abs=1e-4),
        7,
    )
    assert (scored.scored_seconds, scored.distance_km) == pytest.approx((120, 2.4), rel=0.03)


def test_a_knock_is_an_impact_and_adds_nothing():
    values = quiet()
    values[500:503] += 3
    scored = score(values)
    [impact] = [event for event in scored.events if event.kind == "impact"]
    assert (impact.peak_s, impact.share) == (pytest.approx(50.1, abs=0.2), 0)
    assert scored.risk_index == pytest.approx(score(quiet()).risk_index, rel=0.05)
