"""Read a signal's clock: its true rate, its gaps, its missing samples."""

import numpy as np

from ..arrays import Bools, Floats, Ints
from ..errors import SignalError
from ..wording import count
from .medians import median
from .quality import Flag, Status
from .track import Track

RATE_TOLERANCE = 0.1
MAX_RATE_HZ = 1000.0
# A phone's clock stalls for up to 0.4 s without losing the thread of the signal.
GAP_SECONDS = 0.55
# Closing up more missing samples than this would squeeze manoeuvres into other wavelet levels.
_MIN_COVERAGE = 0.75


def lay_out(
    values: Floats, timestamps: Floats | None, declared_rate: float | None, model_rate: float
) -> tuple[Track, list[Flag]]:
    """Put samples on their clock, in the order in which they came, leaving the missing ones out.

    Raises SignalError when the rate is too low for the model, or too high to be true.
    """
    flags: list[Flag] = []
    gap = max(GAP_SECONDS, 2.5 / model_rate)
    bounds = np.array([0, len(values)])
    if timestamps is None:
        assert declared_rate is not None
        _check_rate(declared_rate, model_rate, "/sample_rate_hz")
        times, rate = even_times(len(values), declared_rate), declared_rate
    else:
        values, times = _without_copies(values, timestamps, flags)
        bounds, rate, gap = _read_clock(times, gap, model_rate, flags)
    missing = np.isnan(values)
    if missing.any():
        values, times, bounds = _close_up(values, times, bounds, missing, gap * rate, flags)
        _check_coverage(times, bounds, model_rate)
    if len(bounds) > 2:
        pauses = times[bounds[1:-1]] - times[bounds[1:-1] - 1]
        if (pauses := pauses[pauses > 0]).size:
            detail = (
                f"The signal has {count(len(pauses), 'gap')}, {pauses.sum():.1f} s in all. "
                "Only covered time is exposure."
            )
            flags.append(Flag(code="gaps", status="warning", detail=detail))
    return Track(values, times, bounds, rate), flags


def even_times(sample_count: int, rate: float) -> Floats:
    times = np.arange(sample_count, dtype=np.float64)
    times /= max(rate, 1e-9)
    return times


def _without_copies(values: Floats, times: Floats, flags: list[Flag]) -> tuple[Floats, Floats]:
    """Some loggers write each row twice. Left in, that would pass for twice the rate."""
    copies = (times[1:] == times[:-1]) & (values[1:] == values[:-1])
    copy_count = int(np.count_nonzero(copies))
    if not 0.2 * len(values) < copy_count < len(values) - 1:
        return values, times
    detail = f"{copy_count:,} samples repeat both the time and the value before them, and were dropped."
    flags.append(Flag(code="duplicate_samples", status="warning", detail=detail))
    kept = np.append(True, ~copies)
    return values[kept], times[kept]


def _read_clock(times: Floats, gap: float, model_rate: float, flags: list[Flag]) -> tuple[Ints, float, float]:
    """The stretches' bounds, the mean rate within them, and the step from which a pause is a gap."""
    if len(times) == 1:
        return np.array([0, 1]), model_rate, gap
    steps = np.diff(times)
    forward_count = np.count_nonzero(steps > 0)
    coarse = forward_count < 0.6 * len(steps)
    # The usual step is dear to find, and changes nothing below once it is well under the model's.
    tick = 0.8 / model_rate
    if coarse or np.count_nonzero(steps > tick) >= forward_count / 2:
        tick = median(steps[steps > 0]) if forward_count else 0.0
    # A clock that counts whole seconds, or a slow sensor, takes long steps that are no gaps.
    gap = max(gap, 2.5 * tick)
    back = steps < -gap
    bounds = np.concatenate(([0], np.flatnonzero((steps > gap) | back) + 1, [len(times)]))
    span = float((times[bounds[1:] - 1] - times[bounds[:-1]]).sum())
    if span <= 0 or np.count_nonzero(back) > 1 + 0.02 * len(steps):
        raise SignalError(
            "The timestamps do not move forward. Send the samples in time order, with times in seconds.",
            code="invalid-clock",
            pointer="/timestamps_s",
        )
    stretches = len(bounds) - 1
    # Each stretch of a coarse clock goes on for a tick after its last new reading.
    rate = len(times) / (span + stretches * tick) if coarse else (len(times) - stretches) / span
    # Rows lost here and there lower the mean rate, but leave the usual step as it was.
    thinned = rate >= _MIN_COVERAGE * model_rate and abs(1 / tick / model_rate - 1) <= RATE_TOLERANCE
    if thinned and rate < (1 - RATE_TOLERANCE / 2) / tick:
        detail = (
            f"The clock shows that {1 - rate * tick:.0%} of the samples were lost. They are not exposure."
        )
        flags.append(Flag(code="missing_samples", status="warning", detail=detail))
        rate = 1 / tick
    _check_rate(rate, model_rate, "/timestamps_s")
    if back.any():
        detail = (
            f"The clock steps back {count(int(back.sum()), 'time')}, by up to {-steps.min():.1f} s. "
            "Samples were kept in the order sent."
        )
        flags.append(Flag(code="clock_steps_back", status=_replayed(times, span), detail=detail))
    return bounds, rate, gap


def _replayed(times: Floats, span: float) -> Status:
    """A clock that covers much of its time twice may hold the same driving twice."""
    return "suspect" if span > 1.25 * float(np.ptp(times)) else "warning"


def _close_up(
    values: Floats, times: Floats, bounds: Ints, missing: Bools, gap_samples: float, flags: list[Flag]
) -> tuple[Floats, Floats, Ints]:
    """Leave out missing samples: a few are closed up, and a longer run is a gap.

    Filling them in would smooth the signal, which lowers the index.
    """
    kept = np.flatnonzero(~missing)
    lost = len(values) - len(kept)
    detail = f"{lost:,} of {len(values):,} samples are missing. They are not exposure."
    flags.append(Flag(code="missing_samples", status="warning", detail=detail))
    gaps = np.flatnonzero(np.diff(kept) > gap_samples) + 1
    return values[kept], times[kept], np.union1d(np.searchsorted(kept, bounds), gaps)


def _check_rate(rate: float, model_rate: float, pointer: str) -> None:
    hint = " If the rate is not what you expected, check that times are in seconds."
    hint = hint if pointer == "/timestamps_s" else ""
    if rate < model_rate * (1 - RATE_TOLERANCE):
        raise SignalError(
            f"The signal's rate is {rate:.3g} Hz and the model needs {model_rate:g} Hz or more. "
            f"Record at a higher rate: upsampling cannot bring back what was not measured.{hint}",
            code="rate-too-low",
            pointer=pointer,
        )
    if rate > MAX_RATE_HZ * (1 + RATE_TOLERANCE):
        raise SignalError(
            f"The signal's rate is {rate:.6g} Hz and the limit is {MAX_RATE_HZ:g} Hz. "
            f"Low-pass and decimate it first.{hint}",
            code="rate-too-high",
            pointer=pointer,
        )


def _check_coverage(times: Floats, bounds: Ints, model_rate: float) -> None:
    if len(times) == 0:
        return
    span = float((times[bounds[1:] - 1] - times[bounds[:-1]]).sum())
    steps = len(times) - (len(bounds) - 1)
    if steps < _MIN_COVERAGE * model_rate * span or steps == 0:
        rate = f"{steps / span:.3g} Hz" if steps else "under 2 Hz"
        raise SignalError(
            f"So many samples are missing that the rate is {rate}, and the model needs {model_rate:g} Hz. "
            "Send a fuller signal.",
            code="rate-too-low",
            pointer="/acceleration",
        )
