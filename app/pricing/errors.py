"""The errors of pricing."""

from ..errors import TailscoreError


class PlanError(TailscoreError):
    """A rating plan is missing, damaged or inconsistent."""

    default_code = "invalid-plan"


class CalibrationError(TailscoreError):
    """A claims table is wrong, or too thin to calibrate on."""

    default_code = "cannot-calibrate"
