"""Blocks that come twice or late, and samples that are stamped in batches."""

import numpy as np
import pytest

from tailscore import Gps, Signal, score_trip
from tests.support.drives import drive, flags, hard_brakings

RATES = pytest.mark.parametrize("rate", [10, 50])
BLOCKS = pytest.mark.parametrize(("first_s", "seconds"), [(0, 5), (150, 0.4), (140, 20), (200, 30)])


def table(rate, rows=slice(None), stamps=None, *, three_axes=False):
    """The drive as a file holds it, with the last speed repeated on each row."""
    trip = drive(rate)
    times = trip.times[rows] if stamps is None else stamps
    gps = Gps(times, np.repeat(trip.gps.speed_mps, rate)[rows])
    samples = {"acceleration_xyz": trip.axes[:, rows]} if three_axes else {"acceleration": trip.axes[0, rows]}
    return Signal(**samples, unit="g", timestamps_s=times, gps=gps)


def figures(scored):
    return scored.model_dump(exclude={"quality"})


@RATES
@BLOCKS
@pytest.mark.parametrize("three_axes", [False, True])
def test_a_resent_block_counts_once(rate, first_s, seconds, three_axes):
    first, stop = round(first_s * rate), round((first_s + seconds) * rate)
    rows = np.r_[: stop + 7, first:stop, stop + 7 : 240 * rate]
    scored = score_trip(table(rate, rows, three_axes=three_axes))
    assert flags(scored)["duplicate_samples"] == "warning"
    assert figures(scored) == figures(score_trip(table(rate, three_axes=three_axes)))


def test_a_whole_trip_sent_three_times_counts_once():
    assert figures(score_trip(table(10, np.tile(np.arange(2400), 3)))) == figures(score_trip(table(10)))


@RATES
@BLOCKS
def test_a_late_block_goes_back_in_its_place(rate, first_s, seconds):
    first, stop = round(first_s * rate), round((first_s + seconds) * rate)
    rows = np.r_[:first, stop : stop + 8 * rate, first:stop, stop + 8 * rate : 240 * rate]
    scored = score_trip(table(rate, rows))
    assert flags(scored) == {"late_samples": "warning"}
    assert figures(scored) == figures(score_trip(table(rate)))


def test_a_clock_that_is_set_back_loses_no_samples():
    times = np.arange(2400) / 10
    scored = score_trip(Signal(drive().axes[0], unit="g", timestamps_s=(times - 9 * (times > 60)).round(1)))
    assert (flags(scored), scored.scored_seconds) == ({"clock_steps_back": "warning"}, pytest.approx(240))


@RATES
@pytest.mark.parametrize(("period_s", "stamp_step_s"), [(0.6, 1e-3), (1, 0), (2, 1e-4), (10, 1e-3)])
@pytest.mark.parametrize("three_axes", [False, True])
def test_batches_are_spread_out(rate, period_s, stamp_step_s, three_axes):
    batch, place = np.divmod(np.arange(240 * rate), round(period_s * rate))
    delays = np.random.default_rng(0).exponential(0.03, batch[-1] + 1)
    stamps = 1.7e9 + (batch + 1) * period_s + delays[batch] + place * stamp_step_s
    scored = score_trip(table(rate, stamps=stamps, three_axes=three_axes))
    assert flags(scored).items() - {("forward_axis", "ok")} == {("batched_timestamps", "warning")}
    assert scored.risk_index == pytest.approx(score_trip(table(rate)).risk_index, rel=0.1)
    assert [event.peak_s - 1.7e9 for event in hard_brakings(scored)] == [pytest.approx(150, abs=1.5)]


def test_lost_batches_are_a_gap():
    rows = np.r_[:600, 700:2400]
    scored = score_trip(table(10, rows, rows // 20 * 2 + rows % 20 * 1e-3))
    assert flags(scored) == {"batched_timestamps": "warning", "gaps": "warning"}
    assert scored.scored_seconds == pytest.approx(230, abs=0.5)


def test_a_logger_that_records_and_rests_is_not_batched():
    scored = score_trip(table(50, np.arange(12_000) % 500 < 200))
    assert (flags(scored), scored.scored_seconds) == ({"gaps": "warning"}, pytest.approx(96, abs=1))
