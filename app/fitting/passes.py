"""Run a fit's passes over trips on this machine's cores, a chunk at a time."""

import contextlib
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass
from functools import partial
from itertools import chain
from pathlib import Path
from typing import TypeVar

import joblib
import numpy as np

from ..errors import FitError, TailscoreError
from ..readers.choices import FileOptions
from ..readers.sources import TripFile, find_trips
from ..readers.uah import ACCELEROMETER_FILE
from ..risk.digest import Digest
from ..risk.digest_bytes import decode_digest, encode_digest
from ..risk.layers import Edges
from ..risk.recipe import Recipe
from ..signals.signal import Signal
from .classification import is_risky
from .sample import CoefficientHistogram, Sample
from .settings import FitSettings
from .severity import Severity, fit_severity
from .trips import (
    Countable,
    LayerCounts,
    SamplingPlan,
    Trip,
    TripStats,
    UsableTrip,
    count_layers,
    countable,
    transform,
    trip_stats,
    weighted_histogram,
)

Source = str | Path | Sequence[Trip]
Progress = Callable[[str, int, int], None]  # A stage's name, the work done, the work in all.

UAH_NOTICE = (
    "For evaluation only. This model derives from UAH-DriveSet (Romera, Bergasa and Arroyo, ITSC 2016), "
    "whose licence allows non-commercial use only. Fit a model on your own fleet before you price with it."
)

_Item = TypeVar("_Item")
_Result = TypeVar("_Result")
# Starting a worker process takes about as long as reading this many trips.
_FEW_TRIPS = 24


def trips_of(source: Source, options: FileOptions | None) -> Sequence[Trip]:
    if not (options is None or isinstance(options, FileOptions)):
        raise FitError(
            f"file_options must be a FileOptions, not {type(options).__name__}.", code="invalid-settings"
        )
    if not isinstance(source, str | Path):
        given = list(source) if isinstance(source, Iterable) else [source]
        if wrong := [type(item).__name__ for item in given if not isinstance(item, Trip)]:
            raise FitError(
                f"source must be a path or a list of Trip, and it holds a {wrong[0]}. "
                "Wrap each signal as Trip(signal, driver_id)."
            )
        return given
    return [
        Trip(partial(_read, file), file.driver_id, file.label, str(file.path), _notice_of(file))
        for file in find_trips(source, options)
    ]


def cores(workers: int | None) -> int:
    if not (workers is None or isinstance(workers, int | np.integer)):
        raise FitError("workers must be a whole number, or None for one a core.", code="invalid-settings")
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
    """Each trip is read once. Its digest or coefficients wait in `scratch` for the later passes."""

    trips: Sequence[Trip]
    scratch: Path
    workers: int
    progress: Progress

    def read(self, settings: FitSettings) -> tuple[list[UsableTrip], dict[str, str]]:
        work = partial(_read_chunk, settings, self.scratch)
        chunks = in_chunks(work, list(enumerate(self.trips)), self.workers, "Reading", self.progress)
        usable, skipped = [], {}
        for key, (trip, found) in enumerate(zip(self.trips, chain.from_iterable(chunks), strict=True)):
            if isinstance(found, TripStats):
                usable.append(
                    UsableTrip(key=key, driver=trip.driver_id, risky=is_risky(trip.label), stats=found)
                )
            else:
                skipped[trip.name or f"trip {key}"] = found
        return usable, skipped

    def pool(self, settings: FitSettings, plans: list[SamplingPlan]) -> CoefficientHistogram:
        return CoefficientHistogram.merge(
            self._over(plans, partial(_pool_chunk, settings.recipe(), self.scratch), "Pooling")
        )

    def search(self, settings: FitSettings, sample: Sample) -> Severity:
        self.progress("Searching", 0, 1)
        severity = fit_severity(sample, settings, self.workers)
        self.progress("Searching", 1, 1)
        return severity

    def count(self, settings: FitSettings, edges: Edges, plans: list[SamplingPlan]) -> list[LayerCounts]:
        work = partial(_count_chunk, settings.recipe(), self.scratch, edges)
        return list(chain.from_iterable(self._over(plans, work, "Counting")))

    def _over(
        self,
        plans: list[SamplingPlan],
        work: Callable[[list[tuple[SamplingPlan, Trip]]], _Result],
        stage: str,
    ) -> Iterator[_Result]:
        return in_chunks(
            work, [(plan, self.trips[plan.key]) for plan in plans], self.workers, stage, self.progress
        )


def _read_chunk(settings: FitSettings, scratch: Path, trips: list[tuple[int, Trip]]) -> list[TripStats | str]:
    """The stats of each trip, or why it cannot be used."""
    found: list[TripStats | str] = []
    for key, trip in trips:
        try:
            transformed = transform(trip.load(), settings.recipe())
            found.append(trip_stats(transformed, settings))
        except TailscoreError as error:
            found.append(error.detail)
            continue
        kept = encode_digest(transformed) if isinstance(transformed, Digest) else transformed.values.tobytes()
        # With no room on disk the trip is simply read again.
        with contextlib.suppress(OSError):
            (scratch / f"{key}.tmp").write_bytes(kept)
            (scratch / f"{key}.tmp").replace(scratch / f"{key}-{settings.levels}")
    return found


def _pool_chunk(
    recipe: Recipe, scratch: Path, trips: list[tuple[SamplingPlan, Trip]]
) -> CoefficientHistogram:
    return CoefficientHistogram.merge(
        weighted_histogram(_reload(recipe, scratch, plan, trip), plan) for plan, trip in trips
    )


def _count_chunk(
    recipe: Recipe, scratch: Path, edges: Edges, trips: list[tuple[SamplingPlan, Trip]]
) -> list[LayerCounts]:
    return [count_layers(_reload(recipe, scratch, plan, trip), plan, edges) for plan, trip in trips]


def _reload(recipe: Recipe, scratch: Path, plan: SamplingPlan, trip: Trip) -> Countable:
    path = scratch / f"{plan.key}-{recipe.levels}"
    try:
        return decode_digest(path.read_bytes(), recipe) if recipe.digest_grid else np.fromfile(path)
    except OSError:
        return countable(transform(trip.load(), recipe))


def _read(file: TripFile) -> Signal:
    return file.read().signal


def _notice_of(file: TripFile) -> str | None:
    from_uah = file.path.name == ACCELEROMETER_FILE or (file.path / ACCELEROMETER_FILE).exists()
    return UAH_NOTICE if from_uah else None
