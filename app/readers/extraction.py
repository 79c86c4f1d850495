"""Read the chosen columns of a table into a signal."""

from collections.abc import Callable
from datetime import datetime
from functools import partial
from itertools import islice
from typing import Any

import numpy as np

from ..arrays import Floats
from ..errors import FileError
from ..signals.signal import MAX_SAMPLES, Gps, Signal
from .cells import is_missing, numbers
from .choices import FileOptions, FileReport, Recording
from .names import Column
from .selection import Selection, mark_of, select
from .table import Table
from .times import PER_SECOND, ClockColumn, epoch_start, guess_unit

_CHUNK_CELLS = 500_000
_MAX_FOOTER_ROWS = 20
_IN_MPS = {"m/s": 1.0, "km/h": 1 / 3.6, "mph": 0.44704, "knots": 1852 / 3600}
_CONVERTED = {"mg": 0.001, "ft/s2": 0.3048}

_Parser = Callable[[list[str]], tuple[Floats, list[int]]]


def extract(table: Table, options: FileOptions, **found: Any) -> Recording:
    """`found` is what is already known of the file, for the report."""
    chosen = select(table, options)
    wanted = [*chosen.acceleration, chosen.time, chosen.speed, *chosen.position]
    parsers: dict[Column, _Parser] = {c: partial(numbers, mark=mark_of(table, c)) for c in wanted if c}
    clock = None
    if chosen.time and chosen.time_unit == "clock":
        clock = ClockColumn(table.sample(chosen.time))
        parsers[chosen.time] = clock.read
    values, end = _read(table, parsers, chosen)
    times, started_at = _times(values, clock, chosen, options)
    samples = np.array([values[column][:end] for column in chosen.acceleration])
    samples *= _CONVERTED.get(chosen.unit, 1.0) * (-1.0 if options.invert else 1.0)
    times = None if times is None else times[:end]
    gps = _gps(values, np.arange(end) / (options.sample_rate_hz or 1) if times is None else times, chosen)
    if times is not None:
        measured = ~np.isnan(samples).all(axis=0)
        if untimed := int(np.count_nonzero(measured & np.isnan(times))):
            chosen.notes.append(f"{untimed:,} row(s) with no time were left out.")
        # Where sensors take turns, most rows are another sensor's and no sample is missing.
        kept = ~np.isnan(times) & (measured | (measured.mean() > 0.75))
        samples, times = samples[:, kept], times[kept]
    signal = Signal(
        samples[0] if len(samples) == 1 else None,
        acceleration_xyz=samples if len(samples) == 3 else None,
        unit="g" if chosen.unit in ("g", "mg") else "m/s2",
        sample_rate_hz=options.sample_rate_hz if times is None else None,
        timestamps_s=times,
        gps=gps,
    )
    report = FileReport(
        **found,
        decimal_mark=mark_of(table, chosen.acceleration[0]) if "encoding" in found else None,
        header_line=table.header_line,
        samples=signal.sample_count,
        columns=[column.name for column in chosen.acceleration],
        unit=chosen.unit,
        inverted=options.invert,
        time_column=chosen.time.name if chosen.time else None,
        time_unit=chosen.time_unit,
        speed_column=chosen.speed.name if chosen.speed else None,
        speed_unit=chosen.speed_unit,
        position_columns=[column.name for column in chosen.position],
        notes=chosen.notes,
    )
    return Recording(signal, report, started_at)


def _read(
    table: Table, parsers: dict[Column, _Parser], chosen: Selection
) -> tuple[dict[Column, Floats], int]:
    """Each column's values, and the row at which a footer such as "Total" begins."""
    parts: dict[Column, list[Floats]] = {column: [] for column in parsers}
    series: dict[Column, set[str]] = {column: set() for column in table.columns if column.role == "series"}
    essential = [*chosen.acceleration, chosen.time]
    faults: dict[int, str] = {}
    count = 0
    while chunk := list(islice(table.rows, max(_CHUNK_CELLS // len(table.columns), 1))):
        for column, parse in parsers.items():
            cells = [row[column.index] for _, row in chunk]
            values, unreadable = parse(cells)
            parts[column].append(values)
            for at in unreadable[: _MAX_FOOTER_ROWS + 1] if column in essential else ():
                faults.setdefault(
                    count + at, f"Line {chunk[at][0]} has '{cells[at][:40]}' in '{column.name}'"
                )
        for column, seen in series.items():
            measured = (row for _, row in chunk if not is_missing(row[chosen.acceleration[0].index]))
            seen.update(row[column.index].strip() for row in measured if not is_missing(row[column.index]))
            if len(seen) > 1:
                raise FileError(
                    f"'{column.name}' changes within the file, so it mixes sensors or trips. Split it by that column."
                )
        count += len(chunk)
        if count > MAX_SAMPLES + _MAX_FOOTER_ROWS:
            raise FileError(
                f"The file has over {MAX_SAMPLES:,} rows. Split the trip.", code="too-many-samples"
            )
        if len(faults) > _MAX_FOOTER_ROWS:
            break
    if count == 0:
        raise FileError("The file has no rows of numbers. Send a table with one sample a row.")
    columns = {column: np.concatenate(pieces) for column, pieces in parts.items()}
    end = min(faults, default=count)
    if faults:
        whole = ~np.isnan([columns[column][end:] for column in essential if column]).any(axis=0)
        if whole.any() or end == 0 or len(faults) > _MAX_FOOTER_ROWS:
            raise FileError(f"{faults[end]}, which cannot be read. Correct it, or leave the cell empty.")
        chosen.notes.append(f"The last {count - end} row(s) are not samples and were left out.")
    return columns, end


def _times(
    values: dict[Column, Floats], clock: ClockColumn | None, chosen: Selection, options: FileOptions
) -> tuple[Floats | None, datetime | None]:
    if chosen.time is None:
        return None, None
    times, name = values[chosen.time], chosen.time.name
    if np.isnan(times).all():
        raise FileError(f"'{name}' holds no times. Name another column with time_column.")
    if clock:
        times, started_at = clock.finish(times)
    else:
        if np.nanmax(np.abs(times)) > 1e20:
            raise FileError(
                f"'{name}' holds numbers too large for times. Name another column with time_column."
            )
        chosen.time_unit = chosen.time_unit or guess_unit(times)
        if chosen.time_unit is None:
            if options.sample_rate_hz and not options.time_column:
                chosen.time = None
                return None, None
            step = (
                np.nan_to_num(np.median(np.diff(times[~np.isnan(times)])))
                if np.isfinite(times).sum() > 1
                else 0
            )
            raise FileError(
                f"'{name}' moves in steps of {step:g}, which does not tell its unit or the rate. "
                "Set time_unit, or sample_rate_hz if it only counts rows.",
                code="ambiguous-file",
            )
        times = times / PER_SECOND[chosen.time_unit]
        started_at = epoch_start(float(np.nanmin(times)))
    _check_stated_rate(times[~np.isnan(times)], name, options.sample_rate_hz)
    return times, started_at


def _check_stated_rate(times: Floats, name: str, stated: float | None) -> None:
    steps = np.diff(times)
    steps = steps[np.abs(steps) <= 5]
    if stated and steps.sum() > 0 and abs((rate := len(steps) / steps.sum()) / stated - 1) > 0.1:
        raise FileError(
            f"'{name}' shows {rate:.3g} Hz but sample_rate_hz is {stated:g}. Leave the option out, "
            "or set time_column to none if the file's clock is wrong.",
            code="ambiguous-file",
        )


def _gps(values: dict[Column, Floats], times: Floats, chosen: Selection) -> Gps | None:
    end = len(times)
    position = [values[column][:end] for column in chosen.position]
    if position and ((np.abs(position[0]) > 90).any() or (np.abs(position[1]) > 180).any()):
        chosen.notes.append("The positions are not in degrees and were not used.")
        position, chosen.position = [], []
    speed = np.full(end, np.nan)
    if chosen.speed and chosen.speed_unit:
        speed = values[chosen.speed][:end] * _IN_MPS[chosen.speed_unit]
    elif not position:
        return None
    kept = ~np.isnan(times) & ~np.isnan([speed, *position]).all(axis=0)
    return Gps(times[kept], speed[kept], *(series[kept] for series in position))
