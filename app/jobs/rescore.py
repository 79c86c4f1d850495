"""The workflow behind rescore and activate."""

from functools import partial

from dbos import DBOS

from ..errors import TailscoreError
from ..services.models import rescoring
from .engine import current, explained, step
from .planned_chunks import CHUNKS_A_PLAN, run_in_key_order

_MOST_PASSES = 3


@DBOS.workflow(name="rescore")
@explained
def rescore(job_id: str, request: object = None) -> None:
    # One pass is enough, unless a chunk's work was lost: to a restored backup, say.
    for _ in range(_MOST_PASSES):
        model_pk = _begin(job_id)
        if model_pk is None:
            return
        run_in_key_order(partial(_plan, job_id, model_pk), _rescore_chunk, job_id, model_pk)
        if _finish(job_id, model_pk):
            return
    raise TailscoreError(
        "Some trips still have no score under this model, so nothing was switched. Check that all workers use "
        "this database and this release, then ask again."
    )


@DBOS.workflow(name="rescore_chunk")
def _rescore_chunk(job_id: str, model_pk: int, trip_pks: list[int]) -> None:
    _score(job_id, model_pk, trip_pks)


@step
def _begin(job_id: str) -> int | None:
    return rescoring.begin(current(), job_id)


@step
def _plan(job_id: str, model_pk: int, last_pk: int) -> list[list[int]]:
    return rescoring.plan(current(), job_id, model_pk, last_pk, CHUNKS_A_PLAN)


@step
def _score(job_id: str, model_pk: int, trip_pks: list[int]) -> None:
    rescoring.rescore_chunk(current(), job_id, model_pk, trip_pks)


@step
def _finish(job_id: str, model_pk: int) -> bool:
    return rescoring.finish(current(), job_id, model_pk)
