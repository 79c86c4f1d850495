"""Choose among the readings of a GPS receiver or a speedometer, whatever their rate."""

import numpy as np

from ..arrays import Bools, Floats, Ints, kernel
from .medians import median

MAX_SPEED_MPS = 120.0
# Nothing is assumed about the time between two readings further apart than this.
MAX_FIX_GAP_S = 5.0
# More than the rounding of a clock that counts from 1970.
_SLACK_S = 1e-5


def in_time_order(usable: Bools, times: Floats, *columns: Floats) -> tuple[Floats, ...]:
    """The times and the other columns of the usable readings. Those of equal time keep their order."""
    table = (times, *columns) if usable.all() else tuple(column[usable] for column in (times, *columns))
    if (table[0][1:] >= table[0][:-1]).all():
        return table
    order = np.argsort(table[0], kind="stable")
    return tuple(column[order] for column in table)


def one_each_step(times: Floats, changed: Bools, step_s: float) -> Ints:
    """The indices of readings about `step_s` apart, from `times` in order.

    A file often repeats the last reading on every row of a faster sensor, so a reading that differs from
    the one before it (`changed`, one shorter than `times`) is preferred: its time is the true one.
    """
    # Some thousand steps, from all over the trip, are enough to tell the usual one.
    stride = 1 + len(times) // 2000
    steps = (times[1::stride] - times[:-1:stride]).round(6)
    if not (steps > 0).any():
        steps = np.diff(times).round(6)
    steps = steps[steps > 0]
    if len(steps) == 0:
        return np.arange(min(len(times), 1))
    tick = min(median(steps), step_s)
    repeats_rows = tick < 0.6 * step_s and np.count_nonzero(changed) < 0.6 * len(changed)
    if repeats_rows:
        return _spaced(times, changed, 0.75 * step_s, step_s - tick / 2, 0.5 * step_s)
    return _spaced(times, changed, step_s - tick / 2, step_s - tick / 2, 0.0)


@kernel
def _spaced(times: Floats, changed: Bools, new_after_s: float, repeat_after_s: float, wait_s: float) -> Ints:
    """Take a new value `new_after_s` after the last, and a repeat later unless a new one is `wait_s` away."""
    chosen = np.zeros(len(times), dtype=np.int64)
    count, next_new = 1, 1
    for at in range(1, len(times)):
        while next_new < len(times) and (next_new < at or not changed[next_new - 1]):
            next_new += 1
        since = times[at] - times[chosen[count - 1]] + _SLACK_S
        if next_new == at:
            take = since >= new_after_s
        else:
            take = since >= repeat_after_s and (
                next_new == len(times) or times[next_new] - times[at] + _SLACK_S >= wait_s
            )
        if take:
            chosen[count] = at
            count += 1
    return chosen[:count]
