"""The usable trips in an order that owes nothing to their names, and how each enters the sample."""

import hashlib
import math
import statistics
from collections import Counter, defaultdict

import numpy as np

from ..errors import FitError
from ..wording import count
from .settings import FitSettings
from .trips import SamplingPlan, UsableTrip

MIN_TRIPS = 3
MIN_EXPOSURE, _MIN_EXPOSURE_WITH_FIXED_LAG = 500, 100
_FEW_TRIPS, _FEW_DRIVERS = 200, 20


class TripSet:
    def __init__(self, usable: list[UsableTrip], settings: FitSettings) -> None:
        exposure = math.fsum(trip.stats.exposure for trip in usable)
        least = _MIN_EXPOSURE_WITH_FIXED_LAG if settings.recipe().fixed_lag else MIN_EXPOSURE
        if len(usable) < MIN_TRIPS or exposure < least:
            raise FitError(
                f"There is too little to fit: {count(len(usable), 'usable trip')} with an exposure of "
                f"{exposure:.0f}. A fit needs at least {MIN_TRIPS} trips and {least} (five to ten minutes of "
                "driving), and a sound one hundreds of trips."
            )
        grouped: dict[str, list[UsableTrip]] = defaultdict(list)
        for trip in sorted(usable, key=_content):
            grouped[trip.driver].append(trip)
        self.drivers = sorted(grouped.values(), key=lambda trips: list(map(_content, trips)))
        self.trips = [trip for trips in self.drivers for trip in trips]
        self.driver_numbers = np.repeat(np.arange(len(self.drivers)), list(map(len, self.drivers)))
        self.settings = settings

    @property
    def fingerprint(self) -> str:
        return hashlib.sha256("".join(sorted(e.stats.fingerprint for e in self.trips)).encode()).hexdigest()

    def variance_shares(self) -> list[float]:
        """The mean share of a trip's variance at each level."""
        shares: list[float] = np.mean([e.stats.variance_shares for e in self.trips], axis=0).tolist()
        return shares

    def depth_for(self, share: float) -> int:
        totals = np.cumsum(self.variance_shares())
        if totals[-1] < share:
            raise FitError(
                f"Even {len(totals)} levels hold only {totals[-1]:.1%} of the variance. Lower variance_share."
            )
        return int(totals.searchsorted(share)) + 1

    def plans(self) -> list[SamplingPlan]:
        """One for each trip."""
        settings = self.settings
        rng = np.random.default_rng(settings.seed)
        exposures = [math.fsum(trip.stats.exposure for trip in trips) for trips in self.drivers]
        # Drawing drivers evenly already balances them.
        cap = (
            statistics.median_low(exposures) if settings.balance_drivers and not settings.draws else math.inf
        )
        times = np.ones(len(self.trips), dtype=np.int64)
        if settings.draws:
            sizes = np.bincount(self.driver_numbers)
            drivers = rng.integers(len(sizes), size=settings.draws)
            drawn = (np.cumsum(sizes) - sizes)[drivers] + rng.integers(sizes[drivers])
            times = np.bincount(drawn, minlength=len(times))

        def phase(lag: int) -> int | None:
            if settings.thinning == "all":
                return None
            return int(rng.integers(lag)) if settings.phase is None else settings.phase % lag

        return [
            SamplingPlan(
                key=trip.key,
                lag=trip.stats.lag,
                weight=min(1.0, cap / exposures[driver]),
                phases=[phase(trip.stats.lag) for _ in range(draws)],
            )
            for trip, driver, draws in zip(self.trips, self.driver_numbers, times, strict=True)
        ]

    def warnings(self) -> list[str]:
        warnings = []
        if len(self.trips) < _FEW_TRIPS or len(self.drivers) < _FEW_DRIVERS:
            warnings.append(
                f"The portfolio is small: {len(self.trips)} trips of {count(len(self.drivers), 'driver')}. Its deep "
                f"layers and priors rest on few events. For pricing, fit on at least {_FEW_TRIPS} trips of "
                f"{_FEW_DRIVERS} drivers."
            )
        if copies := len(self.trips) - len(Counter(trip.stats.fingerprint for trip in self.trips)):
            warnings.append(
                f"Some trips are identical: {count(copies, 'repeat')} in all. Remove them if they are copies."
            )
        return warnings


def _content(trip: UsableTrip) -> tuple[str, str]:
    return trip.stats.fingerprint, str(trip.risky)
