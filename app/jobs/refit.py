"""The workflow behind a fit on stored trips: the offline procedure, with its passes shared among workers."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import Any, TypeVar

import numpy as np
from dbos import DBOS

from ..fitting.assembly import Fit
from ..fitting.procedure import run_fit
from ..fitting.sample import CoefficientHistogram, Sample
from ..fitting.settings import FitSettings
from ..fitting.severity import Severity, fit_severity
from ..fitting.trips import LayerCounts, SamplingPlan, UsableTrip
from ..risk.layers import Edges
from ..services import jobs
from ..services.models import refitting
from .engine import current, explained, fan_out, step

_Json = dict[str, Any]
_R = TypeVar("_R")


@DBOS.workflow(name="fit")
@explained
def refit(job_id: str, asked: _Json) -> None:
    request = jobs.FitRequest.model_validate(asked)
    trip_pks, chunk_size = _choose(asked)
    passes = _SharedPasses(job_id, trip_pks, chunk_size)
    _register(job_id, run_fit(passes, request.settings or FitSettings(), request.version, request.notice))


@dataclass(frozen=True)
class _SharedPasses:
    job_id: str
    trip_pks: list[int]
    chunk_size: int

    def read(self, settings: FitSettings) -> tuple[list[UsableTrip], dict[str, str]]:
        usable: list[UsableTrip] = []
        skipped: dict[str, str] = {}
        for found, refused in self._over("Reading", _read_chunk, self.trip_pks, settings.model_dump()):
            usable += map(UsableTrip.model_validate, found)
            skipped |= refused
        return usable, skipped

    def pool(self, settings: FitSettings, plans: list[SamplingPlan]) -> CoefficientHistogram:
        chunks = self._over(
            "Pooling", _pool_chunk, [plan.model_dump() for plan in plans], settings.model_dump()
        )
        return CoefficientHistogram.merge(map(CoefficientHistogram.decode, chunks))

    def search(self, settings: FitSettings, sample: Sample) -> Severity:
        # Not a step: it takes seconds and has no randomness, so a recovered workflow just does it again.
        _report(self.job_id, "Searching", 0, 1)
        return fit_severity(sample, settings)

    def count(self, settings: FitSettings, edges: Edges, plans: list[SamplingPlan]) -> list[LayerCounts]:
        shared = settings.model_dump(), edges.left.tolist(), edges.right.tolist()
        chunks = self._over("Counting", _count_chunk, [plan.model_dump() for plan in plans], *shared)
        return [LayerCounts.model_validate(counts) for chunk in chunks for counts in chunk]

    def _over(self, stage: str, workflow: Callable[..., _R], items: list[Any], *shared: Any) -> Iterator[_R]:
        starts = range(0, len(items), self.chunk_size)
        _report(self.job_id, stage, 0, len(items))
        results = fan_out(workflow, ((items[start : start + self.chunk_size], *shared) for start in starts))
        for start, result in zip(starts, results, strict=True):
            _report(self.job_id, stage, min(start + self.chunk_size, len(items)), len(items))
            yield result


@DBOS.workflow(name="read_chunk")
def _read_chunk(trip_pks: list[int], settings: _Json) -> tuple[list[_Json], dict[str, str]]:
    return _read(trip_pks, settings)


@DBOS.workflow(name="pool_chunk")
def _pool_chunk(plans: list[_Json], settings: _Json) -> str:
    return _pool(plans, settings)


@DBOS.workflow(name="count_chunk")
def _count_chunk(plans: list[_Json], settings: _Json, left: list[float], right: list[float]) -> list[_Json]:
    return _count(plans, settings, left, right)


@step
def _choose(asked: _Json) -> tuple[list[int], int]:
    # The chunk size is recorded, as the worker that recovers this job may be set up with another.
    return refitting.choose_trips(
        current(), jobs.FitRequest.model_validate(asked)
    ), current().settings.chunk_trips


@step
def _read(trip_pks: list[int], settings: _Json) -> tuple[list[_Json], dict[str, str]]:
    usable, skipped = refitting.read_chunk(current(), _settings(settings), trip_pks)
    return [trip.model_dump() for trip in usable], skipped


@step
def _pool(plans: list[_Json], settings: _Json) -> str:
    return refitting.pool_chunk(
        current(), _settings(settings), list(map(SamplingPlan.model_validate, plans))
    ).encode()


@step
def _count(plans: list[_Json], settings: _Json, left: list[float], right: list[float]) -> list[_Json]:
    edges = Edges(np.array(left, dtype=np.float64), np.array(right, dtype=np.float64))
    trip_counts = refitting.count_chunk(
        current(), _settings(settings), edges, list(map(SamplingPlan.model_validate, plans))
    )
    return [counts.model_dump() for counts in trip_counts]


@step
def _report(job_id: str, stage: str, done: int, total: int) -> None:
    jobs.report_progress(current(), job_id, stage, done, total)


@step
def _register(job_id: str, fit: Fit) -> None:
    refitting.finish(current(), job_id, fit)


def _settings(fields: _Json) -> FitSettings:
    return FitSettings.model_validate(fields)
