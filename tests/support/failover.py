"""Move a deployment between a primary and a real standby while trips are uploaded and a job runs."""

import itertools
import time
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack
from threading import Event

from .book import differences, every_item, finish, ok, problem, replay, trip, upload_all
from .endpoint import Endpoint
from .postgres import Cluster, execute
from .servers import KEY, Server, wait_for, worker

_STORED_FIRST, _DRIVERS = 150, 5


class Deployment(ExitStack):
    """A server and some workers that reach Postgres through an endpoint, with an activation under way."""

    def __init__(self, workers):
        super().__init__()
        self._worker_count = workers
        self.acknowledged, self._stop_uploads, self._uploads = [], Event(), None

    def start(self):
        self.primary = self.enter_context(Cluster(durable=False))
        direct = self.primary.new_database()
        self.standby = self.enter_context(Cluster(durable=False, standby_of=self.primary))
        self.primary.configure("synchronous_standby_names", "*")
        self.endpoint = self.enter_context(Endpoint(self.primary.port))
        self.database = direct.replace(f":{self.primary.port}/", f":{self.endpoint.port}/")
        self._on_standby = direct.replace(f":{self.primary.port}/", f":{self.standby.port}/")
        self.server = self.enter_context(Server(self.database))
        self.http = self.server.http
        self.workers = [
            self.enter_context(worker(self.database, chunk_trips=1, worker_timeout_s=5))
            for _ in range(self._worker_count)
        ]
        upload_all(self.http, [trip(n, driver_id=f"d{n % _DRIVERS}") for n in range(_STORED_FIRST)])
        self.acknowledged += range(_STORED_FIRST)
        self._job = self.http.post("/v1/models/paper-1/activate")
        wait_for(self.rescored)

    def keep_uploading(self):
        def upload():
            with self.server.client(KEY) as http:
                for number in itertools.count(_STORED_FIRST):
                    status = 503
                    while status == 503:
                        if self._stop_uploads.wait(0.1):
                            return
                        status = http.post(
                            f"/v1/drivers/d{number % _DRIVERS}/trips", json=trip(number)
                        ).status_code
                    assert status in (200, 201)
                    self.acknowledged.append(number)

        self._uploads = self.enter_context(ThreadPoolExecutor(1)).submit(upload)
        self.callback(self._stop_uploads.set)

    def rescored(self):
        """0 while the server cannot tell."""
        response = self.http.get(self._job.headers["location"])
        return 0 if response.status_code == 503 else ok(response)["progress"]["done"]

    def stay_read_only(self, seconds):
        time.sleep(seconds)
        assert "read-only" in problem(self.http.get("/readyz"), 503, "database-unavailable")
        assert 0 < self.rescored() < _STORED_FIRST, "the job must be under way, and reads must work"

    def seconds_until_resumed(self, mend):
        """Until uploads, and the job, are seen to go on. The job must get past the chunks that were in hand."""
        uploaded = len(self.acknowledged)
        [(rescored,)] = execute(self._on_standby, "SELECT done FROM jobs")
        mend()
        began = time.monotonic()
        wait_for(lambda: len(self.acknowledged) > uploaded, 60)
        for_uploads = time.monotonic() - began
        wait_for(lambda: self.rescored() > rescored + 2 * len(self.workers), 60)
        ok(self.http.get("/readyz"))
        return for_uploads, time.monotonic() - began

    def wait_for_job(self):
        finish(self.http, self._job)

    def check_nothing_is_lost_or_doubled(self):
        self.wait_for_job()
        if self._uploads:
            self._stop_uploads.set()
            self._uploads.result()
        assert list(every_item(self.http, "/v1/drivers", sort="driver_id")) == [
            replay(f"d{driver}", self.acknowledged[driver::_DRIVERS], "paper-1") for driver in range(_DRIVERS)
        ]
        assert differences(self.database, with_signals=True) == []


def fail_over(*, primary_hangs):
    """Gives, for each kind of outage, the seconds from its end until uploads and the job had resumed."""
    with Deployment(workers=2) as deployment:
        deployment.start()
        deployment.keep_uploading()
        primary, standby, endpoint = deployment.primary, deployment.standby, deployment.endpoint
        resumed = {}

        endpoint.move(standby.port)
        endpoint.cut()
        deployment.stay_read_only(6)
        # The connections to the standby stay open, so the service must leave them by itself.
        resumed["To the standby and back"] = deployment.seconds_until_resumed(
            lambda: endpoint.move(primary.port)
        )

        primary.configure("default_transaction_read_only", "on")
        deployment.stay_read_only(2)
        resumed["A read-only primary"] = deployment.seconds_until_resumed(
            lambda: primary.configure("default_transaction_read_only", "off")
        )

        if primary_hangs:
            with primary.frozen():
                time.sleep(1)
                endpoint.move(standby.port)
                resumed["A hung primary and a promotion"] = deployment.seconds_until_resumed(standby.promote)
                deployment.wait_for_job()
        else:
            primary.crash()
            endpoint.move(standby.port)
            deployment.stay_read_only(1)
            resumed["A crash and a promotion"] = deployment.seconds_until_resumed(standby.promote)

        deployment.check_nothing_is_lost_or_doubled()
        assert not any("took over" in one.output for one in deployment.workers), (
            "a live worker was struck off"
        )
        assert execute(deployment.database, "SELECT count(*) FROM workers") == [(2,)]
    return resumed
