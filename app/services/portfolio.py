"""The book as a whole: how its scores spread, how another model would move them, and whether it drifts."""

from datetime import datetime, timedelta
from typing import Literal

import numpy as np
import sqlalchemy as sa

from ..arrays import Floats
from ..risk.evidence import SCALE
from ..risk.portfolio import pooled_rates
from ..schema import Document
from ..store.ledger import UNSCORABLE
from ..store.tables import drivers, scores, states
from .context import Context, Registered
from .fields import Period
from .models import require_complete

_MOVERS = 20
_RECENT = timedelta(days=30)
_MIN_RECENT_TRIPS, _MAX_RECENT_TRIPS = 10, 20_000
# A layer has drifted when its rate is both surely and materially off. The trips of one driver are not
# independent and some ten layers are tested, hence so many standard errors.
_SURE_ERRORS, _MATERIAL_RATIO = 3.5, 1.25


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


def overview(context: Context) -> Overview:
    with context.database.read() as connection:
        active = context.find(connection)
        own = states.c.model_pk == active.pk, states.c.trip_count > 0
        rows = connection.execute(sa.select(states.c.risk_index, states.c.trip_count).where(*own)).all()
        doubted = (
            scores.c.model_pk == active.pk,
            scores.c.status.in_(["suspect", UNSCORABLE]),
            ~scores.c.counted,
        )
        suspect = connection.execute(sa.select(sa.func.count()).where(*doubted)).scalar_one()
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


def compare(context: Context, version: str) -> Comparison:
    old, new = states.alias(), states.alias()
    with context.database.read() as connection:
        active, chosen = context.find(connection), context.find(connection, version)
        require_complete(connection, chosen)
        rows = connection.execute(
            sa.select(drivers.c.driver_id, old.c.risk_index, new.c.risk_index)
            .select_from(drivers.join(old).join(new, new.c.driver_pk == drivers.c.pk))
            .where(
                old.c.model_pk == active.pk,
                new.c.model_pk == chosen.pk,
                old.c.trip_count > 0,
                new.c.trip_count > 0,
            )
            .order_by(drivers.c.driver_id)
        ).all()
    before, after = (np.array([row[at] for row in rows]) for at in (1, 2))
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


def drift(context: Context, version: str, period: Period) -> Drift:
    """By default over the last 30 days in which trips started."""
    with context.database.read() as connection:
        chosen = context.find(connection, version)
        require_complete(connection, chosen)
        own = scores.c.model_pk == chosen.pk, scores.c.counted, *period.within(scores.c.started_at)
        select = sa.select(scores.c.started_at, scores.c.counts, scores.c.exposure).where(*own)
        rows = connection.execute(select.order_by(scores.c.started_at.desc()).limit(_MAX_RECENT_TRIPS)).all()
    if period.start is None and len(rows) > _MIN_RECENT_TRIPS:
        # Not from the very newest, which may be one device's wrong clock.
        latest = rows[_MIN_RECENT_TRIPS - 1].started_at
        rows = [row for row in rows if latest - row.started_at <= _RECENT]
    layers = []
    verdict: Literal["stable", "drifted", "too_few_trips"] = "too_few_trips"
    detail = f"Only {len(rows)} trip(s) count in this period, and a verdict needs {_MIN_RECENT_TRIPS}."
    if len(rows) >= _MIN_RECENT_TRIPS:
        counts, exposures = (np.array([row[at] for row in rows], dtype=np.float64) / SCALE for at in (1, 2))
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


def _layer_drifts(chosen: Registered, counts: Floats, exposures: Floats) -> list[LayerDrift]:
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


def _percentiles(values: Floats) -> Floats:
    """Mid-ranks from 0 to 100, with ties sharing a place."""
    ordered = np.sort(values)
    return np.asarray(
        50 * (ordered.searchsorted(values) + ordered.searchsorted(values, side="right")) / max(len(values), 1)
    )
