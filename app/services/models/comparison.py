"""How drivers would move from the active model to another."""

import numpy as np

from ...arrays import Floats
from ...schema import Document
from ...store import states
from ..context import Context
from .registry import require_complete

_MOVERS = 20


class Mover(Document):
    """A driver whose place among all drivers would change. Percentile 100 is the riskiest."""

    driver_id: str
    active_percentile: float
    percentile: float
    active_relativity: float
    relativity: float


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


def compare(context: Context, version: str) -> Comparison:
    with context.database.read() as connection:
        active, chosen = context.find_model(connection), context.find_model(connection, version)
        require_complete(connection, chosen)
        rows = states.index_pairs(connection, active.pk, chosen.pk)
    before, after = np.array([row.first for row in rows]), np.array([row.second for row in rows])
    was, becomes = _percentiles(before), _percentiles(after)
    moves = np.bincount((was // 10 * 10 + becomes // 10).astype(np.int64), minlength=100).reshape(10, 10)
    varied = len(rows) > 1 and np.ptp(was) > 0 and np.ptp(becomes) > 0
    return Comparison(
        model_version=version,
        active_version=active.model.version,
        drivers=len(rows),
        rank_correlation=float(np.corrcoef(was, becomes)[0, 1]) if varied else None,
        same_decile_share=np.trace(moves) / len(rows) if rows else None,
        decile_moves=moves.tolist(),
        largest_movers=[
            Mover(
                driver_id=rows[at].driver_id,
                active_percentile=was[at],
                percentile=becomes[at],
                active_relativity=before[at] / active.model.portfolio.mean,
                relativity=after[at] / chosen.model.portfolio.mean,
            )
            for at in np.argsort(-np.abs(becomes - was), kind="stable")[:_MOVERS]
            if becomes[at] != was[at]
        ],
    )


def _percentiles(values: Floats) -> Floats:
    """Mid-ranks from 0 to 100, with ties sharing a place."""
    ordered = np.sort(values)
    return np.asarray(
        50 * (ordered.searchsorted(values) + ordered.searchsorted(values, side="right")) / max(len(values), 1)
    )
