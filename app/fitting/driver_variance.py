"""How much the trips of one driver vary, and how much drivers differ: Bühlmann and Straub's two variances."""

from dataclasses import dataclass
from functools import partial

import numpy as np

from ..arrays import Bools, Floats, Ints

# A trip is wild when it exceeds the book's rate by this many times as much as all but a few trips do.
_WILD_FACTOR, _WILD_SHARE = 6.0, 0.03
# The standard deviations of drivers' true relativities that are tried.
_SPREADS = np.append(0.0, np.geomspace(0.005, 3.0, 300))
# Chance alone exceeds this many standard errors in about one book of thirty, as rates are skewed.
_CHANCE_ERRORS = 2.5


@dataclass(frozen=True, eq=False)
class Variances:
    """Both are of relativities: rates over the book's mean rate."""

    within: float  # Of a driver's own rate about the true one, times the driver's exposure.
    between: float  # The estimate itself.
    between_beyond_chance: float  # That, less what chance could explain. Zero when it could explain it all.
    between_with_doubt: float  # Toward the high side of plausible, plus the variance of the book's mean.
    wild: Bools  # The trips that were toned down.


def sum_by_driver(drivers: Ints, values: Floats) -> Floats:
    """Add up a figure of trips for each driver."""
    return np.asarray(np.bincount(drivers, values), dtype=np.float64)


def estimate_variances(totals: Floats, exposures: Floats, drivers: Ints) -> Variances:
    """From each trip's weighted count, its exposure, and its driver's number from 0 without gaps."""
    totals, wild = _tone_down_wild_trips(totals, exposures)
    book_rate = totals.sum() / exposures.sum()
    totals = totals / book_rate if book_rate > 0 else exposures
    trip_variances = _trip_variances(totals, exposures, drivers)
    pairs = _TripPairs(totals / exposures, exposures**2 / trip_variances, drivers)
    estimates, errors, mean_variances = np.array([pairs.estimate(spread**2) for spread in _SPREADS]).T
    # How many standard errors the estimate lies above each variance that is tried.
    above = (estimates - _SPREADS**2) / errors
    between = float(_SPREADS[np.argmax(above <= 0) if above[-1] <= 0 else -1] ** 2)
    # Fading in, and not switching on, keeps one more trip from changing every price.
    beyond_chance = between * (1 - (_CHANCE_ERRORS / above[0]) ** 4) if above[0] > _CHANCE_ERRORS else 0.0
    # Before any data, a spread is taken to be Gamma with shape 2 and a mean of a half.
    log_plausibility = -(above**2) / 2 - np.log(errors) - 4 * _SPREADS
    plausibility = np.exp(log_plausibility - log_plausibility.max()) * _SPREADS * np.gradient(_SPREADS)
    candidates = _SPREADS**2 + mean_variances
    expected = np.average(candidates, weights=plausibility)
    doubt = np.sqrt(np.average((candidates - expected) ** 2, weights=plausibility))
    return Variances(
        within=float(trip_variances.sum() / exposures.sum()),
        between=between,
        between_beyond_chance=float(beyond_chance),
        # Too low a variance loses more coverage than too high a one gains.
        between_with_doubt=float(expected + doubt / 2),
        wild=wild,
    )


class _TripPairs:
    """The covariance of two trips of one driver, which is the variance between drivers.

    The textbook takes the spread of drivers' own rates and subtracts what their trips' variance explains.
    With skewed rates both terms are rough, and so is their difference. Pairs need no subtraction.
    """

    def __init__(self, rates: Floats, precisions: Floats, drivers: Ints) -> None:
        of_drivers = partial(sum_by_driver, drivers)
        self.precisions = of_drivers(precisions)
        self.own_rates = of_drivers(precisions * rates) / self.precisions
        repeated = np.bincount(drivers) > 1
        others = self.precisions[drivers] - precisions
        # Sums over ordered pairs of a driver's trips, each weighted by the product of their precisions.
        self.pair_weights = of_drivers(precisions * others)[repeated]
        other_totals = of_drivers(precisions * rates)[drivers] - precisions * rates
        self.products = of_drivers(precisions * rates * other_totals)[repeated] / self.pair_weights
        self.means = of_drivers(precisions * rates * others)[repeated] / self.pair_weights
        self.mean_variances = of_drivers(precisions * others**2)[repeated] / self.pair_weights**2

    def estimate(self, between: float) -> tuple[float, float, float]:
        """The estimate that is best if the truth is `between`, its standard error, and the book mean's variance."""
        weights = 1 / (between + 1 / self.precisions)
        mean, mean_variance = np.average(self.own_rates, weights=weights), 1 / weights.sum()
        if len(self.products) < 2:
            return 0.0, 1e9, mean_variance
        covariances = self.products - 2 * mean * self.means + mean**2
        weights = 1 / (2 * between**2 + 4 * between * self.mean_variances + 2 / self.pair_weights)
        # Measuring from the book's own mean takes that mean's variance away, so add it back.
        return np.average(covariances, weights=weights) + mean_variance, weights.sum() ** -0.5, mean_variance


def _tone_down_wild_trips(totals: Floats, exposures: Floats) -> tuple[Floats, Bools]:
    """Bring wild trips down to the wildest of the others.

    A fixed share of clipped trips would understate the variance of every book, as trips' rates are skewed.
    """
    rates = totals / exposures
    typical_rate = np.average(np.minimum(rates, np.quantile(rates, 1 - _WILD_SHARE)), weights=exposures)
    # A short trip's rate varies more by chance, so it must stand out further.
    scales = np.sqrt(exposures)
    excesses = (rates - typical_rate) * scales
    usual_excess = np.quantile(excesses, 1 - _WILD_SHARE, method="lower")
    wild = (excesses > _WILD_FACTOR * usual_excess) & (usual_excess > 0)
    toned_down = (typical_rate + excesses[~wild].max() / scales) * exposures
    return np.where(wild, toned_down, totals), wild


def _trip_variances(totals: Floats, exposures: Floats, drivers: Ints) -> Floats:
    """The variance of each trip's total about its driver's habit: mood x exposure^2 + chance x exposure.

    The textbook has chance alone. But a mood lasts for a whole trip, so where trips differ in length that
    estimate is too low, and what it misses passes for a difference between drivers.
    """
    from scipy.optimize import nnls  # Imported late, as it would add a tenth to every server's start.

    lengths = exposures / exposures.mean()
    parts = np.column_stack((lengths**2, lengths))
    least = 1e-6 * exposures * exposures.mean()
    repeated = np.bincount(drivers)[drivers] > 1
    if not repeated.any():
        # Nothing tells trips from drivers, so put it all down to trips.
        return np.asarray(np.maximum(np.mean((totals - exposures) ** 2 / exposures) * exposures, least))

    def of_driver(values: Floats) -> Floats:
        return sum_by_driver(drivers, values)[drivers]

    shares = exposures / of_driver(exposures)
    squares = ((totals - shares * of_driver(totals)) ** 2)[repeated]
    # What each part adds to a squared residual, given that the trip is in its driver's own mean.
    expected = np.column_stack([part * (1 - 2 * shares) + shares**2 * of_driver(part) for part in parts.T])
    expected = expected[repeated]
    sizes = np.ones(2)
    for _ in range(3):
        scales = expected @ (sizes + 1e-9)
        sizes = nnls(expected / scales[:, None], squares / scales)[0]
    return np.asarray(np.maximum(parts @ sizes, least))
