"""The real trips of UAH-DriveSet, read with NumPy and not with the reader under test."""

from dataclasses import dataclass
from functools import cache
from pathlib import Path

import numpy as np

from tailscore import Gps, Signal


@dataclass
class RealTrip:
    folder: Path
    driver: str
    label: str
    times: np.ndarray
    axes: np.ndarray  # Vertical, lateral, longitudinal.
    gps: Gps

    @property
    def g(self):
        return self.axes[2]

    def signal(self, values=None, unit="g"):
        return Signal(self.g if values is None else values, unit=unit, sample_rate_hz=10)

    def full_signal(self, values=None, unit="g"):
        return Signal(self.g if values is None else values, unit=unit, timestamps_s=self.times, gps=self.gps)

    def brakings(self):
        """When the recording app saw a medium or hard braking."""
        rows = [line.split() for line in (self.folder / "EVENTS_INERTIAL.txt").read_text().splitlines()]
        return [float(row[0]) for row in rows if row and row[1] == "1" and int(row[2]) >= 2]


@cache
def read_real_trips(root):
    trips = []
    for folder in sorted(root.glob("D*/*")):
        rows, fixes = np.loadtxt(folder / "RAW_ACCELEROMETERS.txt"), np.loadtxt(folder / "RAW_GPS.txt")
        _, _, driver, label, _ = folder.name.split("-")
        gps = Gps(fixes[:, 0], fixes[:, 1] / 3.6, fixes[:, 2], fixes[:, 3])
        trips.append(RealTrip(folder, driver, label.lower().rstrip("12"), rows[:, 0], rows[:, 2:5].T, gps))
    assert len(trips) == 40
    return trips
