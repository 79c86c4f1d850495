"""UAH-DriveSet's text files, which have no header."""

from dataclasses import replace

import numpy as np

from ..errors import FileError
from ..signals.signal import Gps
from .cells import numbers
from .names import describe
from .selection import mark_of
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


def with_uah_names(table: Table) -> Table | None:
    """The table with its columns named, if it has the layout of the accelerometer file."""
    if table.header_line is not None or len(table.columns) != len(_NAMES):
        return None
    if not {cell.strip() for cell in table.sample(table.columns[1])} <= {"0", "1"}:
        return None
    named = [describe(index, name) for index, name in enumerate(_NAMES)]
    # Only the time and the raw longitudinal axis are taken unasked.
    return replace(table, columns=[c if c.index in (0, 4) else replace(c, role=None) for c in named])


def uah_gps(table: Table) -> Gps:
    """The fixes of a GPS file: seconds, km/h, latitude, longitude."""
    rows = [cells for _, cells in table.rows]
    if len(table.columns) < 4:
        raise FileError(f"{GPS_FILE} has under four columns. Restore it from the data set, or remove it.")
    columns = [table.columns[index] for index in range(4)]
    time, speed, latitude, longitude = (
        numbers([row[c.index] for row in rows], mark_of(table, c))[0] for c in columns
    )
    timed = ~np.isnan(time)
    return Gps(time[timed], speed[timed] / 3.6, latitude[timed], longitude[timed])
