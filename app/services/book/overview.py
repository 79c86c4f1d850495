"""The book as a whole: how its scores spread."""

import numpy as np

from ...schema import Document
from ...store import scores, states
from ..context import Context


class ScoreBand(Document):
    """The drivers whose score is from `lowest` to `highest`."""

    lowest: int
    highest: int
    drivers: int


class Overview(Document):
    """The book under the active model. Only drivers with a trip that counts are in it."""

    model_version: str
    drivers: int
    counted_trips: int
    suspect_trips: int
    """Left out as suspect, and so worth a look."""
    mean_relativity: float | None
    bands: list[ScoreBand]


def overview(context: Context) -> Overview:
    with context.database.read() as connection:
        active = context.find_model(connection)
        rows = states.all_indices(connection, active.pk)
        suspect = scores.count_left_out(connection, active.pk, ["suspect", scores.UNSCORABLE])
    portfolio = active.model.portfolio
    bands = np.bincount([min(portfolio.score(row.risk_index) // 10, 9) for row in rows], minlength=10)
    return Overview(
        model_version=active.model.version,
        drivers=len(rows),
        counted_trips=sum(row.trip_count for row in rows),
        suspect_trips=suspect,
        mean_relativity=sum(row.risk_index for row in rows) / len(rows) / portfolio.mean if rows else None,
        bands=[
            ScoreBand(lowest=10 * at, highest=10 * at + 9 + at // 9, drivers=n)
            for at, n in enumerate(bands.tolist())
        ],
    )
