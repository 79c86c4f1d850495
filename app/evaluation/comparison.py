"""How drivers' ranks and prices would move from one model to another."""

from collections.abc import Sequence

import numpy as np

from ..arrays import Floats
from ..risk.artifact import Model
from ..risk.driver_posterior import mean_driver_index
from ..schema import Document
from .ranks import percentiles, rank_correlation

_MOVERS = 20
_NOTICEABLE_CHANGE = 0.1


class Mover(Document):
    """A driver whose relativity would change. Percentile 100 is the riskiest."""

    driver_id: str
    active_percentile: float
    percentile: float
    active_relativity: float
    relativity: float


class PriceShift(Document):
    """What the change would do to relativities. A change of 0.1 is a rise of 10%."""

    active_mean_relativity: float
    mean_relativity: float
    mean_change: float
    """Of the mean relativity. Ranks can all stay as they are while this moves every price."""
    median_change: float
    lower_change: float
    """The 5th percentile of drivers' changes."""
    upper_change: float
    """The 95th."""
    share_up: float
    """The share of drivers whose relativity would rise by over 10%."""
    share_down: float
    """The share whose relativity would fall by over 10%."""


class Comparison(Document):
    """How drivers would move from the active model to this one."""

    model_version: str
    active_version: str
    drivers: int
    """Those with a trip that counts under both."""
    rank_correlation: float | None
    """Spearman's. Null with under two drivers, or when they are all equal."""
    same_decile_share: float | None
    decile_moves: list[list[int]]
    """Drivers by their decile under the active model (row) and this one (column), safest first."""
    largest_movers: list[Mover]
    """By how far their relativity would move, up or down."""
    price_shift: PriceShift | None
    """Null with no drivers."""


def compare_drivers(
    active: Model, other: Model, driver_ids: Sequence[str], active_indices: Floats, other_indices: Floats
) -> Comparison:
    """Compare the same drivers' indices under two models."""
    before, after = active_indices / mean_driver_index(active), other_indices / mean_driver_index(other)
    rank_before, rank_after = percentiles(active_indices), percentiles(other_indices)
    moves = np.zeros((10, 10), dtype=np.int64)
    np.add.at(moves, ((rank_before // 10).astype(int), (rank_after // 10).astype(int)), 1)
    largest_first = np.argsort(-np.abs(after - before), kind="stable")
    return Comparison(
        model_version=other.version,
        active_version=active.version,
        drivers=len(driver_ids),
        rank_correlation=rank_correlation(active_indices, other_indices),
        same_decile_share=np.trace(moves) / len(driver_ids) if driver_ids else None,
        decile_moves=moves.tolist(),
        largest_movers=[
            Mover(
                driver_id=driver_ids[at],
                active_percentile=rank_before[at],
                percentile=rank_after[at],
                active_relativity=before[at],
                relativity=after[at],
            )
            for at in largest_first[:_MOVERS]
            if after[at] != before[at]
        ],
        price_shift=_price_shift(before, after) if driver_ids else None,
    )


def _price_shift(before: Floats, after: Floats) -> PriceShift:
    changes = after / before - 1
    lower, median, upper = np.quantile(changes, (0.05, 0.5, 0.95))
    return PriceShift(
        active_mean_relativity=before.mean(),
        mean_relativity=after.mean(),
        mean_change=after.mean() / before.mean() - 1,
        median_change=median,
        lower_change=lower,
        upper_change=upper,
        share_up=float(np.mean(changes > _NOTICEABLE_CHANGE)),
        share_down=float(np.mean(changes < -_NOTICEABLE_CHANGE)),
    )
