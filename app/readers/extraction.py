"""Read one table's chosen columns and its clock."""

from dataclasses import dataclass, replace
from datetime import timedelta

import numpy as np

from ..arrays import Floats
from ..errors import FileError
from ..wording import count
from .cells import is_number, numbers
from .choices import FileOptions
from .clock import DAY_S, Clock, guess_unit, is_hhmmss, numeric_clock, usual_step
from .clock_text import ClockParser, holds_clock, lacks_seconds
from .columns import LabelParser, NumberParser, Parser, read_columns
from .dates import DoubtfulDate, from_epoch, moment, possible_days
from .names import Column
from .selection import Selection, select
from .table import Table

_NAME_ANOTHER = "Name another column with time_column."


@dataclass(frozen=True, eq=False)
class Extract:
    """What was read of a table. With no `clock`, its rows are timed by the option `sample_rate_hz`."""

    table: Table
    selection: Selection
    values: dict[Column, Floats]
    times: Floats  # In seconds. Row numbers, where `clock_problem` is set.
    clock: Clock | None
    clock_problem: str | None  # What the user must settle before the rows have times.
    notes: list[str]


class _UnclearClock(Exception):
    """The time column cannot be used as it is. A stated rate takes its place, unless the user chose it."""


def extract(table: Table, options: FileOptions) -> Extract:
    selection = select(table, options)
    parsers = _parsers(table, selection, options)
    essential = [column for column in (*selection.scored, selection.time) if column]
    values, footer_rows = read_columns(table, parsers, essential)
    _check_one_series(table, selection, values)
    notes = [f"{count(footer_rows, 'row')} at the end held no samples."] if footer_rows else []
    clock, problem = None, None
    if selection.time:
        try:
            clock = _clock(table, selection, parsers[selection.time], values[selection.time], options)
            problem = _rate_conflict(clock, selection.time, options.sample_rate_hz)
        except _UnclearClock as unclear:
            problem = None if options.sample_rate_hz and not options.time_column else str(unclear)
    elif options.sample_rate_hz is None:
        problem = "No time column was found: set sample_rate_hz, or name one with time_column."
    rows = len(next(iter(values.values())))
    times = clock.seconds if clock else np.arange(rows) / (options.sample_rate_hz or 1.0)
    return Extract(table, selection, values, times, clock, problem, notes)


def _parsers(table: Table, selection: Selection, options: FileOptions) -> dict[Column, Parser]:
    axes = selection.axes
    needs_gravity = not options.unit and not all(
        c.unit("acceleration") for c in axes.chosen or axes.undecided
    )
    numeric = [
        *axes.chosen,
        selection.time,
        *selection.speeds,
        *selection.position,
        *(axes.with_gravity if needs_gravity else ()),
    ]
    parsers: dict[Column, Parser] = {
        column: NumberParser(table.decimal_mark(column)) for column in numeric if column
    }
    if selection.time and holds_clock(sample := table.sample(selection.time)):
        parsers[selection.time] = ClockParser(sample)
    # With nothing else to read, any column gives the number of rows.
    for column in table.with_role("series") or ([] if parsers else table.columns[:1]):
        parsers.setdefault(column, LabelParser())
    return parsers


def _check_one_series(table: Table, selection: Selection, values: dict[Column, Floats]) -> None:
    for column in table.with_role("series") if selection.scored else ():
        labels = values[column][~np.isnan(values[selection.scored[0]]) & ~np.isnan(values[column])]
        if (labels != labels[:1]).any():
            raise FileError(
                f"'{column.name}' changes within the file, so it mixes sensors or trips. Split it by that column."
            )


def _clock(table: Table, selection: Selection, parser: Parser, values: Floats, options: FileOptions) -> Clock:
    assert selection.time is not None
    column = selection.time
    if np.isnan(values).all():
        raise FileError(f"'{column.name}' holds no times. {_NAME_ANOTHER}")
    if isinstance(parser, ClockParser):
        if lacks_seconds(table.sample(column)):
            raise _UnclearClock(
                f"'{column.name}' shows no seconds. Save the file again with them, or set sample_rate_hz."
            )
        clock = parser.finish(values)
    else:
        if np.nanmax(np.abs(values)) > 1e20:
            raise FileError(f"'{column.name}' holds numbers too large for times. {_NAME_ANOTHER}")
        unit = _time_unit(selection, column, values, options)
        if unit == "ms" and not options.time_unit and is_hhmmss(values / 1000):
            values, unit = values / 1000, "hhmmss"
        clock = numeric_clock(values, unit)
    if table.origin.clock_runs:
        return _with_pauses(clock, table.origin.clock_runs)
    return clock if clock.started_at or clock.start_doubt else _dated_by_another_column(table, column, clock)


def _time_unit(selection: Selection, column: Column, values: Floats, options: FileOptions) -> str:
    stated = options.time_unit or column.unit("time")
    if not options.time_unit and stated in (None, "s") and is_hhmmss(values):
        return "hhmmss"
    # With a stated rate, a column that counts 0, 1, 2 is the rows' number.
    slow = bool(selection.scored) and not selection.axes.chosen and not options.sample_rate_hz
    if unit := stated or guess_unit(values, slow=slow):
        return unit
    step = usual_step(values)
    raise _UnclearClock(
        f"'{column.name}' moves in steps of {step:g}, which does not tell its unit or the rate. "
        "Set time_unit, or sample_rate_hz if it only counts rows."
    )


def _rate_conflict(clock: Clock, column: Column, stated: float | None) -> str | None:
    if stated and (rate := clock.rate()) and abs(rate / stated - 1) > 0.1:
        return (
            f"'{column.name}' shows {rate:.3g} Hz but sample_rate_hz is {stated:g}. Leave the option out, "
            "or set time_column to none if the file's clock is wrong."
        )
    return None


def _with_pauses(clock: Clock, runs: tuple[tuple[float, float], ...]) -> Clock:
    """Put back the time for which a clock stood still, so that nothing is joined across a pause."""
    readings, epochs = np.array(sorted(runs)).T
    run = np.maximum(np.searchsorted(readings, clock.seconds, side="right") - 1, 0)
    zeros = epochs - readings
    seconds = clock.seconds + (zeros[run] - zeros[0])
    return Clock(seconds, clock.unit, float(zeros[0]), from_epoch(zeros[0] + float(np.nanmin(seconds))))


def _dated_by_another_column(table: Table, chosen: Column, clock: Clock) -> Clock:
    """A clock that has no date, with the start that another cell of the first row gives."""
    for column in table.with_role("time")[:16]:
        sample = table.sample(column)
        first = sample[0].strip()
        if column == chosen or not any(map(str.isdigit, first)):
            continue
        if is_number(first):
            values = numbers(sample, table.decimal_mark(column))[0]
            unit = guess_unit(values) if np.nanmax(np.abs(values), initial=0) < 1e20 else None
            if unit and (start := numeric_clock(values, unit).started_at):
                return replace(clock, started_at=start)
        elif holds_clock([first]):
            parser = ClockParser(sample)
            other = None if lacks_seconds(sample) else parser.finish(parser.read([first])[0])
            if other and (other.started_at or other.start_doubt):
                # A workbook keeps a date as that day's midnight.
                is_midnight = other.zero % DAY_S == 0 and len(set(sample)) <= 2
                start = other.started_at and other.started_at + timedelta(seconds=clock.zero * is_midnight)
                return replace(clock, started_at=start, start_doubt=other.start_doubt)
        elif clock.unit in ("clock", "hhmmss", "days") and any(possible_days(first[:100])):
            try:
                return replace(clock, started_at=moment(first) + timedelta(seconds=clock.zero))
            except DoubtfulDate as doubt:
                return replace(clock, start_doubt=f"The file's date, '{first[:40]}', {doubt}.")
    return clock
