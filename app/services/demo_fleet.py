"""A simulated fleet to look at, with a few of the mishaps that a real one has."""

from collections.abc import Callable
from dataclasses import replace
from datetime import timedelta

import numpy as np

from ..signals.signal import STANDARD_GRAVITY, Signal
from ..signals.simulation import Style, simulate_trip
from .access.keys import Caller
from .context import Context
from .fields import now
from .trips import uploads
from .trips.corrections import Correction, correct_trip

_DRIVERS = 30
_STYLES: tuple[Style, ...] = ("normal", "aggressive", "drowsy")
# How often each kind of driver makes each style of trip.
_TEMPERS = (
    (0.97, 0.02, 0.01),
    (0.85, 0.1, 0.05),
    (0.55, 0.4, 0.05),
    (0.95, 0.0, 0.05),
    (0.5, 0.0, 0.5),
    (0.2, 0.8, 0.0),
)


def add_demo_fleet(context: Context, caller: Caller, progress: Callable[[str, int, int], None]) -> None:
    rng, today = np.random.default_rng(1), now().replace(hour=0, minute=0, second=0, microsecond=0)
    for number in range(1, _DRIVERS + 1):
        progress("Simulating drivers", number, _DRIVERS)
        trips, noise = [], rng.uniform(0.012, 0.018)
        for trip, days in enumerate(
            sorted(rng.choice(60, rng.integers(8, 17), replace=False), reverse=True), 1
        ):
            style = _STYLES[rng.choice(3, p=_TEMPERS[number % len(_TEMPERS)])]
            signal = simulate_trip(
                style, seed=100 * number + trip, seconds=int(rng.integers(300, 1200)), noise_g=noise
            )
            started_at = (
                today - timedelta(days=int(days) + 1) + timedelta(minutes=int(rng.integers(360, 1260)))
            )
            ids = f"sim-{number:02}", f"trip-{trip:02}"
            trips.append(
                uploads.prepare(context, caller, *ids, started_at, style, _mishap(signal, number, trip))
            )
        uploads.store(context, trips)
    correct_trip(
        context,
        caller.key.id,
        "sim-05",
        "trip-02",
        Correction(excluded=True, exclusion_reason="Was a passenger"),
    )


def _mishap(signal: Signal, driver: int, trip: int) -> Signal:
    samples = signal.samples.copy()
    match driver, trip:
        case 7, 4:
            samples *= STANDARD_GRAVITY
        case 16, 6:
            samples *= -1
        case 11, 3:
            samples[1500:1503] += 3
        case 20, 5:
            samples[900:1300] = np.nan
    return replace(signal, acceleration=samples)
