"""What the scoreboard compares: a model, the same recipe fitted without each driver, and the peak."""

import math
from collections.abc import Callable

import numpy as np

from tailscore import FitSettings, Model, Signal, SignalError, Trip, fit, score_trip
from tailscore.signals.cleaning import Cleaning, clean
from tailscore.signals.from_speed import SpeedConversion

# A signal and its driver give a number that grows with risk, or NaN for a signal that is refused.
Scorer = Callable[[Signal, str], float]

_CLEANING = Cleaning(speed_only=SpeedConversion())


def peak(signal: Signal, _driver: str) -> float:
    """The largest |g| about the median, after the same cleaning as a model's."""
    try:
        values = clean(signal, _CLEANING).track.values
    except SignalError:
        return math.nan
    return float(np.abs(values - np.median(values)).max())


def by_model(model: Model) -> Scorer:
    return lambda signal, _driver: _relativity(signal, model)


def out_of_fold(model: Model, uah: list[Trip], others: list[Trip]) -> Scorer:
    """Score each UAH driver with the model's settings, fitted on the other five and on `others`."""
    assert model.fit is not None
    settings = FitSettings.model_validate(model.fit.settings | {"classifier": False})
    models = {}
    for driver in sorted({trip.driver_id for trip in uah}):
        trips = [trip for trip in uah if trip.driver_id != driver] + others
        models[driver] = fit(trips, version="fold", settings=settings, workers=1).model
    return lambda signal, driver: _relativity(signal, models[driver]) if driver in models else math.nan


def _relativity(signal: Signal, model: Model) -> float:
    try:
        return score_trip(signal, model).relativity
    except SignalError:
        return math.nan
