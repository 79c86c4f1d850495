"""What two phone apps' exports mean but do not write in their tables."""

from dataclasses import replace
from pathlib import PurePosixPath

from .cells import numbers
from .choices import FileOptions
from .dates import from_epoch
from .names import Column
from .parts import is_metadata
from .table import Table

_AXES = ("x", "y", "z")


def with_app_conventions(tables: list[Table], options: FileOptions) -> list[Table]:
    metadata = [table for table in tables if is_metadata(table)]
    runs = _phyphox_runs(metadata)
    # A part that the user names is taken as written, with `invert` to turn it round.
    negated = _has_ios_sign(metadata) and options.sheet is None
    if runs:
        return [
            replace(table, origin=replace(table.origin, layout="phyphox", clock_runs=runs))
            for table in tables
        ]
    return [_sensor_logger(table, negated) if _is_sensor_logger(table) else table for table in tables]


def _is_sensor_logger(table: Table) -> bool:
    return {"time", "seconds_elapsed"} <= {column.name for column in table.columns}


def _sensor_logger(table: Table, negated: bool) -> Table:
    """It writes SI units, except that iOS's uncalibrated accelerometer is in g."""
    in_mps2 = PurePosixPath(table.origin.name).stem.casefold() in ("accelerometer", "totalacceleration")

    def known(column: Column) -> Column:
        if column.role in _AXES:
            column = column.with_usual_unit("m/s2") if in_mps2 else column
            return replace(column, scale=-1.0) if negated else column
        return column.with_usual_unit("m/s") if column.role == "speed" else column

    notes = table.origin.notes
    if negated and table.with_role(*_AXES):
        notes += ("iOS writes acceleration with the opposite sign, which was turned round.",)
    origin = replace(table.origin, layout="sensor-logger", notes=notes)
    return replace(table, origin=origin, columns=[known(column) for column in table.columns])


def _has_ios_sign(metadata: list[Table]) -> bool:
    """Sensor Logger keeps iOS's sign unless its setting "Standardise Units & Frames" is on."""
    return any(
        _cells(table, "platform")[:1] == ["ios"] and _cells(table, "standardisation")[:1] != ["true"]
        for table in metadata
    )


def _phyphox_runs(metadata: list[Table]) -> tuple[tuple[float, float], ...]:
    """phyphox's clock stops while it is paused. A table of events gives the true time of each start."""
    for table in metadata:
        columns = [*table.find("experiment time"), *table.find("system time")]
        if len(columns) == 2 and (events := _cells(table, "event")):
            readings, epochs = (numbers(table.sample(c), table.decimal_mark(c))[0].tolist() for c in columns)
            return tuple(
                (reading, epoch)
                for event, reading, epoch in zip(events, readings, epochs, strict=True)
                if event == "start" and 0 <= reading < 1e9 and from_epoch(epoch)
            )
    return ()


def _cells(table: Table, name: str) -> list[str]:
    return [cell.strip().casefold() for column in table.find(name)[:1] for cell in table.sample(column)]
