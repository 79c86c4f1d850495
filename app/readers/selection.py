"""Choose which of a table's columns to read."""

from dataclasses import dataclass

import numpy as np

from .axes import Axes, find_axes, named_column
from .cells import is_missing, numbers
from .choices import FileOptions, is_none
from .clock import guess_unit
from .clock_text import ClockParser, holds_clock, lacks_seconds
from .names import Column
from .table import Table

_MAX_SPEED_COLUMNS = 3


@dataclass(frozen=True)
class Selection:
    axes: Axes
    time: Column | None
    speeds: list[Column]  # The likeliest first.
    position: list[Column]  # Latitude and longitude, or neither.

    @property
    def scored(self) -> list[Column]:
        """The columns without which a row is no sample."""
        if self.axes.chosen or self.axes.undecided:
            return self.axes.chosen
        return self.speeds[:1] or self.position


def select(table: Table, options: FileOptions) -> Selection:
    position = [found[0] for role in ("latitude", "longitude") if (found := table.with_role(role))]
    return Selection(
        find_axes(table, options.column),
        _time(table, options),
        _speeds(table, options),
        position if len(position) == 2 else [],
    )


def _time(table: Table, options: FileOptions) -> Column | None:
    if options.time_column is not None:
        return (
            None if is_none(options.time_column) else named_column(table, options.time_column, "time_column")
        )
    candidates = table.with_role("time") or [c for c in table.columns if holds_clock(table.sample(c))]
    fits = {column: fit for column in candidates[:16] if (fit := _clock_fit(table, column, options))}
    # A column of which nothing can be read is still chosen, so that the refusal quotes a cell of it.
    unreadable = (column for column in candidates if not all(map(is_missing, table.sample(column))))
    return max(fits, key=fits.__getitem__, default=None if options.sample_rate_hz else next(unreadable, None))


def _clock_fit(table: Table, column: Column, options: FileOptions) -> tuple[int, bool] | None:
    """How often the column moves on, in fifths of the rows, and whether its unit is known. None if it is empty.

    The finest clock moves on at most rows, where a date or a GPS time stands still.
    """
    sample = table.sample(column)
    if holds_clock(sample):
        values, unit_known = ClockParser(sample).read(sample)[0], not lacks_seconds(sample)
    else:
        values = numbers(sample, table.decimal_mark(column))[0]
        values[np.abs(values) > 1e20] = 0
        unit_known = bool(options.time_unit or column.unit("time") or guess_unit(values))
    values = values[~np.isnan(values)]
    return (
        (int(np.ceil(5 * np.count_nonzero(np.diff(values)) / len(sample))), unit_known)
        if len(values)
        else None
    )


def _speeds(table: Table, options: FileOptions) -> list[Column]:
    if options.speed_column is not None:
        return (
            []
            if is_none(options.speed_column)
            else [named_column(table, options.speed_column, "speed_column")]
        )

    def rank(column: Column) -> tuple[bool, bool]:
        return not (options.speed_unit or column.unit("speed")), "gps" not in column.stem

    return sorted(table.with_role("speed"), key=rank)[:_MAX_SPEED_COLUMNS]
