"""How much the trips of one driver vary, and how much drivers differ: Bühlmann and Straub's two variances."""

from dataclasses import dataclass

import numpy as np
from scipy.optimize import nnls

from ..arrays import Bools, Floats, Ints

# A trip is wild when it exceeds the book's rate by this many times as much as all but a few trips do.
_WILD_FACTOR, _WILD_SHARE = 6.0, 0.03
# The standard deviations of drivers' true relativities that are tried.
_SPREADS = np.append(0.0, np.geomspace(0.005, 3.0, 400))
# Twice the gain in log-likelihood that chance alone exceeds in one book of fifty.
_CHANCE_GAIN = 4.22


@dataclass(frozen=True, eq=False)
class Variances:
    """Both are of relativities: rates over the book's mean rate."""

    within: float  # Of a driver's own rate about the true one, times the driver's exposure.
    between: float  # The most likely value.
    between_beyond_chance: float  # That, less what chance could explain. Zero when it could explain it all.
    between_with_doubt: float  # The mean of all plausible values, plus the variance of the book's mean.
    wild: Bools  # The trips that were toned down.


def estimate_variances(totals: Floats, exposures: Floats, drivers: Ints) -> Variances:
    """From each trip's weighted count, its exposure, and its driver's number from 0 without gaps."""
    totals, wild = _tone_down_wild_trips(totals, exposures)
    book_rate = totals.sum() / exposures.sum()
    totals = totals / book_rate if book_rate > 0 else exposures
    driver_exposures = np.bincount(drivers, exposures)
    own_rates = np.bincount(drivers, totals) / driver_exposures
    trip_variances = _trip_variances(totals, exposures, drivers)
    within = float(trip_variances.sum() / exposures.sum())
    own_variances = np.bincount(drivers, trip_variances) / driver_exposures**2

    fits = [_likelihood(own_rates, spread**2 + own_variances) for spread in _SPREADS]
    log_likelihoods, mean_variances = np.array(fits).T
    # The trips' variance is itself an estimate, and a rough one where drivers have few trips each.
    log_likelihoods = log_likelihoods * (len(drivers) - len(own_rates)) / max(len(drivers) - 1, 1)
    between = _SPREADS[log_likelihoods.argmax()] ** 2
    gain = 2 * (log_likelihoods.max() - log_likelihoods[0])
    # Fading in, and not switching on, keeps one more trip from changing every price.
    beyond_chance = between * (1 - (_CHANCE_GAIN / gain) ** 2) if gain > _CHANCE_GAIN else 0.0
    # Before any data, a spread is taken to be exponential with a mean of a half.
    plausibility = np.exp(log_likelihoods - log_likelihoods.max() - 2 * _SPREADS) * np.gradient(_SPREADS)
    with_doubt = np.average(_SPREADS**2 + mean_variances, weights=plausibility)
    return Variances(within, float(between), float(beyond_chance), float(with_doubt), wild)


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
    lengths = exposures / exposures.mean()
    parts = np.column_stack((lengths**2, lengths))
    least = 1e-6 * exposures * exposures.mean()
    repeated = np.bincount(drivers)[drivers] > 1
    if not repeated.any():
        # Nothing tells trips from drivers, so put it all down to trips.
        return np.maximum(np.mean((totals - exposures) ** 2 / exposures) * exposures, least)

    def of_driver(values: Floats) -> Floats:
        return np.asarray(np.bincount(drivers, values)[drivers], dtype=np.float64)

    shares = exposures / of_driver(exposures)
    squares = ((totals - shares * of_driver(totals)) ** 2)[repeated]
    # What each part adds to a squared residual, given that the trip is in its driver's own mean.
    expected = np.column_stack([part * (1 - 2 * shares) + shares**2 * of_driver(part) for part in parts.T])
    expected = expected[repeated]
    sizes = np.ones(2)
    for _ in range(3):
        scales = expected @ (sizes + 1e-9)
        sizes = nnls(expected / scales[:, None], squares / scales)[0]
    return np.maximum(parts @ sizes, least)


def _likelihood(own_rates: Floats, variances: Floats) -> tuple[float, float]:
    """The restricted normal log-likelihood of drivers' own rates, and the variance of their weighted mean."""
    precision = (1 / variances).sum()
    mean = (own_rates / variances).sum() / precision
    deviance = np.log(variances).sum() + ((own_rates - mean) ** 2 / variances).sum() + np.log(precision)
    return -deviance / 2, 1 / precision
