"""The workflows that give older trips their digests, and that delete signals whose time is up."""

from datetime import datetime

from dbos import DBOS

from ..services.trips import digesting, retention
from .engine import current, step
from .planned_chunks import CHUNKS_A_PLAN, run_chunks, run_in_key_order


@DBOS.workflow(name="digest")
def digest(job_id: str, request: object = None) -> None:
    _begin_digests(job_id)
    run_in_key_order(_plan_digests, _digest_chunk, job_id)
    _finish_digests(job_id)


@DBOS.workflow(name="retention")
def delete_signals(job_id: str, request: dict[str, float]) -> None:
    received_before = _begin_retention(job_id, request["older_than_days"])
    # Each plan holds the oldest signals that are left, so the one before it must be done.
    while chunks := _plan_retention(received_before):
        run_chunks(chunks, _retention_chunk, job_id)
    _finish_retention(job_id)


@DBOS.workflow(name="digest_chunk")
def _digest_chunk(job_id: str, trip_pks: list[int]) -> None:
    _make_digests(job_id, trip_pks)


@DBOS.workflow(name="retention_chunk")
def _retention_chunk(job_id: str, trip_pks: list[int]) -> None:
    _delete(job_id, trip_pks)


@step
def _begin_digests(job_id: str) -> None:
    digesting.begin(current(), job_id)


@step
def _plan_digests(last_pk: int) -> list[list[int]]:
    return digesting.plan(current(), last_pk, CHUNKS_A_PLAN)


@step
def _make_digests(job_id: str, trip_pks: list[int]) -> None:
    digesting.digest_chunk(current(), job_id, trip_pks)


@step
def _finish_digests(job_id: str) -> None:
    digesting.finish(current(), job_id)


@step
def _begin_retention(job_id: str, older_than_days: float) -> str:
    return retention.begin(current(), job_id, older_than_days).isoformat()


@step
def _plan_retention(received_before: str) -> list[list[int]]:
    return retention.plan(current(), datetime.fromisoformat(received_before), CHUNKS_A_PLAN)


@step
def _delete(job_id: str, trip_pks: list[int]) -> None:
    retention.delete_chunk(current(), job_id, trip_pks)


@step
def _finish_retention(job_id: str) -> None:
    retention.finish(current(), job_id)
