"""Choose a table's columns and units, or refuse and name the option that settles the matter."""

from dataclasses import dataclass, field

import numpy as np

from ..errors import FileError
from .cells import decimal_mark, is_missing, numbers
from .choices import FileOptions
from .names import Column
from .table import Table
from .times import ClockColumn, guess_unit, is_clock

_AXES = ("x", "y", "z")


@dataclass
class Selection:
    acceleration: list[Column]  # One column, or x, y and z.
    unit: str
    time: Column | None
    time_unit: str | None  # "clock" for times of day and dates; None while the whole column must tell.
    speed: Column | None
    speed_unit: str | None
    position: list[Column]
    notes: list[str] = field(default_factory=list)


def select(table: Table, options: FileOptions) -> Selection:
    notes: list[str] = []
    speed, speed_unit = _speed(table, options, notes)
    acceleration = _acceleration(table, options, has_speed=speed is not None, notes=notes)
    time, time_unit = _time(table, options)
    stated = {column.unit("acceleration") for column in acceleration}
    unit = options.unit or (stated.copy().pop() if len(stated) == 1 else None)
    if options.unit and stated - {None, options.unit}:
        notes.append(f"The file names another unit than {options.unit}; the option was followed.")
    lacking = []
    if time is None and options.sample_rate_hz is None:
        lacking.append("no time column was found: set sample_rate_hz, or name one with time_column")
    if unit is None:
        lacking.append(f"no unit is given for '{acceleration[0].name}': set unit to g or m/s2")
    if unit is None or lacking:
        raise _ambiguous(f"The file does not say enough: {'; and '.join(lacking)}.")
    position = [found[0] for role in ("latitude", "longitude") if (found := _with_role(table, role))]
    return Selection(
        acceleration, unit, time, time_unit, speed, speed_unit, position if len(position) == 2 else [], notes
    )


def mark_of(table: Table, column: Column) -> str:
    """A column's decimal mark: its own if its cells tell, else the table's."""
    return (
        decimal_mark(table.sample(column)) or decimal_mark(c for row in table.head[:50] for c in row) or "."
    )


def _acceleration(table: Table, options: FileOptions, *, has_speed: bool, notes: list[str]) -> list[Column]:
    axes = [_with_role(table, axis) for axis in _AXES]
    if options.column is not None:
        parts = options.column.split(",")
        wanted = parts if len(parts) == 3 and not table.find(options.column) else [options.column]
        chosen = [_named(table, word, "column", dict(zip(_AXES, axes, strict=True))) for word in wanted]
        if len(chosen) == 3 and not has_speed:
            raise _ambiguous(
                "Three columns need a speed to tell which way is forward: set speed_column and speed_unit."
            )
        return chosen
    every_axis = sorted((column for found in axes for column in found), key=lambda column: column.index)
    candidates = _with_role(table, "longitudinal") or every_axis or _with_role(table, "acceleration")
    if not candidates and len(table.columns) == 1:
        return table.columns
    if len(candidates) == 1 and candidates[0].role not in ("y", "z"):
        return candidates
    if candidates is every_axis and has_speed and all(len(found) == 1 for found in axes):
        return [found[0] for found in axes]
    if not candidates:
        raise _ambiguous(f"No acceleration column was found. Set column to one of: {_listed(table.columns)}.")
    raise _ambiguous(
        f"The file does not say which column points forward. Set column to one of: {_listed(candidates)}. "
        + " ".join(notes)
    )


def _time(table: Table, options: FileOptions) -> tuple[Column | None, str | None]:
    if _is_none(options.time_column):
        return None, None
    if options.time_column is not None:
        candidates = [_named(table, options.time_column, "time_column", {})]
    else:
        candidates = _with_role(table, "time") or [c for c in table.columns if _holds_clock(table.sample(c))]
    best: tuple[Column | None, str | None] = (None, None)
    best_fit = (0, False)
    for column in candidates:
        sample = table.sample(column)
        unit: str | None
        if _holds_clock(sample):
            values, unit, known = ClockColumn(sample).read(sample)[0], "clock", True
        else:
            values = numbers(sample, mark_of(table, column))[0]
            unit = options.time_unit or column.unit("time")
            known = bool(unit or guess_unit(values))
        # The finest clock moves on at most rows, where a date or a GPS time stands still.
        moves = np.count_nonzero(np.diff(values[~np.isnan(values)]))
        fit = (int(np.ceil(5 * moves / len(sample))), known)
        if fit > best_fit or (best[0] is None and (options.time_column or not np.isnan(values).all())):
            best, best_fit = (column, unit), fit
    return best


def _speed(table: Table, options: FileOptions, notes: list[str]) -> tuple[Column | None, str | None]:
    if _is_none(options.speed_column):
        return None, None
    if options.speed_column is not None:
        candidates = [_named(table, options.speed_column, "speed_column", {})]
    else:
        candidates = sorted(_with_role(table, "speed"), key=lambda column: "gps" not in column.stem)
    for column in candidates:
        if unit := options.speed_unit or column.unit("speed"):
            return column, unit
    if options.speed_column is not None:
        raise _ambiguous(f"No unit is given for '{candidates[0].name}'. Set speed_unit.")
    if candidates:
        notes.append(f"'{candidates[0].name}' has no unit, so speed was not used. Set speed_unit to use it.")
    return None, None


def _named(table: Table, wanted: str, option: str, axes: dict[str, list[Column]]) -> Column:
    found = axes.get(wanted.strip().casefold()) or table.find(wanted.strip())
    if len(found) > 1 and len(exact := table.find(wanted.strip())) == 1:
        found = exact
    if len(found) == 1:
        return found[0]
    trouble = "fits more than one column" if found else "is not a column of this file"
    raise _ambiguous(f"'{wanted}' {trouble}. Set {option} to one of: {_listed(found or table.columns)}.")


def _with_role(table: Table, role: str) -> list[Column]:
    return [column for column in table.columns if column.role == role]


def _holds_clock(sample: list[str]) -> bool:
    filled = [cell for cell in sample[:50] if not is_missing(cell)]
    return 2 * sum(map(is_clock, filled)) > len(filled)


def _is_none(option: str | None) -> bool:
    return option is not None and option.casefold() == "none"


def _listed(columns: list[Column]) -> str:
    return ", ".join(f"'{column.name}' ({column.index + 1})" for column in columns[:40])


def _ambiguous(detail: str) -> FileError:
    return FileError(detail.strip(), code="ambiguous-file")
