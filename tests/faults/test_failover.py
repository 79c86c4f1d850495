from tests.support.book import ok, problem, trip, upload
from tests.support.endpoint import Endpoint
from tests.support.failover import Deployment, fail_over
from tests.support.postgres import execute
from tests.support.servers import Server, wait_for


def test_uploads_and_a_job_resume_within_15_seconds_of_a_failover(postgres_binaries):
    resumed = fail_over(primary_hangs=True)
    assert max(max(seconds) for seconds in resumed.values()) < 15, resumed


def test_a_job_outlives_the_promotion_of_a_standby_that_lagged(postgres_binaries):
    """The job's last chunks and records are lost, though the worker has seen them commit."""
    with Deployment(workers=1) as deployment:
        deployment.start()
        deployment.primary.configure("synchronous_standby_names", "")
        deployment.standby.crash()
        replicated = deployment.rescored()
        wait_for(lambda: deployment.rescored() > replicated + 20)
        deployment.primary.crash()
        deployment.standby.start()
        deployment.standby.promote()
        deployment.endpoint.move(deployment.standby.port)
        deployment.check_nothing_is_lost_or_doubled()


def test_a_commit_whose_reply_is_lost_gives_503_and_its_retry_changes_nothing(cluster):
    database = cluster.new_database()
    with (
        Endpoint(cluster.port) as endpoint,
        Server(database.replace(f":{cluster.port}/", f":{endpoint.port}/")) as server,
    ):

        def send_twice(method, path, body):
            endpoint.lose_next_commit_reply = True
            problem(server.http.request(method, path, json=body), 503, "database-unavailable")
            committed = ok(server.http.get("/v1/drivers/d"))
            retried = ok(server.http.request(method, path, json=body))
            assert ok(server.http.get("/v1/drivers/d")) == committed
            return committed["trip_count"], retried

        upload(server.http, "d", 0)
        assert send_twice("POST", "/v1/drivers/d/trips", trip(1))[0] == 2
        trips, batch = send_twice(
            "POST", "/v1/trips/batch", {"trips": [trip(n, driver_id="d") for n in (2, 3)]}
        )
        assert (trips, [item["status"] for item in batch["items"]]) == (4, [200, 200])
        assert send_twice("PATCH", "/v1/drivers/d/trips/t2", {"excluded": True})[0] == 3
    assert execute(database, "SELECT count(*) FROM trips") == [(4,)]
