"""The workflow behind a rating. It is one step, because its snapshot of the ledger cannot outlive a worker."""

from dbos import DBOS

from ..services.pricing import running
from .engine import current, step


@DBOS.workflow(name="rating")
def rating(job_id: str, request: object = None) -> None:
    _rate(job_id)


@step
def _rate(job_id: str) -> None:
    running.run(current(), job_id)
