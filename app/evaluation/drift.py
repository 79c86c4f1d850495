"""Whether recent trips still look like those that a model was fitted on."""

import math
from dataclasses import dataclass
from typing import Literal

import numpy as np

from ..arrays import Floats, Ints
from ..fitting.driver_variance import sum_by_driver
from ..risk.artifact import Model
from ..risk.portfolio import pooled_rates
from ..schema import Document
from ..wording import count

Verdict = Literal["stable", "drifted", "too_few_trips"]
Conclusion = Literal["stable", "drifted", "inconclusive"]

MIN_TRIPS = 10
# A rate has drifted when it is both surely and materially off. The trips of one driver are not
# independent and many layers are tested, hence so many standard errors.
_SURE_ERRORS, _MATERIAL_RATIO = 3.5, 1.25
# To call it stable, no layer may come near that, and the overall rate's 90% interval must lie within this ratio.
_DOUBTFUL_ERRORS, _EXCLUDED_RATIO = 2.5, 1.5
_ERRORS_OF_INTERVAL = 1.645


class LayerDrift(Document):
    """One layer's recent count over exposure, against that of the fitted trips."""

    name: str
    fitted_rate: float
    recent_rate: float
    ratio: float | None
    standard_errors: float
    """How far apart the two rates are."""
    drifted: bool


class OverallDrift(Document):
    """The recent severity-weighted rate over the fitted one, with its 90% interval. Prices move with it."""

    ratio: float
    lower: float
    upper: float


@dataclass(frozen=True)
class Assessment:
    conclusion: Conclusion
    detail: str
    overall: OverallDrift | None
    layers: list[LayerDrift]

    @property
    def verdict(self) -> Verdict:
        """The first release's answer, which has no word for "cannot tell"."""
        if not self.layers:
            return "too_few_trips"
        return "drifted" if self.conclusion == "drifted" else "stable"


def assess_drift(model: Model, counts: Floats, exposures: Floats, drivers: Ints | None = None) -> Assessment:
    """Judge recent trips, given as counts (trips, layers) and exposures (trips,).

    Give each trip's driver when the trips are of a part of the book, whose drivers may differ by chance.
    """
    if len(exposures) < MIN_TRIPS:
        detail = f"A verdict needs {MIN_TRIPS} trips that count, and this period has {len(exposures)}."
        return Assessment("inconclusive", detail, None, [])
    layers = _layer_drifts(model, counts, exposures, drivers)
    overall = _overall_drift(model, counts, exposures, drivers)
    figure = "" if overall is None else f" Overall they are at {_describe(overall)}."
    moved = ", ".join(layer.name for layer in layers if layer.drifted)
    if moved or (overall and _has_drifted(overall)):
        detail = (
            f"Recent trips reach {moved or 'the layers'} at another rate than the fitted trips did.{figure} "
            "Look for a change of devices or app; if the fleet itself has changed, fit a new model."
        )
        return Assessment("drifted", detail, overall, layers)
    if overall and _is_steady(overall, layers):
        return Assessment("stable", f"Recent trips look like the fitted ones.{figure}", overall, layers)
    detail = (
        f"Recent trips neither show a drift nor rule one out.{figure} That rests on "
        f"{count(len(exposures), 'recent trip')} and {count(model.portfolio.trip_count, 'fitted trip')}: "
        "take a longer period, or fit a model on more trips."
    )
    return Assessment("inconclusive", detail, overall, layers)


def _has_drifted(overall: OverallDrift) -> bool:
    log_error = math.log(overall.upper / overall.ratio) / _ERRORS_OF_INTERVAL
    return _is_material(overall.ratio, 1.0) and abs(math.log(overall.ratio)) > _SURE_ERRORS * log_error


def _is_steady(overall: OverallDrift, layers: list[LayerDrift]) -> bool:
    doubtful = any(
        _is_material(layer.recent_rate, layer.fitted_rate) and abs(layer.standard_errors) > _DOUBTFUL_ERRORS
        for layer in layers
    )
    narrow = overall.lower >= 1 / _EXCLUDED_RATIO and overall.upper <= _EXCLUDED_RATIO
    return narrow and not doubtful and not _is_material(overall.ratio, 1.0)


def _is_material(recent: float, fitted: float) -> bool:
    return bool(recent > fitted * _MATERIAL_RATIO or recent * _MATERIAL_RATIO < fitted)


def _describe(overall: OverallDrift) -> str:
    return (
        f"{overall.ratio:.2f} times the fitted rate (90% interval {overall.lower:.2f} to {overall.upper:.2f})"
    )


def _recent_rates(counts: Floats, exposures: Floats, drivers: Ints | None) -> tuple[Floats, Floats]:
    """Pooled rates, and their standard errors over trips or over drivers, whichever are larger."""
    rates, errors = pooled_rates(counts, exposures)
    if drivers is None:
        return rates, errors
    numbers = np.unique(drivers, return_inverse=True)[1]
    of_drivers = np.column_stack([sum_by_driver(numbers, layer) for layer in counts.T])
    return rates, np.maximum(errors, pooled_rates(of_drivers, sum_by_driver(numbers, exposures))[1])


def _layer_drifts(model: Model, counts: Floats, exposures: Floats, drivers: Ints | None) -> list[LayerDrift]:
    portfolio = model.portfolio
    fitted, fitted_errors = np.array(portfolio.layer_rates), np.array(portfolio.layer_rate_errors)
    recent, errors = _recent_rates(counts, exposures, drivers)
    # A few trips that all miss a rare layer show no spread, so assume at least the fitted trips' spread.
    errors = np.maximum(errors, fitted_errors * np.sqrt(portfolio.trip_count / len(exposures)))
    apart = (recent - fitted) / np.maximum(np.hypot(errors, fitted_errors), 1e-12)
    return [
        LayerDrift(
            name=layer.name,
            fitted_rate=fitted[at],
            recent_rate=recent[at],
            ratio=recent[at] / fitted[at] if fitted[at] > 1e-30 else None,
            standard_errors=apart[at],
            drifted=_is_material(recent[at], fitted[at]) and bool(abs(apart[at]) > _SURE_ERRORS),
        )
        for at, layer in enumerate(model.layers)
    ]


def _overall_drift(
    model: Model, counts: Floats, exposures: Floats, drivers: Ints | None
) -> OverallDrift | None:
    """None when either side has no tail counts at all."""
    weights, portfolio = np.array(model.weights), model.portfolio
    fitted = float(weights @ portfolio.layer_rates)
    (recent,), (recent_error,) = _recent_rates((counts @ weights)[:, None], exposures, drivers)
    if min(fitted, recent) <= 1e-30:
        return None
    # The artifact has each layer's error but not how they go together, so take that from the recent trips.
    together = recent_error / max(float(weights @ _recent_rates(counts, exposures, drivers)[1]), 1e-30)
    fitted_error = together * float(weights @ portfolio.layer_rate_errors) / fitted
    least_error = fitted_error * math.sqrt(portfolio.trip_count / len(exposures))
    margin = math.exp(_ERRORS_OF_INTERVAL * math.hypot(max(recent_error / recent, least_error), fitted_error))
    return OverallDrift(ratio=recent / fitted, lower=recent / fitted / margin, upper=recent / fitted * margin)
