"""A rating's drivers as CSV. It holds only what was sealed, so it changes only by a revision or an erasure."""

from collections.abc import Iterator
from types import SimpleNamespace
from typing import NamedTuple

from ..services.context import Context
from ..services.pricing.reading import RatedDriversQuery, list_rated_drivers
from ..services.pricing.records import RatedDriver, require_sealed
from ..store.ratings import RatingRow
from .spreadsheets import as_csv

_REASONS = ("reason_1", "reason_2", "reason_3", "reason_4")
_COLUMNS = (
    *("driver_id", "eligible", "premium_factor", "relativity", "score", "credibility", "enough_data"),
    *("trip_count", "hours", "distance_km", "trips_without_distance", "hours_without_distance", *_REASONS),
    *("revision", "rating_id", "period_from", "period_to", "plan_version", "model_version", "model_sha256"),
    *("risk_index", "interval.lower", "interval.upper", "exposure", "layer_counts"),
)


class _Page(NamedTuple):
    items: list[SimpleNamespace]
    next_cursor: str | None


def rating_as_csv(context: Context, rating_id: str) -> Iterator[bytes]:
    with context.database.read() as connection:
        rating = require_sealed(connection, rating_id)

    def read_page(cursor: str | None) -> _Page:
        page = list_rated_drivers(context, rating_id, RatedDriversQuery(limit=500, cursor=cursor))
        return _Page([_row(rating, driver) for driver in page.items], page.next_cursor)

    return as_csv(_COLUMNS, read_page)


def _row(rating: RatingRow, driver: RatedDriver) -> SimpleNamespace:
    codes = dict(zip(_REASONS, (reason.code for reason in driver.reasons), strict=False))
    return SimpleNamespace(
        **vars(driver),
        **dict.fromkeys(_REASONS) | codes,
        period_from=rating.period_start,
        period_to=rating.period_end,
        model_sha256=rating.model_sha256,
        # In the order of the model's layers. The filing exhibit works its example from these.
        layer_counts=" ".join(f"{layer.count:.10g}" for layer in driver.layers),
    )
