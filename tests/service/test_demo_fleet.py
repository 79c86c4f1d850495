from datetime import UTC, datetime

import numpy as np

from tailscore import score_driver, score_trip
from tailscore.services.demo_fleet import DRIVERS, demo_trips


def test_the_demos_drivers_spread_over_the_scale():
    fleet = [list(demo_trips(number, datetime(2025, 3, 1, tzinfo=UTC))) for number in range(1, DRIVERS + 1)]
    scored = [[score_trip(trip.signal) for trip in trips] for trips in fleet]
    drivers = [score_driver(trips) for trips in scored]
    scores = np.array([driver.score for driver in drivers if driver.enough_data])
    assert len(scores) == DRIVERS - 2
    fifths = np.bincount(np.minimum(scores // 20, 4), minlength=5)
    assert 3 <= fifths.min() <= fifths.max() <= 9, sorted(scores.tolist())
    assert max(np.sum(scores <= 5), np.sum(scores >= 95)) <= 3
    assert 0.85 < np.mean([driver.relativity for driver in drivers]) < 1.15
    assert {trip.source for trips in scored for trip in trips} == {"accelerometer", "speed"}
    assert 1 <= sum(trip.quality.status == "suspect" for trips in scored for trip in trips) <= 3
