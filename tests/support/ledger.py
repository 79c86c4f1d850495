"""The ledger's use cases in this process, with a job's steps run one after the other and no worker."""

import shutil
from contextlib import contextmanager
from datetime import UTC, datetime, timedelta

from tailscore.services import jobs
from tailscore.services.access import keys
from tailscore.services.book.overview import overview
from tailscore.services.drivers.reading import DriverQuery, read_driver
from tailscore.services.models import registry, rescoring
from tailscore.services.startup import prepare_database
from tailscore.services.trips import corrections, digesting, reading, retention, upkeep, uploads
from tailscore.services.trips.verification import verify

from .book import opened
from .needs import FIXTURES
from .postgres import run_client
from .servers import KEY


def day(number):
    return datetime(2025, 1, 1, tzinfo=UTC) + timedelta(days=number)


def restore_first_release(database):
    release = FIXTURES / "releases" / "0.1.0"
    if database.startswith("sqlite"):
        shutil.copy(release / "sqlite.db", database.removeprefix("sqlite:///"))
    else:
        run_client("psql", "--set", "ON_ERROR_STOP=1", "--file", release / "postgres.sql", database)


@contextmanager
def open_ledger(database, *, verified=True, **settings):
    """`verify` must find no difference when the block ends."""
    with opened(database, bootstrap_key=KEY, **settings) as context:
        prepare_database(context, with_key=True)
        yield Ledger(context)
        assert not verified or verify(context, with_signals=True).differences == []


class Ledger:
    def __init__(self, context):
        self.context = context
        self.key_id = keys.authorise(context, KEY, "admin").key.id

    def prepare(self, driver, trip_id, signal, started_at):
        caller = keys.authorise(self.context, KEY, "ingest")
        return uploads.prepare(self.context, caller, driver, trip_id, started_at, None, signal)

    def upload(self, driver, trip_id, signal, started_at):
        [stored] = uploads.store(self.context, [self.prepare(driver, trip_id, signal, started_at)])
        return stored.result

    def correct(self, driver, trip_id, **changes):
        correction = corrections.Correction(**changes)
        return corrections.correct_trip(self.context, self.key_id, driver, trip_id, correction)

    def delete(self, driver, trip_id):
        corrections.delete_trip(self.context, self.key_id, driver, trip_id)

    def delete_signal(self, driver, trip_id):
        retention.delete_signal(self.context, self.key_id, driver, trip_id)

    def driver(self, driver, **query):
        return read_driver(self.context, driver, DriverQuery(**query))

    def trips(self, driver, **query):
        """By id."""
        page = reading.list_trips(self.context, driver, reading.DriverTripsQuery(**query))
        return {trip.trip_id: trip for trip in page.items}

    def counted(self, driver, **query):
        return [name for name, trip in self.trips(driver, **query).items() if not trip.excluded]

    def portfolio(self):
        return overview(self.context)

    def register(self, model):
        registry.register_model(self.context, self.key_id, model)
        return model.version

    def begin(self, job_type, version, request=None):
        """The id of a new rescore or activation, and its model's key."""
        job_id = jobs.submit(self.context, self.key_id, job_type, version, request).id
        return job_id, rescoring.begin(self.context, job_id)

    def complete(self, job_id, model_pk):
        last_pk = 0
        while chunks := rescoring.plan(self.context, job_id, model_pk, last_pk, 32):
            for chunk in chunks:
                rescoring.rescore_chunk(self.context, job_id, model_pk, chunk)
            last_pk = chunks[-1][-1]
        assert rescoring.finish(self.context, job_id, model_pk)
        return jobs.read_job(self.context, job_id)

    def rescore(self, version):
        return self.complete(*self.begin("rescore", version))

    def activate(self, version, request=None):
        return self.complete(*self.begin("activate", version, request))

    def digest(self):
        job_id = upkeep.request_digests(self.context, self.key_id).id
        digesting.begin(self.context, job_id)
        for chunk in digesting.plan(self.context, 0, 10_000):
            digesting.digest_chunk(self.context, job_id, chunk)
        digesting.finish(self.context, job_id)
        return jobs.read_job(self.context, job_id)

    def expire(self, older_than_days=0):
        query = retention.RetentionQuery(older_than_days=older_than_days)
        job_id = retention.request_retention(self.context, self.key_id, query).id
        received_before = retention.begin(self.context, job_id, older_than_days)
        while chunks := retention.plan(self.context, received_before, 32):
            for chunk in chunks:
                retention.delete_chunk(self.context, job_id, chunk)
        retention.finish(self.context, job_id)
        return jobs.read_job(self.context, job_id)
