import json
import re
import signal
import socket
from contextlib import ExitStack

import psutil

from tailscore import simulate_trip
from tailscore.readers.signal_json import signal_fields
from tests.support.book import ok, problem, sql, trip, upload
from tests.support.servers import KEY, Server, wait_for


def begin_upload(server, size):
    """Send the head of a request, and wait until the server asks for its body."""
    connection = socket.create_connection(("127.0.0.1", server.port), timeout=30)
    head = f"POST /v1/drivers/d/trips HTTP/1.1\r\nHost: x\r\nAuthorization: Bearer {KEY}\r\nExpect: 100-continue\r\n"
    connection.sendall(f"{head}Content-Length: {size}\r\n\r\n".encode())
    assert b" 100 " in connection.recv(100)
    return connection


def test_logs_are_json_with_a_request_id_and_nothing_private(any_server, driver):
    sent = signal_fields(simulate_trip(seconds=60))
    response = any_server.http.post(
        f"/v1/drivers/{driver}/trips", json=trip(1, **sent), headers={"X-Request-ID": "mine-1"}
    )
    assert response.headers["x-request-id"] == "mine-1"
    [line] = wait_for(lambda: [line for line in any_server.logs if line.get("request_id") == "mine-1"])
    assert (line["route"], line["status"], line["key_id"][:4]) == (
        "/v1/drivers/{driver_id}/trips",
        201,
        "key_",
    )
    for private in (KEY, driver, str(sent["gps"]["longitude"][9])):
        assert private not in any_server.output
    assert (
        any_server.http.get("/healthz", headers={"X-Request-ID": 'a"b c'}).headers["x-request-id"].isalnum()
    )


def check_refusals(server):
    """One kept-alive connection is refused early, and one that closes by the gateway. Both must look alike."""
    answers = [
        server.http.post("/v1/drivers/d/trips", json=trip(1, 3000), headers={"X-Request-ID": "mine", **extra})
        for extra in ({}, {"Connection": "close"})
    ]
    assert problem(answers[0], 503, "overloaded") == problem(answers[1], 503, "overloaded")
    assert set(answers[0].headers) == set(answers[1].headers) - {"connection"}
    assert (answers[0].headers["retry-after"], answers[0].headers["x-request-id"]) == ("1", "mine")
    assert server.http.head("/v1/key").status_code == 503
    problem(server.http.get("/v1/key"), 503, "overloaded")
    wait_for(lambda: sum(line.get("requests", 0) for line in server.logs) == 4)


def test_work_beyond_the_bounds_gets_503_and_a_slow_body_408(new_database):
    with (
        Server(new_database("sqlite"), max_in_flight=2, max_in_flight_mib=1, body_timeout_s=4) as server,
        ExitStack() as stack,
    ):
        slow = stack.enter_context(begin_upload(server, 2**20))
        problem(refused := server.http.post("/v1/drivers/d/trips", json=trip(1)), 503, "overloaded")
        assert refused.headers["retry-after"] == "1"
        ok(server.http.get("/v1/key"))
        assert b" 408 " in slow.recv(100)
        held = [stack.enter_context(begin_upload(server, 10)) for _ in range(2)]
        check_refusals(server)
        ok(server.http.get("/healthz"))
        for connection in held:
            connection.close()
        wait_for(lambda: server.http.get("/v1/key").status_code == 200)
        upload(server.http, "d", 1)


def test_several_processes_share_a_port_and_their_metrics(new_database):
    def requests_counted():
        counts = re.findall(r'requests_total{.*route="/v1/key".*} (\d+)', server.http.get("/metrics").text)
        return sum(map(int, counts))

    with Server(new_database("sqlite"), "--workers", 2) as server:
        for _ in range(20):
            ok(server.http.get("/v1/key", headers={"Connection": "close"}))
        wait_for(lambda: requests_counted() == 20)
        server.process.send_signal(signal.SIGTERM)
        assert server.process.wait(60) == 0


def test_shutdown_finishes_the_request_in_hand_and_leaves_no_process(database):
    body = json.dumps(trip(1)).encode()
    with Server(database, jobs=True) as server, begin_upload(server, len(body)) as connection:
        wait_for(lambda: "worker started" in server.output)
        children = psutil.Process(server.process.pid).children()
        server.process.send_signal(signal.SIGTERM)

        def refuses():
            with socket.socket() as probe:
                return probe.connect_ex(("127.0.0.1", server.port)) != 0

        wait_for(refuses)
        connection.sendall(body)
        assert b" 201 " in connection.recv(100)
        assert server.process.wait(60) == 0
        assert children
        assert not any(child.is_running() for child in children)
    assert sql(database, "SELECT trip_id FROM trips") == [("t1",)]
