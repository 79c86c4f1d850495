"""What every route shares: HEAD, Allow, the challenge, trace ids and a path prefix."""

import re

import pytest

from tests.support.book import ok, problem, upload
from tests.support.servers import Server, wait_for

TRACE, SPAN = "4bf92f3577b34da6a3ce929d0e0e4736", "00f067aa0ba902b7"


def test_head_answers_as_get_does_with_no_body(any_server, driver):
    http = any_server.http
    upload(http, driver, 1)
    paths = ("/", "/docs", "/openapi.json", "/healthz", "/readyz", "/v1/drivers/nobody", "/v1/score")
    for path in (*paths, f"/v1/drivers/{driver}", f"/v1/drivers/{driver}/export"):
        head, get = http.head(path), http.get(path)
        assert (head.status_code, head.content) == (get.status_code, b"")
        for name in ("content-type", "content-length"):
            assert head.headers.get(name) == get.headers.get(name)
    with any_server.client(None) as stranger:
        assert stranger.head(f"/v1/drivers/{driver}").status_code == 401


def test_allow_lists_every_method_of_a_path(any_server):
    routes = ok(any_server.http.get("/openapi.json"))["paths"]
    patterns = {re.sub(r"{\w+}", "[^/]+", route): operations for route, operations in routes.items()}
    for path in (re.sub(r"{\w+}", "x", route) for route in routes):
        # A path may fit two routes: /v1/models/fit is also that of a model named "fit".
        taken = {
            method.upper()
            for pattern in patterns
            if re.fullmatch(pattern, path)
            for method in patterns[pattern]
        }
        response = any_server.http.options(path)
        problem(response, 405, "method-not-allowed")
        assert set(response.headers["allow"].split(", ")) == taken | ({"HEAD"} if "GET" in taken else set())


@pytest.mark.parametrize(("key", "challenge"), [(None, "Bearer"), ("wrong", 'Bearer error="invalid_token"')])
def test_the_challenge_names_an_error_only_if_a_key_was_sent(any_server, key, challenge):
    with any_server.client(key) as http:
        assert http.get("/v1/key").headers["www-authenticate"] == challenge


@pytest.mark.parametrize(
    ("traceparent", "logged"),
    [
        (f"00-{TRACE}-{SPAN}-01", TRACE),
        (f"01-{TRACE}-{SPAN}-01-more", TRACE),
        (f"00-{TRACE}-{SPAN}-01-more", None),
        (f"ff-{TRACE}-{SPAN}-01", None),
        (f"00-{'0' * 32}-{SPAN}-01", None),
        (f"00-{TRACE}-{'0' * 16}-01", None),
        ('"free text"', None),
        ("", None),
    ],
)
def test_a_valid_trace_id_is_logged(any_server, traceparent, logged):
    sent = any_server.http.get("/v1/key", headers={"traceparent": traceparent}).headers["x-request-id"]
    [line] = wait_for(lambda: [line for line in any_server.logs if line.get("request_id") == sent])
    assert line.get("trace_id") == logged


def test_a_path_prefix_works_whether_or_not_the_proxy_takes_it_off(new_database):
    with Server(new_database("sqlite"), root_path="/risk/scores/") as server:
        http = server.http
        for kept in ("/risk/scores", ""):
            accepted = http.post(f"{kept}/v1/models/paper-1/rescore")
            assert accepted.headers["location"] == f"/risk/scores/v1/jobs/{ok(accepted, 202)['id']}"
            assert accepted.headers["cache-control"] == "no-store"
            ok(http.get(accepted.headers["location"]))
            assert ok(http.get(f"{kept}/openapi.json"))["servers"] == [{"url": "/risk/scores"}]
            assert {http.get(f"{kept}/{page}").status_code for page in ("", "docs", "assets/main.js")} == {
                200
            }
        assert http.get("/risk/scores").headers["location"] == "/risk/scores/"
        problem(http.get("/risk/scoresv1/key"), 404)


@pytest.mark.parametrize(
    ("header", "servers"), [("/risk/", [{"url": "/risk"}]), ("//a.invalid", None), ("", None)]
)
def test_a_proxy_may_name_the_prefix_but_no_other_host(any_server, header, servers):
    document = ok(any_server.http.get("/openapi.json", headers={"X-Forwarded-Prefix": header}))
    assert document.get("servers") == servers
