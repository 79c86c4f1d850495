"""The workflow behind rescore and activate."""

from collections.abc import Iterator

from dbos import DBOS

from ..services.models import rescoring
from .engine import current, fan_out, step

_CHUNKS_A_PLAN = 32


@DBOS.workflow(name="rescore")
def rescore(job_id: str, request: object = None) -> None:
    model_pk = _begin(job_id)
    if model_pk is not None:
        for _ in fan_out(_rescore_chunk, ((job_id, model_pk, chunk) for chunk in _chunks(model_pk))):
            pass
        _finish(job_id, model_pk)


def _chunks(model_pk: int) -> Iterator[list[int]]:
    last = 0
    while chunks := _plan(model_pk, last):
        yield from chunks
        last = chunks[-1][-1]


@DBOS.workflow(name="rescore_chunk")
def _rescore_chunk(job_id: str, model_pk: int, trip_pks: list[int]) -> None:
    _score(job_id, model_pk, trip_pks)


@step
def _begin(job_id: str) -> int | None:
    return rescoring.begin(current(), job_id)


@step
def _plan(model_pk: int, last: int) -> list[list[int]]:
    return rescoring.plan(current(), model_pk, last, _CHUNKS_A_PLAN)


@step
def _score(job_id: str, model_pk: int, trip_pks: list[int]) -> None:
    rescoring.rescore_chunk(current(), job_id, model_pk, trip_pks)


@step
def _finish(job_id: str, model_pk: int) -> None:
    rescoring.finish(current(), job_id, model_pk)
