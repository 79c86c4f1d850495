"""The one path from a signal to its coefficients, which scoring and fitting share."""

from dataclasses import dataclass

import numpy as np

from ..arrays import Floats, Ints
from ..signals.cleaning import CleanSignal, clean
from ..signals.quality import Flag, Quality, assess
from ..signals.signal import Signal
from .denoising import denoise, level_variance_shares
from .recipe import Recipe
from .thinning import thinning_lag
from .vibration import check_vibration
from .wavelet import aggregate, aligned_levels

_STEPS_CHECKED = 3000


@dataclass(frozen=True, eq=False)
class Coefficients:
    """A trip's aggregated wavelet coefficients in g, one for each sample of `signal`."""

    values: Floats
    sources: Ints  # The sample that each describes: coefficients trail the signal.
    lag: int
    signal: CleanSignal
    quality: Quality
    variance_shares: Floats | None = None  # By level. Only denoising has the levels at hand.


def coefficients(signal: Signal, recipe: Recipe) -> Coefficients:
    """Clean, transform and find the lag. Raises SignalError for a signal that cannot be scored."""
    cleaned = clean(signal, recipe)
    track, shares = cleaned.track, None
    if recipe.denoising:
        levels = aligned_levels(track.values, track.bounds, recipe)
        values, sources = denoise(levels, recipe.denoising, recipe.sample_rate_hz), np.arange(levels.shape[1])
        shares = level_variance_shares(levels, track.values)
    else:
        values, sources = aggregate(track.values, track.bounds, recipe)
    if recipe.speed_gain and cleaned.source == "speed":
        values = values * recipe.speed_gain
    lag, lag_flags = _lag(values, cleaned, recipe)
    flags = [*cleaned.flags, *lag_flags]
    # A limit in g means nothing when the unit is in doubt.
    if cleaned.source == "accelerometer" and all(flag.code != "implausible_unit" for flag in flags):
        flags += check_vibration(track.values, recipe)
    return Coefficients(values, sources, lag, cleaned, assess(flags), shares)


def _lag(values: Floats, cleaned: CleanSignal, recipe: Recipe) -> tuple[int, list[Flag]]:
    """The thinning lag, and a flag if the signal never stops resembling its own past."""
    if recipe.fixed_lag:
        lag = recipe.fixed_lag
        # A real sensor's steps decorrelate at once, which settles most trips cheaply. A steady speed is no fault.
        middle = len(values) // 2
        steps = np.diff(cleaned.track.values[max(middle - _STEPS_CHECKED // 2, 0) :][:_STEPS_CHECKED])
        if cleaned.source == "speed" or thinning_lag(steps, recipe) or thinning_lag(values, recipe):
            return lag, []
        detail = (
            "The signal is constant or repeats itself, as no driving does. Check the sensor and its mount."
        )
    elif own_lag := thinning_lag(values, recipe):
        return own_lag, []
    else:
        lag = min(recipe.max_lag, len(values))
        detail = (
            f"The signal is constant or repeats itself, so the thinning lag was capped at {lag}. "
            "Check the sensor and its mount."
        )
    return lag, [Flag(code="lag_capped", status="suspect", detail=detail)]
