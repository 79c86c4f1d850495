"""MU-MEMR against the literal algorithm, and `tailscore fit` as the portfolio grows."""

import contextlib
import itertools
import math
import random
import subprocess
import tempfile
import time
from pathlib import Path

import numpy as np
import psutil

from tailscore import FitSettings, simulate_trip
from tailscore.fitting.sample import Sample
from tailscore.fitting.severity import fit_severity
from tailscore.readers.signal_json import signal_json
from tailscore.risk.coefficients import coefficients
from tests.support.book import STYLES
from tests.support.literal import Literal
from tests.support.servers import TAILSCORE

from .measure import median_seconds, note, target


def against_the_literal_algorithm() -> None:
    settings = FitSettings(preset="paper")
    trips = [
        coefficients(simulate_trip(STYLES[n % 3], seed=n, seconds=750), settings.recipe()) for n in range(40)
    ]
    values = np.concatenate([trip.values[:: trip.lag] for trip in trips]).round(6)
    [fast] = median_seconds(lambda: fit_severity(Sample.of(values), settings), rounds=1)
    runs, seconds, rng = 0, 0.0, random.Random(0)
    for gaussians in (1, 2):
        literal = Literal(values, gaussians)
        sides = [
            list(itertools.chain(*(literal.candidates(side, m + 1) for m in range(most))))
            for side, most in enumerate((8, 6))
        ]
        began = time.perf_counter()
        for _ in range(50):
            literal.run(*map(rng.choice, sides))
        runs += (own := math.prod(map(len, sides)))
        seconds += own * (time.perf_counter() - began) / 50
    note(f"n = {len(values):,}, one core: the whole grid in {fast:.1f} s")
    note(f"Literal: {runs:,} EM runs, {seconds / 3600:,.0f} hours, extrapolated from 100 sampled runs")
    target("Speed-up over the literal algorithm (extrapolated)", seconds / fast, least=10_000)


def fit_command(folder: Path, trips: int) -> tuple[float, float]:
    """Seconds, and the peak of the resident memory of all its processes together, in GB."""
    rows = "".join(f"{number}.json,d{number % max(trips // 10, 6)}\n" for number in range(trips))
    (folder / "manifest.csv").write_text("file,driver_id\n" + rows)
    began, peak = time.perf_counter(), 0
    command = [*TAILSCORE, "fit", "manifest.csv", "--version", "bench", "--out", "model.out"]
    process = psutil.Popen(command, cwd=folder, stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL)
    while process.poll() is None:
        with contextlib.suppress(psutil.Error):
            peak = max(
                peak, sum(one.memory_info().rss for one in (process, *process.children(recursive=True)))
            )
        time.sleep(0.05)
    assert process.returncode == 0
    seconds = time.perf_counter() - began
    note(f"{trips:,} trips of 12.5 minutes: {seconds:.1f} s, {peak / 1e9:.2f} GB")
    return seconds, peak / 1e9


def main() -> None:
    against_the_literal_algorithm()
    with tempfile.TemporaryDirectory(prefix="tailscore-bench-") as folder:
        for number in range(10_000):
            trip = simulate_trip(STYLES[number % 3], seed=number, seconds=750, gps=False)
            Path(folder, f"{number}.json").write_text(signal_json(trip))
        _, some, many = (fit_command(Path(folder), trips) for trips in (40, 1000, 10_000))
    target("Time for 10,000 trips over 1,000", many[0] / some[0], most=10)
    target("Peak memory for 10,000 trips, over 1 GB", many[1], most=1)
