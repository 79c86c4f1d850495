"""From an elasticity to bands of relativity and their premium factors."""

from dataclasses import dataclass

import numpy as np
from scipy.optimize import brentq

from ..arrays import Floats, Ints
from .claims import Experience
from .record import Elasticity

_FACTOR_DECIMALS = 4
# Rounding an edge may move this share of the premium into the next band.
_EDGE_TOLERANCE = 0.02


@dataclass(frozen=True, eq=False)
class Banding:
    """Where the second and later bands begin, and how far their factors may lie from 1."""

    edges: Floats
    max_discount: float
    max_surcharge: float

    def locate(self, relativity: Floats) -> Ints:
        return np.searchsorted(self.edges, relativity, side="right")

    def totals(self, drivers: Experience, values: Floats) -> Floats:
        """The sum of `values` in each band."""
        return np.bincount(self.locate(drivers.relativity), values, len(self.edges) + 1).astype(np.float64)

    def indicated_factors(self, drivers: Experience, slope: float) -> Floats:
        """Each band's premium-weighted mean of relativity ** slope, over the book's."""
        logs = slope * np.log(drivers.relativity)
        fitted = self.totals(drivers, drivers.premium * np.exp(logs - logs.max()))
        premium = self.totals(drivers, drivers.premium)
        # Only a fold can leave a band empty. It then takes its neighbours' mean.
        filled = np.flatnonzero(premium)
        means = np.interp(np.arange(len(premium)), filled, fitted[filled] / premium[filled])
        return np.asarray(means * premium.sum() / fitted.sum())

    def factors(self, drivers: Experience, elasticity: Elasticity | None) -> Floats:
        """Capped factors that keep the total premium. They are all 1 without a clear positive effect."""
        if elasticity is None or elasticity.lower <= 0:
            return np.ones(len(self.edges) + 1)
        indicated = np.maximum(self.indicated_factors(drivers, elasticity.estimate), 1e-12)
        shares = self.totals(drivers, drivers.premium) / drivers.premium.sum()
        lowest, highest = 1 - self.max_discount, 1 + self.max_surcharge

        def capped(log_scale: float) -> Floats:
            return np.asarray(np.clip(np.exp(log_scale) * indicated, lowest, highest))

        # Caps upset the balance, so the scale is sought with them in place.
        balancing = brentq(lambda log_scale: float(shares @ (capped(log_scale) - 1)), -50, 50)
        rounded = np.maximum.accumulate(capped(balancing).round(_FACTOR_DECIMALS))
        return np.asarray(np.clip(rounded, round(lowest, 10), round(highest, 10)))


def band_edges(drivers: Experience, band_count: int) -> Floats:
    """Round edges that give bands near-equal shares of premium. Ties can leave fewer bands, none empty.

    Claims play no part, so the edges take nothing from drivers that are later held out.
    """
    values, groups = np.unique(drivers.relativity, return_inverse=True)
    share_below = np.concatenate(([0], np.bincount(groups, drivers.premium).cumsum())) / drivers.premium.sum()
    targets = np.arange(1, band_count) / band_count
    # Cut k lies between values[k - 1] and values[k].
    cuts = np.unique([1 + np.abs(share_below[1:-1] - target).argmin() for target in targets])
    middles = (values[cuts - 1] + values[cuts]) / 2
    for decimals in range(2, 12):
        edges = middles.round(decimals)
        moved = np.searchsorted(values, edges)
        none_empty = (np.diff([0, *moved, len(values)]) > 0).all()
        if none_empty and np.abs(share_below[moved] - share_below[cuts]).max() <= _EDGE_TOLERANCE:
            return np.asarray(edges)
    return np.asarray(values[cuts])
