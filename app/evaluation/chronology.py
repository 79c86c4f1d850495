"""Put a portfolio's trips in the order in which they were driven."""

import re
from collections import defaultdict
from collections.abc import Iterable
from dataclasses import replace
from functools import partial
from pathlib import Path

from ..fitting.passes import Source, trips_of
from ..readers.choices import FileOptions
from ..readers.sources import TripFile, find_trips
from ..signals.signal import Signal
from ..wording import count
from .trips import parsed_once


class Chronology:
    """A source's trips. A file's start is noted in `scratch` by whichever process first reads it."""

    def __init__(self, source: Source, options: FileOptions | None, scratch: Path) -> None:
        self._scratch = scratch
        trips = list(trips_of(source, options))
        self._files = find_trips(source, options) if isinstance(source, str | Path) else []
        self._is_folder = isinstance(source, str | Path) and Path(source).is_dir()
        for key, file in enumerate(self._files):
            trips[key] = replace(trips[key], signal=partial(_read, file, self._start_path(key)))
        self.trips = parsed_once(trips, scratch)

    def by_driver(self, keys: Iterable[int]) -> tuple[dict[str, list[int]], list[str]]:
        """Each driver's trips, oldest first, of these that have been read; and notes on the order."""
        grouped: dict[str, list[int]] = defaultdict(list)
        for key in sorted(keys):
            grouped[self.trips[key].driver_id].append(key)
        undated = 0
        for own in grouped.values() if self._files else ():
            if all(self._start_path(key).exists() for key in own):
                own.sort(key=lambda key: float(self._start_path(key).read_text()))
                continue
            undated += 1
            if self._is_folder:
                own.sort(key=lambda key: _numbers_in_order(self._files[key].name))
        note = (
            f"For {count(undated, 'driver')}, not every trip says when it started, so trips were taken in the "
            f"order of {'their file names' if self._is_folder else 'the manifest'}. If that is not the order "
            "in which they were driven, give a manifest with started_at."
        )
        return dict(sorted(grouped.items())), [note] if undated else []

    def _start_path(self, key: int) -> Path:
        return self._scratch / f"start-{key}"


def _read(file: TripFile, start_path: Path) -> Signal:
    recording = file.read()
    if recording.started_at:
        start_path.write_text(repr(recording.started_at.timestamp()))
    return recording.signal


def _numbers_in_order(name: str) -> str:
    """A sort key under which trip-2 comes before trip-10."""
    return re.sub(r"[0-9]+", lambda digits: digits[0].zfill(30), name)
