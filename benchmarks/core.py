"""Scoring in Python, with no server."""

from functools import partial

import numpy as np
import pywt

from tailscore import load_model, score_trip, simulate_trip
from tailscore.risk.denoising import denoise
from tailscore.risk.thinning import thinning_lag
from tailscore.risk.wavelet import aggregate, aligned_levels

from .measure import median_seconds, note, target


def main() -> None:
    model, trip = load_model(), simulate_trip("aggressive", seconds=1203.2, gps=False)
    samples, bounds = trip.samples, np.array([0, trip.sample_count])

    older, recipe = load_model("starter-1"), model.recipe

    def count() -> object:
        values = aggregate(samples, bounds, older.recipe)[0]
        return thinning_lag(values, older.recipe), older.edges.count(values)

    def count_denoised() -> object:
        assert recipe.denoising is not None
        levels = aligned_levels(samples, bounds, recipe)
        return model.edges.count(denoise(levels, recipe.denoising, recipe.sample_rate_hz))

    with_gps = simulate_trip("aggressive", seconds=1203.2)
    swt, ours, denoised, whole, located = median_seconds(
        partial(pywt.swt, samples, "db2", 6, trim_approx=True),
        count,
        count_denoised,
        partial(score_trip, trip),
        partial(score_trip, with_gps),
        rounds=2000,
    )
    note(f"12,032 samples: pywt.swt {1000 * swt:.3f} ms")
    note(
        f"Transform to counts: {model.version} {1000 * denoised:.3f} ms, {older.version} {1000 * ours:.3f} ms"
    )
    note(f"The whole scoring call {1000 * whole:.3f} ms; with GPS {1000 * located:.3f} ms")
    for version, seconds_taken in ((model.version, denoised), (older.version, ours)):
        target(f"Transform to counts under {version}, over pywt.swt", seconds_taken / swt, most=1)
    for seconds in (1200, 20_000):
        trips = [simulate_trip("aggressive", seconds=length, gps=False) for length in (seconds, 10 * seconds)]
        short, long = median_seconds(*(partial(score_trip, one) for one in trips), rounds=400_000 // seconds)
        target(
            f"Time for {100 * seconds:,} samples ({1000 * long:.1f} ms) over {10 * seconds:,}",
            long / short,
            most=12,
        )
