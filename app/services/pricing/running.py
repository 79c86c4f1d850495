"""The work of a rating's job.

It reads every driver in one snapshot, which is what makes the rating consistent, and then writes them in short
transactions. Reasons compare a driver with the whole book, so in between the drivers wait in a nameless
temporary file. A snapshot cannot outlive its worker: one that takes over discards the rows and starts again.
Nothing shows until the last transaction seals the rating.
"""

import itertools
import pickle
import tempfile
import time
from collections.abc import Iterator
from contextlib import contextmanager
from datetime import datetime
from typing import IO, NamedTuple

from ...errors import TailscoreError
from ...pricing.assessment import Assessment, BookTotals
from ...pricing.plan import Plan
from ...risk.artifact import Model
from ...signals.packing import compress, decompress
from ...store import audit, jobs, period_trips, rated_drivers, ratings, scores
from ...store.database import Connection
from ...store.ratings import RatingRow
from ...store.scores import FullScore
from ..changes.payloads import RatingCompleted
from ..changes.recording import record_changes
from ..context import Context
from ..errors import Conflict
from ..fields import now
from ..jobs import JobResult
from .plans import find_plan
from .records import RatingTotals, assess_trips, to_rated_driver, to_row

READING, WRITING = "Reading trips", "Writing drivers"
_REPORT_EVERY_S = 0.5
_SCORES_AT_ONCE = 200


class _Superseded(Exception):
    """Another worker has taken the rating up, or its job has ended."""


class _Waiting(NamedTuple):
    """A driver that has been read and is not yet written."""

    pk: int
    driver_id: str
    assessment: str
    trips: bytes


def run(context: Context, job_id: str) -> None:
    """Rate and seal. Returns once the job has ended, whichever worker ended it."""
    while rating := _take_up(context, job_id):
        try:
            with tempfile.TemporaryFile(prefix="tailscore-rating-") as spool:
                return _Attempt(context, rating, spool).run()
        except _Superseded:
            _wait_while_another_works(context, job_id)
        except OSError as error:
            raise TailscoreError(
                f"The worker cannot use its temporary folder: {error.strerror}. Give it space, or set TMPDIR, "
                "then ask for the rating again."
            ) from None


class _Attempt:
    def __init__(self, context: Context, rating: RatingRow, spool: IO[bytes]) -> None:
        self._context, self._rating, self._spool = context, rating, spool
        self._chunk_size = context.settings.chunk_trips
        self._chunk_count = 0

    def run(self) -> None:
        self._discard_earlier_attempts()
        with self._context.database.read() as snapshot:
            as_of = now()
            model = self._active_model(snapshot)
            plan = find_plan(snapshot, self._rating.plan_version)
            book = self._read_drivers(snapshot, model, plan)
        self._seal(self._write_drivers(book, plan, as_of), as_of)

    def _discard_earlier_attempts(self) -> None:
        more = True
        while more:
            with self._writing() as connection:
                more = rated_drivers.discard_some(connection, self._rating.pk, 1000)

    def _active_model(self, snapshot: Connection) -> Model:
        """Only the active model is sure to have scored every trip."""
        active = self._context.find_model(snapshot)
        if active.pk != self._rating.model_pk:
            raise Conflict(
                f"{active.model.version} replaced {self._rating.model_version} as the active model before the "
                "rating could read its trips. Ask for it again, with a plan for the active model if any."
            )
        return active.model

    def _read_drivers(self, snapshot: Connection, model: Model, plan: Plan | None) -> BookTotals:
        book, total = BookTotals(), period_trips.driver_count(snapshot)
        last_id, next_report = "", 0.0
        while driver_pks := period_trips.drivers_after(snapshot, last_id, self._chunk_size):
            chunk = []
            for driver_id, assessment, trips in self._assess(snapshot, model, plan, driver_pks):
                book = book.plus(assessment)
                chunk.append(_Waiting(driver_pks[driver_id], driver_id, assessment.model_dump_json(), trips))
                if time.monotonic() >= next_report:
                    with self._writing() as connection:
                        jobs.set_progress(connection, self._rating.job_id, READING, book.driver_count, total)
                    next_report = time.monotonic() + _REPORT_EVERY_S
            pickle.dump(compress(pickle.dumps(chunk)), self._spool)
            self._chunk_count += 1
            last_id = chunk[-1].driver_id
        return book

    def _assess(
        self, snapshot: Connection, model: Model, plan: Plan | None, driver_pks: dict[str, int]
    ) -> Iterator[tuple[str, Assessment, bytes]]:
        model_pk = self._rating.model_pk
        trips = period_trips.by_driver(snapshot, model_pk, driver_pks.values(), self._rating.span)
        counted = {name: [trip for trip in trips[pk] if trip.counted] for name, pk in driver_pks.items()}
        trip_pks = [trip.pk for own in counted.values() for trip in own]
        in_order = _scores_in_order(snapshot, model_pk, trip_pks)
        for driver_id, own in counted.items():
            yield driver_id, *assess_trips(model, plan, itertools.islice(in_order, len(own)))

    def _write_drivers(self, book: BookTotals, plan: Plan | None, as_of: datetime) -> RatingTotals:
        rating, written = self._rating, BookTotals()
        drivers_by_band = dict.fromkeys(plan.bands if plan else (), 0)
        self._spool.seek(0)
        for _ in range(self._chunk_count):
            chunk: list[_Waiting] = pickle.loads(decompress(pickle.load(self._spool)))
            assessments = {driver.pk: Assessment.model_validate_json(driver.assessment) for driver in chunk}
            rows = {
                pk: to_row(rating, to_rated_driver(rating, driver_id, assessments[pk], book, as_of), trips)
                for pk, driver_id, _, trips in chunk
            }
            with self._writing() as connection:
                # The snapshot may hold drivers that have been erased since. They must not come back.
                kept = period_trips.existing_drivers(connection, list(rows))
                rated_drivers.add(connection, [row for pk, row in rows.items() if pk in kept])
                done = written.driver_count + len(kept)
                jobs.set_progress(connection, rating.job_id, WRITING, done, book.driver_count)
            for assessment in (assessments[pk] for pk in rows if pk in kept):
                written = written.plus(assessment)
                if assessment.figures.band:
                    drivers_by_band[assessment.figures.band] += 1
        return RatingTotals(book=book, rated=written, drivers_by_band=list(drivers_by_band.values()))

    def _seal(self, totals: RatingTotals, as_of: datetime) -> None:
        rating = self._rating
        result = JobResult(
            model_version=rating.model_version,
            sha256=rating.model_sha256,
            trip_count=totals.rated.trip_count,
            unscorable_count=0,
            unscorable=[],
            warnings=_warnings(rating, totals.rated, as_of),
        )
        with self._writing() as connection:
            job = jobs.succeed(connection, rating.job_id, result.model_dump())
            if job is None:
                return
            ratings.seal(connection, rating.pk, as_of, now(), totals.model_dump_json())
            audit.record(connection, audit.Action(job.key_id, "rating.completed", rating.rating_id))
            completed = RatingCompleted(
                rating_id=rating.rating_id,
                model_version=rating.model_version,
                plan_version=rating.plan_version,
                driver_count=totals.rated.driver_count,
            )
            record_changes(connection, completed)

    @contextmanager
    def _writing(self) -> Iterator[Connection]:
        """A transaction that only the latest attempt gets, and that no erasure runs beside."""
        with self._context.database.write("shared") as connection:
            if ratings.lock(connection, self._rating.pk) != self._rating.attempt:
                raise _Superseded
            yield connection


def _scores_in_order(snapshot: Connection, model_pk: int, trip_pks: list[int]) -> Iterator[FullScore]:
    """Fetched a few at a time, so that memory does not grow with the trips that drivers have."""
    for start in range(0, len(trip_pks), _SCORES_AT_ONCE):
        wanted = trip_pks[start : start + _SCORES_AT_ONCE]
        found = {score.row.trip.pk: score for score in scores.in_full(snapshot, wanted, model_pk)}
        yield from (found[pk] for pk in wanted)


def _take_up(context: Context, job_id: str) -> RatingRow | None:
    """None if the job has ended."""
    with context.database.write() as connection:
        rating = ratings.of_job(connection, job_id)
        if rating is None:
            return None
        ratings.lock(connection, rating.pk)  # Before the job's row, as every writer does.
        if jobs.set_progress(connection, job_id, READING, 0, 0) is None:
            return None
        ratings.begin_attempt(connection, job_id)
        return ratings.of_job(connection, job_id)


def _wait_while_another_works(context: Context, job_id: str) -> None:
    """Taking the rating straight back would leave two workers undoing each other's work for ever."""
    last_seen, last_moved = None, time.monotonic()
    while time.monotonic() - last_moved < 4 * context.settings.worker_timeout_s:
        with context.database.read() as connection:
            job = jobs.find(connection, job_id)
        if job is None or job.finished_at:
            return
        if job != last_seen:
            last_seen, last_moved = job, time.monotonic()
        time.sleep(_REPORT_EVERY_S)


def _warnings(rating: RatingRow, rated: BookTotals, as_of: datetime) -> list[str]:
    warnings = []
    if rating.period_end > as_of:
        warnings.append("The period has not ended, so trips that are still to come are not in this rating.")
    if not rated.trip_count:
        warnings.append("No trip counts in this period. Check its dates.")
    elif not rated.eligible_count:
        warnings.append("No driver drove enough in this period to be eligible.")
    return warnings
