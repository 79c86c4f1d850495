"""Undo what delivery did to a recording: blocks sent twice or late, and samples stamped in batches."""

from dataclasses import replace

import numpy as np

from ..arrays import Bools, Floats, Ints
from ..wording import count
from .clock import GAP_SECONDS
from .medians import median
from .quality import Flag, Status
from .signal import Gps

# The share of a block's rows that must agree before it is called resent, or late.
_MOST = 0.8
_MIN_RESENT_ROWS = 3
_MIN_BATCH_PAUSE_S, _MAX_BATCH_PAUSE_S = 0.15, 65.0
_BATCHES_AHEAD = 5


def as_recorded(
    samples: Floats, times: Floats, gps: Gps | None
) -> tuple[Floats, Floats, Gps | None, list[Flag]]:
    """The samples, (n,) or (axes, n), each once and in its place, their times, and GPS on those times."""
    flags = []
    steps = np.diff(times)
    if len(steps) == 0 or (steps.min() >= 0 and steps.max() <= GAP_SECONDS):
        return samples, times, gps, []
    # A clock that mostly runs backwards is no matter of delivery, and is refused later.
    if 0 < np.count_nonzero(steps < 0) <= 1 + len(steps) / 4:
        resent = _resent_rows(np.atleast_2d(samples), times)
        if resent.any():
            samples, times = np.ascontiguousarray(samples[..., ~resent]), times[~resent]
            detail = f"{count(int(resent.sum()), 'sample')} came a second time. Each counts once."
            flags.append(Flag(code="duplicate_samples", status="warning", detail=detail))
        late = _late_rows(times)
        if late.any():
            order = np.argsort(np.where(late, times, np.maximum.accumulate(times)), kind="stable")
            samples, times = np.ascontiguousarray(samples[..., order]), times[order]
            gps = gps and _sorted_by_time(gps)
            detail = f"Put {count(int(late.sum()), 'late sample')} back in time order."
            flags.append(Flag(code="late_samples", status="warning", detail=detail))
    spread, batch_flags = _spread_batches(times)
    if batch_flags and gps is not None:
        gps = _on_spread_clock(gps, times, spread)
    return samples, spread, gps, flags + batch_flags


def readings_as_recorded(gps: Gps) -> tuple[Gps, list[Flag]]:
    """The same for a speed-only signal. Where its clock was set back, the first readings stand."""
    columns = [column for column in (gps.speed_mps, gps.latitude, gps.longitude) if column is not None]
    table, times, _, flags = as_recorded(np.array(columns), gps.timestamps_s, None)
    behind = times < np.maximum.accumulate(times) - 1
    # Newest first is an order too, and the readings are sorted later.
    if behind.any() and (np.diff(times) > 0).any():
        detail = (
            f"The clock steps back over time that was already covered. Left out "
            f"{count(int(behind.sum()), 'reading')}."
        )
        status: Status = "suspect" if behind.mean() > 0.2 else "warning"
        flags.append(Flag(code="clock_steps_back", status=status, detail=detail))
        table, times = table[:, ~behind], times[~behind]
    return (Gps(times, *table) if flags else gps), flags


def _spread_batches(times: Floats) -> tuple[Floats, list[Flag]]:
    """If samples were stamped as their batch arrived, times spread over the wait before it."""
    steps = np.diff(times)
    ends = np.append(np.flatnonzero(np.abs(steps) > _MIN_BATCH_PAUSE_S), len(times) - 1)
    if not _are_batches(times, steps, ends):
        return times, []
    sizes, arrivals = np.diff(ends, prepend=-1), times[ends] - times[0]
    ahead = min(_BATCHES_AHEAD, len(ends) // 2)
    step = median((arrivals[ahead:] - arrivals[:-ahead]) / (ends[ahead:] - ends[:-ahead]))
    if step <= 0:
        return times, []
    # A batch can arrive late but never early, so the least delay among the next few is the true one.
    delays = np.pad(arrivals - step * ends, (0, ahead - 1), mode="edge")
    closes = step * ends + np.lib.stride_tricks.sliding_window_view(delays, ahead).min(axis=1)
    waits = np.diff(closes, prepend=-np.inf)
    # Any other wait is a lost batch, or a clock that was set back.
    waits = np.where((waits > 0) & (waits < step * sizes + GAP_SECONDS), waits, step * sizes)
    still_to_come = np.repeat(ends + 1, sizes) - np.arange(len(times))
    spread = np.repeat(closes, sizes) - still_to_come * np.repeat(waits / sizes, sizes)
    detail = (
        f"Samples were stamped in batches of about {median(sizes.astype(np.float64)):.0f} as they arrived, so "
        "they were spread evenly. Send the time at which each was measured."
    )
    return times[0] + spread.round(6), [Flag(code="batched_timestamps", status="warning", detail=detail)]


def _are_batches(times: Floats, steps: Floats, ends: Ints) -> bool:
    if len(ends) < 4 or len(times) < 1.9 * len(ends):
        return False
    pauses, spans = steps[ends[:-1]], times[ends[1:]] - times[ends[:-1] + 1]
    # Short bursts, and a clock that counts whole seconds, are read well enough as they are.
    if (pauses > GAP_SECONDS).mean() < 0.05 or (median(spans) == 0 and median(np.abs(pauses - 1)) < 1e-6):
        return False
    # Unlike a logger that records for some seconds and then rests.
    sizes, pauses = np.diff(ends), np.abs(pauses)
    tight = (spans < 0.12 * pauses) | ((spans < 0.002 * sizes) & (spans < pauses))
    return bool(sizes[tight & (pauses < _MAX_BATCH_PAUSE_S)].sum() >= 0.5 * len(times))


def _sorted_by_time(gps: Gps) -> Gps:
    order = np.argsort(gps.timestamps_s, kind="stable")
    return Gps(**{name: column[order] for name, column in vars(gps).items() if column is not None})


def _on_spread_clock(gps: Gps, times: Floats, spread: Floats) -> Gps:
    """GPS readings that came on the samples' own rows move with them. Any others had their own clock."""
    order = np.argsort(times, kind="stable")
    by_time = np.argsort(gps.timestamps_s, kind="stable")
    rows, stamps = times[order], gps.timestamps_s[by_time]
    first, stop = rows.searchsorted(stamps), rows.searchsorted(stamps, side="right")
    if (first == stop).any() or len(stamps) < 2 or median(np.diff(stamps)) > _MIN_BATCH_PAUSE_S:
        return gps
    first_alike, stop_alike = stamps.searchsorted(stamps), stamps.searchsorted(stamps, side="right")
    place = (np.arange(len(stamps)) - first_alike) * (stop - first) // (stop_alike - first_alike)
    moved = np.empty(len(stamps))
    moved[by_time] = spread[order[first + place]]
    return replace(gps, timestamps_s=moved)


def _resent_rows(axes: Floats, times: Floats) -> Bools:
    """The rows that repeat one from before the clock stepped back, in time and in every value.

    After a clock is merely set back a few rows match by chance, so most of the overlap must match.
    """
    block = np.append(0, np.cumsum(np.diff(times) < 0))
    order = np.argsort(times, kind="stable")
    tied = np.flatnonzero(np.diff(times[order]) == 0)
    resent = np.zeros(len(times), dtype=bool)
    if len(tied) >= _MIN_RESENT_ROWS:
        rows = np.union1d(order[tied], order[tied + 1])
        block, times, values = block[rows], times[rows], np.nan_to_num(axes[:, rows], nan=np.inf)
        same_time = _seen_in_earlier_block(block, times[None, :])
        same_row = _seen_in_earlier_block(block, np.vstack((values, times)))
        overlap, matches = np.bincount(block, weights=same_time), np.bincount(block, weights=same_row)
        resent[rows] = same_row & (matches >= np.maximum(_MOST * overlap, _MIN_RESENT_ROWS))[block]
    return resent


def _seen_in_earlier_block(block: Ints, keys: Floats) -> Bools:
    order = np.lexsort(keys)
    is_first = np.append(True, (keys[:, order[1:]] != keys[:, order[:-1]]).any(axis=0))
    seen = np.empty(len(block), dtype=bool)
    seen[order] = block[order] > block[order[is_first]][np.cumsum(is_first) - 1]
    return seen


def _late_rows(times: Floats) -> Bools:
    """The rows of blocks that came behind the clock and fit a hole in it. A clock set back fits none."""
    steps = np.diff(times)
    if not (steps < -GAP_SECONDS).any() or not (steps > 0).any():
        return np.zeros(len(times), dtype=bool)
    behind = times < np.maximum.accumulate(times)
    on_time = np.concatenate(([-np.inf], times[~behind], [np.inf]))
    after = on_time.searchsorted(times)
    room = np.minimum(on_time[after] - times, times - on_time[after - 1])
    in_hole = behind & (room > 0.6 * median(steps[steps > 0]))
    block = np.append(0, np.cumsum(steps < -GAP_SECONDS))
    fits = np.bincount(block, weights=in_hole) >= np.maximum(_MOST * np.bincount(block, weights=behind), 1)
    late: Bools = behind & fits[block]
    return late
