"""Whether recent trips still look like those that a model was fitted on."""

from datetime import datetime, timedelta
from typing import Literal

import numpy as np

from ...arrays import Floats
from ...risk.portfolio import pooled_rates
from ...schema import Document
from ...store import scores
from ..context import Context, StoredModel
from ..fields import Period
from .registry import require_complete

_RECENT = timedelta(days=30)
_MIN_RECENT_TRIPS, _MAX_RECENT_TRIPS = 10, 20_000
# A layer has drifted when its rate is both surely and materially off. The trips of one driver are not
# independent and some ten layers are tested, hence so many standard errors.
_SURE_ERRORS, _MATERIAL_RATIO = 3.5, 1.25


class LayerDrift(Document):
    """One layer's recent count over exposure, against that of the fitted trips."""

    name: str
    fitted_rate: float
    recent_rate: float
    ratio: float | None
    standard_errors: float
    """How far apart the two rates are."""
    drifted: bool


class Drift(Document):
    """Whether recent trips still look like those that the model was fitted on."""

    model_version: str
    verdict: Literal["stable", "drifted", "too_few_trips"]
    detail: str
    trip_count: int
    first_started_at: datetime | None
    last_started_at: datetime | None
    layers: list[LayerDrift]


def drift(context: Context, version: str, period: Period) -> Drift:
    """By default over the last 30 days in which trips started."""
    with context.database.read() as connection:
        chosen = context.find_model(connection, version)
        require_complete(connection, chosen)
        rows = scores.newest_counted_evidence(connection, chosen.pk, period.span, _MAX_RECENT_TRIPS)
    if period.start is None and len(rows) > _MIN_RECENT_TRIPS:
        # Not from the very newest, which may be one device's wrong clock.
        latest = rows[_MIN_RECENT_TRIPS - 1].started_at
        rows = [row for row in rows if latest - row.started_at <= _RECENT]
    layers = []
    verdict: Literal["stable", "drifted", "too_few_trips"] = "too_few_trips"
    detail = f"Only {len(rows)} trip(s) count in this period, and a verdict needs {_MIN_RECENT_TRIPS}."
    if len(rows) >= _MIN_RECENT_TRIPS:
        counts = np.array([row.evidence.counts for row in rows])
        exposures = np.array([row.evidence.exposure for row in rows])
        layers = _layer_drifts(chosen, counts, exposures)
        verdict, detail = (
            "stable",
            "No layer's recent rate differs from its fitted rate both materially and beyond chance.",
        )
        if moved := [layer.name for layer in layers if layer.drifted]:
            verdict = "drifted"
            detail = (
                f"Recent trips reach {', '.join(moved)} at another rate than the fitted trips did. "
                "Look for a change of devices or app; if the fleet itself has changed, fit a new model."
            )
    return Drift(
        model_version=version,
        verdict=verdict,
        detail=detail,
        trip_count=len(rows),
        first_started_at=rows[-1].started_at if rows else None,
        last_started_at=rows[0].started_at if rows else None,
        layers=layers,
    )


def _layer_drifts(chosen: StoredModel, counts: Floats, exposures: Floats) -> list[LayerDrift]:
    portfolio = chosen.model.portfolio
    fitted, fitted_errors = np.array(portfolio.layer_rates), np.array(portfolio.layer_rate_errors)
    recent, errors = pooled_rates(counts, exposures)
    # A few trips that all miss a rare layer show no spread, so assume at least the fitted trips' spread.
    errors = np.maximum(errors, fitted_errors * np.sqrt(portfolio.trip_count / len(exposures)))
    apart = (recent - fitted) / np.maximum(np.hypot(errors, fitted_errors), 1e-12)
    material = (recent > fitted * _MATERIAL_RATIO) | (recent * _MATERIAL_RATIO < fitted)
    return [
        LayerDrift(
            name=layer.name,
            fitted_rate=fitted[at],
            recent_rate=recent[at],
            ratio=recent[at] / fitted[at] if fitted[at] > 1e-30 else None,
            standard_errors=apart[at],
            drifted=bool(material[at] and abs(apart[at]) > _SURE_ERRORS),
        )
        for at, layer in enumerate(chosen.model.layers)
    ]
