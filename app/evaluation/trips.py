"""What the study and the backtest both do with trips: keep them at hand, and count them under a model."""

from collections.abc import Sequence
from dataclasses import replace
from functools import partial
from pathlib import Path

import numpy as np

from ..errors import FitError, ModelError
from ..files import write_atomically
from ..fitting.settings import FitSettings
from ..fitting.trips import Trip
from ..risk.artifact import Model
from ..risk.coefficients import Coefficients
from ..risk.evidence import Evidence
from ..signals.packing import pack, unpack
from ..signals.signal import Signal


def check_arguments(settings: object, model: object, **least: tuple[object, int]) -> None:
    """Refuse a wrong type, or a whole number under its least value, before any work is done."""
    if not isinstance(settings, FitSettings | None):
        raise FitError(
            f"settings is a {type(settings).__name__}. Give a FitSettings, such as FitSettings(preset='fleet').",
            code="invalid-settings",
        )
    if not isinstance(model, Model | None):
        raise ModelError(f"model is a {type(model).__name__}. Give a Model, such as load_model('paper-1').")
    for name, (value, lowest) in least.items():
        if not isinstance(value, int | np.integer) or value < lowest:
            raise FitError(f"Set {name} to a whole number of {lowest} or more.", code="invalid-settings")


def parsed_once(trips: Sequence[Trip], scratch: Path) -> list[Trip]:
    """Each trip is used once a fold, so its signal is kept in `scratch` when it is first loaded."""
    return [
        replace(trip, signal=partial(_load, trip, scratch / f"signal-{key}"), name=trip.name or f"trip {key}")
        for key, trip in enumerate(trips)
    ]


def evidence_in(trip: Coefficients, model: Model) -> Evidence:
    """A trip's counts in a model's layers, as scoring takes them."""
    return Evidence.of(model.edges.count(trip.values), len(trip.values), trip.lag)


def _load(trip: Trip, path: Path) -> Signal:
    if not path.exists():
        write_atomically(path, pack(trip.load()))
    return unpack(path.read_bytes())
