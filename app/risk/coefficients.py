"""The one path from a signal to its coefficients, which scoring and fitting share."""

from dataclasses import dataclass

from ..arrays import Floats, Ints
from ..signals.cleaning import CleanSignal, clean
from ..signals.quality import Flag, Quality, assess
from ..signals.signal import Signal
from .recipe import Recipe
from .thinning import thinning_lag
from .wavelet import aggregate


@dataclass(frozen=True, eq=False)
class Coefficients:
    """A trip's aggregated wavelet coefficients in g, one for each sample of `signal`."""

    values: Floats
    sources: Ints  # The sample that each speaks of: coefficients trail the signal.
    lag: int
    signal: CleanSignal
    quality: Quality


def coefficients(signal: Signal, recipe: Recipe) -> Coefficients:
    """Clean, transform and find the lag. Raises SignalError for a signal that cannot be scored."""
    cleaned = clean(signal, recipe)
    values, sources = aggregate(cleaned.track.values, cleaned.track.bounds, recipe)
    flags = list(cleaned.flags)
    lag = thinning_lag(values, recipe)
    if lag is None:
        lag = min(recipe.max_lag, len(values))
        detail = (
            f"The signal is constant or repeats itself, so the thinning lag was capped at {lag}. "
            "Check the sensor and its mount."
        )
        flags.append(Flag(code="lag_capped", status="suspect", detail=detail))
    return Coefficients(values, sources, lag, cleaned, assess(flags))
