"""UAH-DriveSet's text files, which have no header."""

from dataclasses import replace

import numpy as np

from ..errors import FileError
from ..signals.signal import Gps
from .columns import NumberParser, read_columns
from .names import describe
from .table import Table

ACCELEROMETER_FILE = "RAW_ACCELEROMETERS.txt"
GPS_FILE = "RAW_GPS.txt"
_NAMES = (
    "time (s)",
    "active",
    "vertical (g)",
    "lateral (g)",
    "longitudinal (g)",
    *(f"filtered {axis} (g)" for axis in ("vertical", "lateral", "longitudinal")),
    "roll",
    "pitch",
    "yaw",
)


def with_uah_names(table: Table) -> Table:
    """The table with its columns named, if it has the layout of the accelerometer file, or else as it is."""
    if table.header_line is not None or len(table.columns) != len(_NAMES):
        return table
    if not {cell.strip() for cell in table.sample(table.columns[1])} <= {"0", "1"}:
        return table
    named = [describe(index, name) for index, name in enumerate(_NAMES)]
    # Only the time and the raw longitudinal axis are taken unasked.
    columns = [column if column.index in (0, 4) else replace(column, role=None) for column in named]
    return replace(table, columns=columns, origin=replace(table.origin, format="uah"))


def uah_gps(table: Table) -> Gps:
    """The fixes of a GPS file: seconds, km/h, latitude, longitude."""
    if len(table.columns) < 4:
        raise FileError(f"{GPS_FILE} has under four columns. Restore it from the data set, or remove it.")
    parsers = {column: NumberParser(table.decimal_mark(column)) for column in table.columns[:4]}
    time, speed, latitude, longitude = read_columns(table, {**parsers}, [])[0].values()
    timed = ~np.isnan(time)
    return Gps(time[timed], speed[timed] / 3.6, latitude[timed], longitude[timed])
