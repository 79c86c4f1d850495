"""Run a fit's passes over trips on this machine's cores, a chunk at a time."""

import contextlib
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from functools import partial
from itertools import chain
from pathlib import Path
from typing import TypeVar

import joblib
import numpy as np

from ..arrays import Floats
from ..errors import TailscoreError
from ..readers.choices import FileOptions
from ..readers.sources import TripFile, find_trips
from ..risk.coefficients import coefficients
from ..risk.layers import Edges
from ..signals.signal import Signal
from .classification import is_risky
from .sample import CoefficientHistogram, Sample
from .settings import FitSettings
from .severity import Severity, fit_severity
from .trips import LayerCounts, SamplingPlan, Trip, TripStats, UsableTrip, summarise, survey, tally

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


@dataclass(frozen=True)
class LocalPasses:
    """Each trip is read once. Its coefficients wait in `scratch` for the later passes."""

    trips: Sequence[Trip]
    scratch: Path
    workers: int
    progress: Progress

    def survey(self, settings: FitSettings) -> tuple[list[UsableTrip], dict[str, str]]:
        work = partial(_survey_chunk, settings, self.scratch)
        chunks = in_chunks(work, list(enumerate(self.trips)), self.workers, "Reading", self.progress)
        entries, skipped = [], {}
        for key, (trip, found) in enumerate(zip(self.trips, chain.from_iterable(chunks), strict=True)):
            if isinstance(found, TripStats):
                entries.append(
                    UsableTrip(key=key, driver=trip.driver_id, risky=is_risky(trip.label), survey=found)
                )
            else:
                skipped[trip.name or f"trip {key}"] = found
        return entries, skipped

    def pool(self, settings: FitSettings, parts: list[SamplingPlan]) -> CoefficientHistogram:
        return CoefficientHistogram.merge(
            self._over(parts, partial(_summary_chunk, settings, self.scratch), "Pooling")
        )

    def search(self, settings: FitSettings, sample: Sample) -> Severity:
        self.progress("Searching", 0, 1)
        severity = fit_severity(sample, settings, self.workers)
        self.progress("Searching", 1, 1)
        return severity

    def count(self, settings: FitSettings, edges: Edges, parts: list[SamplingPlan]) -> list[LayerCounts]:
        work = partial(_tally_chunk, settings, self.scratch, edges)
        return list(chain.from_iterable(self._over(parts, work, "Counting")))

    def _over(
        self,
        parts: list[SamplingPlan],
        work: Callable[[list[tuple[SamplingPlan, Trip]]], _Result],
        stage: str,
    ) -> Iterator[_Result]:
        return in_chunks(
            work, [(part, self.trips[part.key]) for part in parts], self.workers, stage, self.progress
        )


def _survey_chunk(
    settings: FitSettings, scratch: Path, trips: list[tuple[int, Trip]]
) -> list[TripStats | str]:
    """A survey of each trip, or why it cannot be used."""
    found: list[TripStats | str] = []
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
            (scratch / f"{key}.part").replace(scratch / f"{key}-{settings.levels}")
    return found


def _summary_chunk(
    settings: FitSettings, scratch: Path, trips: list[tuple[SamplingPlan, Trip]]
) -> CoefficientHistogram:
    return CoefficientHistogram.merge(
        summarise(_values(settings, scratch, part, trip), part) for part, trip in trips
    )


def _tally_chunk(
    settings: FitSettings, scratch: Path, edges: Edges, trips: list[tuple[SamplingPlan, Trip]]
) -> list[LayerCounts]:
    return [tally(_values(settings, scratch, part, trip), part, edges) for part, trip in trips]


def _values(settings: FitSettings, scratch: Path, part: SamplingPlan, trip: Trip) -> Floats:
    try:
        return np.fromfile(scratch / f"{part.key}-{settings.levels}")
    except OSError:
        return coefficients(trip.load(), settings.recipe()).values


def _read(file: TripFile) -> Signal:
    return file.read().signal
