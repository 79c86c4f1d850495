"""The book as a whole: how its scores spread."""

from ...schema import Document
from ...store import totals
from ...store.states import RELATIVITY_SCALE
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
        sums = totals.read(connection)[active.pk]
    drivers = sum(sums[band] for band in totals.BANDS)
    return Overview(
        model_version=active.model.version,
        drivers=drivers,
        counted_trips=sums["counted_trips"],
        suspect_trips=sums["suspect_trips"],
        mean_relativity=sums["scaled_relativity"] / RELATIVITY_SCALE / drivers if drivers else None,
        bands=[
            ScoreBand(lowest=lowest, highest=100 if lowest == 90 else lowest + 9, drivers=sums[band])
            for lowest, band in zip(range(0, 100, 10), totals.BANDS, strict=True)
        ],
    )
