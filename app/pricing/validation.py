"""What a plan is worth on drivers that it was not fitted on. Intervals treat drivers as the sampled units."""

from dataclasses import dataclass

import numpy as np
from scipy.special import gammaincinv, xlogy

from ..arrays import Floats
from .claims import Experience
from .factors import Banding
from .record import Estimate
from .regression import Z_95, fit_elasticity

FOLDS = 5


@dataclass(frozen=True, eq=False)
class HeldOut:
    """Each driver's claims as predicted from the other folds."""

    without_plan: Floats
    with_plan: Floats


def cross_validate(drivers: Experience, banding: Banding) -> HeldOut:
    """Make the whole plan without each fold in turn: slope, test for a clear effect, caps and balance."""
    # Drivers come in an order that their figures fix, so a table always gets the same folds.
    folds = np.random.default_rng(0).permutation(len(drivers)) % FOLDS
    without_plan, with_plan = np.empty(len(drivers)), np.empty(len(drivers))
    for fold in range(FOLDS):
        held = folds == fold
        training = drivers.select(~held)
        factors = banding.factors(training, fit_elasticity(training))[banding.locate(drivers.relativity)]
        for predicted, shape in ((without_plan, drivers.expected), (with_plan, drivers.expected * factors)):
            predicted[held] = shape[held] * training.claim_count.sum() / shape[~held].sum()
    return HeldOut(without_plan, with_plan)


def lift(claims: Floats, expected: Floats) -> Estimate:
    """Actual over expected claims, with the exact Poisson interval widened for overdispersion."""
    actual, total = claims.sum(), expected.sum()
    dispersion = max(1.0, ((claims - expected * actual / total) ** 2).sum() / max(actual, 1))
    effective = actual / dispersion
    lower = gammaincinv(effective, 0.025) if actual else 0.0
    upper = gammaincinv(effective + 1, 0.975)
    return Estimate(
        estimate=actual / total, lower=lower * dispersion / total, upper=upper * dispersion / total
    )


def gini(drivers: Experience) -> Estimate:
    """The Gini index of the ordered Lorenz curve. Relativity alone orders the drivers, so nothing is fitted.

    It equals the chance that a claim's relativity lies above an expected claim's, less the chance that it lies
    below. The standard error comes from each driver's influence on that.
    """
    groups = np.unique(drivers.relativity, return_inverse=True)[1]
    claims = drivers.claim_count / drivers.claim_count.sum()
    expected = drivers.expected / drivers.expected.sum()

    def below_less_above(shares: Floats) -> Floats:
        tied = np.bincount(groups, shares)
        return np.asarray((2 * tied.cumsum() - tied - 1)[groups])

    as_claim, as_expected = below_less_above(expected), -below_less_above(claims)
    index = float(claims @ as_claim)
    return _with_interval(index, claims * (as_claim - index) + expected * (as_expected - index))


def deviance_gained(claims: Floats, predicted: HeldOut) -> Estimate:
    """The share of the Poisson deviance without the plan that the plan removes."""
    before = _deviances(claims, predicted.without_plan)
    gained = before - _deviances(claims, predicted.with_plan)
    total = max(before.sum(), 1e-9)
    share = gained.sum() / total
    return _with_interval(share, (gained - share * before) / total)


def _deviances(claims: Floats, predicted: Floats) -> Floats:
    return np.asarray(2 * (xlogy(claims, claims / predicted) - claims + predicted))


def _with_interval(estimate: float, influences: Floats) -> Estimate:
    margin = Z_95 * float(np.linalg.norm(influences))
    return Estimate(estimate=estimate, lower=estimate - margin, upper=estimate + margin)
