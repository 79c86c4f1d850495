"""Scoring in Python, with no server."""

from functools import partial

import numpy as np
import pywt

from tailscore import load_model, score_trip, simulate_trip
from tailscore.risk.thinning import thinning_lag
from tailscore.risk.wavelet import aggregate

from .measure import median_seconds, note, target


def main() -> None:
    model, trip = load_model(), simulate_trip("aggressive", seconds=1203.2, gps=False)
    samples, bounds = trip.samples, np.array([0, trip.sample_count])

    def count() -> object:
        values = aggregate(samples, bounds, model.recipe)[0]
        return thinning_lag(values, model.recipe), model.edges.count(values)

    with_gps = simulate_trip("aggressive", seconds=1203.2)
    swt, ours, whole, located = median_seconds(
        partial(pywt.swt, samples, "db2", 6, trim_approx=True),
        count,
        partial(score_trip, trip),
        partial(score_trip, with_gps),
        rounds=2000,
    )
    note(
        f"12,032 samples: pywt.swt {1000 * swt:.3f} ms; transform, aggregation, lag and counts {1000 * ours:.3f} ms"
    )
    note(f"The whole scoring call {1000 * whole:.3f} ms; with GPS {1000 * located:.3f} ms")
    target("Transform to counts, over pywt.swt", ours / swt, most=1)
    for seconds in (1200, 20_000):
        trips = [simulate_trip("aggressive", seconds=length, gps=False) for length in (seconds, 10 * seconds)]
        short, long = median_seconds(*(partial(score_trip, one) for one in trips), rounds=400_000 // seconds)
        target(
            f"Time for {100 * seconds:,} samples ({1000 * long:.1f} ms) over {10 * seconds:,}",
            long / short,
            most=12,
        )
