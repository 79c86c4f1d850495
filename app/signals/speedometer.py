"""Signs that a speed-only signal is not a working device's, in m/s."""

import numpy as np

from ..arrays import Floats
from .quality import Flag
from .speed import STOPPED_MPS, Speed
from .speed_check import jumps

# For most of a trip, and for a tenth of it.
_TOO_FAST_MPS, _FAR_TOO_FAST_MPS = 50.0, 70.0
_TOO_HARD_G = 0.5
# More than one step of a speed in whole miles an hour.
_LARGE_STEP_MPS = 0.6
_MIN_LARGE_STEPS = 5


def check_speedometer(speed: Speed, change_g: Floats) -> list[Flag]:
    """Flag a speed that would make any driving look calm, or wild. `change_g` is its change on the move."""
    moving = speed.mps[speed.mps >= STOPPED_MPS]
    if len(moving) == 0 or len(change_g) == 0:
        return []
    if np.ptp(moving) == 0:
        detail = "The speed never changes, so the device is stuck. Check it."
        return [Flag(code="flat_signal", status="suspect", detail=detail)]
    hard = np.count_nonzero(np.abs(change_g) > _TOO_HARD_G)
    too_fast = (moving > _TOO_FAST_MPS).mean() > 0.5 or (moving > _FAR_TOO_FAST_MPS).mean() > 0.1
    if too_fast or hard > max(8, 0.02 * len(change_g)):
        detail = (
            f"The speed reaches {moving.max():.0f} m/s, and is too high or changes too fast for a road. "
            "If it is km/h or mph, convert it to m/s; for a file, set speed_unit."
        )
        return [Flag(code="implausible_unit", status="suspect", detail=detail)]
    return _check_updates(speed)


def _check_updates(speed: Speed) -> list[Flag]:
    """A speed that moves in lone steps loses its manoeuvres to the filter against glitches."""
    steps, on_the_move = np.abs(jumps(speed)), speed.mps >= STOPPED_MPS
    large = (steps[1:-1] > _LARGE_STEP_MPS) & on_the_move[1:] & on_the_move[:-1]
    lone = large & (steps[:-2] == 0) & (steps[2:] == 0)
    if lone.sum() >= _MIN_LARGE_STEPS and lone.sum() > 0.7 * large.sum():
        detail = (
            "The speed is repeated between its updates, so the device is slower than its clock says. "
            "Record a new speed every second."
        )
        return [Flag(code="stuck_sensor", status="suspect", detail=detail)]
    return []
