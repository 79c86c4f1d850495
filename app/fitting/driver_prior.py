"""Make the artifact's driver prior from the counts of a book's trips."""

from collections.abc import Sequence

import numpy as np

from ..arrays import Floats, Ints
from ..risk.driver_prior import DriverPrior
from ..risk.portfolio import significant
from ..risk.posterior import GammaUpdate
from ..wording import count
from .driver_variance import Variances, estimate_variances, sum_by_driver

MIN_DRIVERS = 10
# To shrink hard is to give 50% credibility to no less driving than this many average trips...
_HARD_TRIPS = 500
# ...and no less than this many times the average driver's.
_HARD_DRIVERS = 20
_NOTABLE_SHARE = 0.05


def fit_driver_prior(
    weights: Sequence[float], counts: Floats, exposures: Floats, drivers: Ints, hours: float
) -> tuple[DriverPrior, list[str]]:
    """The prior, and warnings for whoever fits it.

    `counts` is (trips, layers), `drivers` numbers each trip's driver, and `hours` is all the scored driving.
    """
    drivers = np.unique(drivers, return_inverse=True)[1]
    totals = (counts * np.array(weights)).sum(axis=1)
    variances = estimate_variances(totals, exposures, drivers)
    driver_exposures = sum_by_driver(drivers, exposures)
    driver_counts = np.column_stack([sum_by_driver(drivers, layer) for layer in counts.T])

    note = _why_not_measured(variances, np.bincount(drivers))
    prior_exposure = max(_HARD_TRIPS * exposures.mean(), _HARD_DRIVERS * driver_exposures.mean())
    if note is None:
        at_most = max(prior_exposure, variances.within / variances.between)
        prior_exposure = min(variances.within / variances.between_beyond_chance, at_most)
    # Weighting each driver's own rates by credibility makes the drivers' mean index equal the prior's.
    # Wild trips count in full here, as they do in scores.
    shares = 1 / (driver_exposures + prior_exposure)
    layer_rates = (shares[:, None] * driver_counts).sum(axis=0) / (shares * driver_exposures).sum()
    unranked = DriverPrior(
        driver_count=len(driver_exposures),
        measured=note is None,
        note=note,
        exposure=significant(prior_exposure),
        exposure_per_hour=significant(exposures.sum() / hours),
        layer_rates=tuple(significant(max(rate, 1e-20)) for rate in layer_rates),
        within_variance=significant(variances.within),
        between_variance=significant(variances.between_with_doubt),
        quantiles=(1.0, 1.0),
    )
    quantiles = _relativity_quantiles(unranked, weights, driver_counts, driver_exposures)
    warnings = [note] if note else []
    if totals[variances.wild].sum() > _NOTABLE_SHARE * totals.sum():
        wild, share = int(variances.wild.sum()), totals[variances.wild].sum() / totals.sum()
        warnings.append(
            f"Far harsher than the rest: {count(wild, 'trip')}, with {share:.0%} "
            "of the book's weighted counts. They were toned down to measure how drivers differ, and count in "
            "full in scores and in the book's mean. Look at the riskiest trips, and exclude any that are faulty."
        )
    return unranked.model_copy(update={"quantiles": quantiles}), warnings


def _why_not_measured(variances: Variances, trip_counts: Ints) -> str | None:
    consequence = "so every driver's relativity is held close to 1."
    repeated = int(np.count_nonzero(trip_counts > 1))
    if repeated < MIN_DRIVERS:
        return (
            f"Too few drivers to measure how they differ ({repeated} with two trips or more, of the "
            f"{MIN_DRIVERS} needed), {consequence} Fit again with more drivers."
        )
    if variances.between_beyond_chance == 0:
        return (
            f"No measurable difference between drivers: they differ no more than their own trips explain, "
            f"{consequence} Fit again with more trips for each driver."
        )
    return None


def _relativity_quantiles(
    prior: DriverPrior, weights: Sequence[float], counts: Floats, exposures: Floats
) -> tuple[float, ...]:
    """The percentiles of the fitted drivers, among whom a new driver is as likely to fall in any gap.

    The ends reach past them, as drivers spread out when they have driven more.
    """
    priors = prior.layer_priors(weights)
    book_rate = prior.mean_index(weights)
    drivers = zip(counts.tolist(), exposures.tolist(), strict=True)
    relativities = np.sort([GammaUpdate(priors, *driver).risk_index / book_rate for driver in drivers])
    places = np.arange(1, len(relativities) + 1) / (len(relativities) + 1)
    lower, upper = prior.interval(1.0, 0.0)
    ends = min(relativities[0], lower**2), max(relativities[-1], upper**2)
    quantiles = np.interp(np.linspace(0, 1, 101), [0, *places, 1], [ends[0], *relativities, ends[1]])
    return tuple(map(significant, quantiles))
