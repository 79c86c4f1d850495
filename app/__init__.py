"""Trip and driver risk scores for usage-based motor insurance.

    >>> import tailscore
    >>> trip = tailscore.score_trip(tailscore.simulate_trip("aggressive", road="town"))
    >>> trip.quality.status, trip.relativity > 1
    ('ok', True)

The names in `__all__` are the public Python interface. Submodules are internal and may change.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from .errors import FileError, FitError, ModelError, SignalError, TailscoreError
    from .evaluation.backtest import backtest
    from .evaluation.study import evaluate
    from .fitting.assembly import Fit
    from .fitting.fit import fit
    from .fitting.settings import FitSettings
    from .fitting.trips import Trip
    from .pricing.calibration import calibrate
    from .pricing.errors import CalibrationError, PlanError
    from .pricing.plan import Plan, load_plan
    from .readers.choices import FileOptions
    from .readers.reader import read_file
    from .risk.artifact import Model, load_model
    from .risk.results import DriverScore, TripScore
    from .risk.scoring import score_driver, score_trip
    from .risk.wavelet import modwt, variance_shares
    from .signals.signal import Gps, Signal
    from .signals.simulation import simulate_trip

__version__ = "0.2.0"

__all__ = [
    "CalibrationError",
    "DriverScore",
    "FileError",
    "FileOptions",
    "Fit",
    "FitError",
    "FitSettings",
    "Gps",
    "Model",
    "ModelError",
    "Plan",
    "PlanError",
    "Signal",
    "SignalError",
    "TailscoreError",
    "Trip",
    "TripScore",
    "backtest",
    "calibrate",
    "evaluate",
    "fit",
    "load_model",
    "load_plan",
    "modwt",
    "read_file",
    "score_driver",
    "score_trip",
    "simulate_trip",
    "variance_shares",
]

# Loaded on first use, so that `tailscore --help` does not wait for NumPy.
_HOMES = {
    "errors": ("FileError", "FitError", "ModelError", "SignalError", "TailscoreError"),
    "fitting.assembly": ("Fit",),
    "fitting.fit": ("fit",),
    "fitting.settings": ("FitSettings",),
    "evaluation.backtest": ("backtest",),
    "evaluation.study": ("evaluate",),
    "fitting.trips": ("Trip",),
    "pricing.calibration": ("calibrate",),
    "pricing.errors": ("CalibrationError", "PlanError"),
    "pricing.plan": ("Plan", "load_plan"),
    "risk.artifact": ("Model", "load_model"),
    "risk.results": ("DriverScore", "TripScore"),
    "risk.scoring": ("score_driver", "score_trip"),
    "risk.wavelet": ("modwt", "variance_shares"),
    "readers.choices": ("FileOptions",),
    "readers.reader": ("read_file",),
    "signals.signal": ("Gps", "Signal"),
    "signals.simulation": ("simulate_trip",),
}


def __getattr__(name: str) -> Any:
    for module, names in _HOMES.items():
        if name in names:
            return getattr(import_module(f".{module}", __name__), name)
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")


def __dir__() -> list[str]:
    return [*__all__, "__version__"]
