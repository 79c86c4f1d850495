"""Run a fit's passes over trips on this machine's cores, a chunk at a time."""

import contextlib
from collections.abc import Callable, Iterator, Sequence
from functools import partial
from pathlib import Path
from typing import TypeVar

import joblib
import numpy as np

from ..arrays import Floats
from ..errors import TailscoreError
from ..risk.coefficients import coefficients
from ..risk.layers import Edges
from ..signals.readers.choices import FileOptions
from ..signals.readers.sources import TripFile, find_trips
from ..signals.signal import Signal
from .sample import Summary
from .settings import FitSettings
from .trips import Share, Survey, Tally, Trip, summarise, survey, tally

Source = str | Path | Sequence[Trip]
Progress = Callable[[str, int, int], None]  # A stage's name, the work done, the work in all.

_Item = TypeVar("_Item")
_Result = TypeVar("_Result")
# Starting a worker process takes about as long as reading this many trips.
_FEW_TRIPS = 24


def trips_of(source: Source, options: FileOptions | None) -> Sequence[Trip]:
    if not isinstance(source, str | Path):
        return source
    return [
        Trip(partial(_read, file), file.driver_id, file.label, str(file.path))
        for file in find_trips(source, options)
    ]


def cores(workers: int | None) -> int:
    return workers or int(joblib.cpu_count())


def in_chunks(
    work: Callable[[list[_Item]], _Result], items: list[_Item], workers: int, stage: str, progress: Progress
) -> Iterator[_Result]:
    """Apply `work` to chunks of the items, giving the results in order."""
    size = min(max(len(items) // (8 * workers), 1), 64)
    chunks = [items[start : start + size] for start in range(0, len(items), size)]
    parallel = joblib.Parallel(workers if len(items) > _FEW_TRIPS else 1, return_as="generator", batch_size=1)
    progress(stage, 0, len(items))
    for number, result in enumerate(parallel(map(joblib.delayed(work), chunks)), start=1):
        progress(stage, min(number * size, len(items)), len(items))
        yield result


def survey_chunk(settings: FitSettings, scratch: Path, trips: list[tuple[int, Trip]]) -> list[Survey | str]:
    """A survey of each trip, or why it cannot be used. Coefficients are set aside for the later passes."""
    found: list[Survey | str] = []
    for key, trip in trips:
        try:
            transformed = coefficients(trip.load(), settings.recipe())
            found.append(survey(transformed, settings))
        except TailscoreError as error:
            found.append(error.detail)
            continue
        # With no room on disk the trip is simply read again.
        with contextlib.suppress(OSError):
            (scratch / f"{key}.part").write_bytes(transformed.values.tobytes())
            (scratch / f"{key}.part").replace(scratch / str(key))
    return found


def summary_chunk(settings: FitSettings, scratch: Path, trips: list[tuple[int, Trip, int, Share]]) -> Summary:
    return Summary.merge(
        summarise(_values(settings, scratch, key, trip), lag, share) for key, trip, lag, share in trips
    )


def tally_chunk(
    settings: FitSettings, scratch: Path, edges: Edges, trips: list[tuple[int, Trip, int, Share]]
) -> list[Tally]:
    return [
        tally(_values(settings, scratch, key, trip), lag, share, edges) for key, trip, lag, share in trips
    ]


def _values(settings: FitSettings, scratch: Path, key: int, trip: Trip) -> Floats:
    try:
        return np.fromfile(scratch / str(key))
    except OSError:
        return coefficients(trip.load(), settings.recipe()).values


def _read(file: TripFile) -> Signal:
    return file.read().signal
