"""Signs that the samples are not a working accelerometer's, in the stated unit."""

import numpy as np

from ..arrays import Bools, Floats, Ints, kernel
from .quality import Flag
from .track import Track, cover

_WINDOW_S = 5.0
_BUSIEST_WINDOWS = 6
# On the reference trips the busiest half minute has an sd of 0.03-0.09 g and the median window one of
# 0.013-0.035 g, and sample-to-sample noise reaches 0.053 g. The two units differ by a factor of 9.8.
_FAINT_BUSIEST_G, _FAINT_MEDIAN_G = 0.018, 0.005
# A trip that is mostly standstill is faint too. But 9.8 times this, for 5 s, is more than a car can do.
_SURELY_DRIVING_G = 0.1
_LOUD_NOISE_G = 0.11
_EXTREME_G = 0.25
_STUCK_S = 5.0


def check_scale(track: Track) -> list[Flag]:
    """Flag a signal at the model's rate that is flat, or too faint or loud for driving."""
    width = max(round(_WINDOW_S * track.rate), 5)
    spread, noise, bend = (np.sort(column) for column in window_spreads(track.values, width))
    if len(spread) == 0:
        return []
    busiest = -min(_BUSIEST_WINDOWS, (len(spread) + 1) // 2)
    if spread[-1] < 1e-9:
        detail = "The signal never changes, so the sensor is off or stuck. Check the device."
        return [Flag(code="flat_signal", status="suspect", detail=detail)]
    faint = spread[busiest] < _FAINT_BUSIEST_G and spread[len(spread) // 2] < _FAINT_MEDIAN_G
    if faint and spread[-1] < _SURELY_DRIVING_G:
        detail = (
            f"Even its busiest half minute varies by only {spread[busiest]:.2g} g, too little for a moving "
            "vehicle. If the samples are g, set unit to g."
        )
        return [Flag(code="implausible_unit", status="suspect", detail=detail)]
    if noise[busiest] > _LOUD_NOISE_G and noise[busiest] > 0.25 * spread[busiest]:
        detail = (
            f"The signal jumps by {noise[busiest]:.2g} g from sample to sample, too much for a mounted "
            "device. If the samples are m/s2, set unit to m/s2; if not, check the mount."
        )
        return [Flag(code="implausible_unit", status="suspect", detail=detail)]
    flags = []
    if spread[busiest] > _EXTREME_G:
        detail = (
            f"Its busiest half minute varies by {spread[busiest]:.2g} g, as on a race track. "
            "If this was a road, check the unit."
        )
        flags.append(Flag(code="extreme_signal", status="warning", detail=detail))
    if bend[busiest] < 0.12 * spread[busiest]:
        detail = (
            "The signal is smoother than a raw accelerometer's. Filtering or upsampling lowers the index, "
            "so send raw samples."
        )
        flags.append(Flag(code="smoothed", status="warning", detail=detail))
    return flags


def check_clipping(track: Track) -> list[Flag]:
    """Flag samples that pile up at the top or bottom of the range, as natural extremes never do."""
    if len(track.values) == 0:
        return []
    clipped, limit = 0, np.inf
    for extreme in (track.values.min(), track.values.max()):
        at_limit = track.values == extreme
        count = int(np.count_nonzero(at_limit))
        if 4 <= count < len(at_limit):
            others = track.values[~at_limit]
            next_value = others.min() if extreme < others[0] else others.max()
            if count > 3 * np.count_nonzero(others == next_value):
                clipped, limit = clipped + count, min(limit, abs(extreme - track.values.mean()))
    if not clipped:
        return []
    detail = (
        f"{clipped:,} samples sit at the end of the sensor's range, {limit:.2g} g from rest, so harsher "
        "moments were cut off. Widen the range."
    )
    hides_driving = limit < 0.5 and clipped > 0.002 * len(track.values)
    return [Flag(code="clipping", status="suspect" if hides_driving else "warning", detail=detail)]


def find_stuck(track: Track) -> tuple[Bools | None, list[Flag]]:
    """The samples at which the sensor held one value for seconds on end, if any."""
    starts, stops, held = _plateaus(track.values, round(_STUCK_S * track.rate))
    flags = []
    stuck = int((stops - starts).sum())
    if stuck:
        detail = (
            f"The sensor held one value for {stuck / track.rate:.0f} s, which is no measure of driving. "
            "Check the device."
        )
        much = stuck > 0.1 * len(track.values)
        flags.append(Flag(code="stuck_sensor", status="suspect" if much else "warning", detail=detail))
    elif held > 0.45 * len(track.values):
        detail = (
            f"{held / len(track.values):.0%} of the samples repeat the one before, so the sensor is slower "
            "or coarser than its clock says. Send each reading once, unrounded."
        )
        flags.append(Flag(code="stuck_sensor", status="suspect", detail=detail))
    return cover(starts, stops, len(track.values)) if stuck else None, flags


@kernel
def window_spreads(values: Floats, width: int) -> tuple[Floats, Floats, Floats]:
    """For each whole window: the sd, and the noise as first and as second differences measure it."""
    count = len(values) // width
    spread, noise, bend = np.empty(count), np.empty(count), np.empty(count)
    for window in range(count):
        part = values[window * width : (window + 1) * width]
        total = squares = steps = bends = previous = 0.0
        for t in range(1, width):
            offset, step = part[t] - part[0], part[t] - part[t - 1]
            total += offset
            squares += offset * offset
            steps += step * step
            bends += (step - previous) ** 2 if t > 1 else 0.0
            previous = step
        spread[window] = np.sqrt(max(squares / width - (total / width) ** 2, 0.0))
        noise[window] = np.sqrt(steps / (2 * (width - 1)))
        bend[window] = np.sqrt(bends / (6 * (width - 2)))
    return spread, noise, bend


@kernel
def _plateaus(values: Floats, least: int) -> tuple[Ints, Ints, int]:
    """The runs of at least `least` equal values, and how many values in all equal the one before."""
    starts = np.empty(len(values) // least + 1, dtype=np.int64)
    stops = np.empty(len(values) // least + 1, dtype=np.int64)
    found = held = start = 0
    for t in range(1, len(values) + 1):
        if t < len(values) and abs(values[t] - values[t - 1]) < 1e-12:
            held += 1
            continue
        if t - start >= least:
            starts[found], stops[found] = start, t
            found += 1
        start = t
    return starts[:found], stops[:found], held
