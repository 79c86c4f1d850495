"""The feed and the webhook routes of a running server, and the console's page for them."""

import json

import jsonschema
import pytest
from playwright.sync_api import expect

from tailscore.services.access import keys
from tests.support.book import dump, every_item, ok, opened, problem, trip, upload
from tests.support.browser import chromium, open_page
from tests.support.receivers import LOOPBACK, Receiver, follow, mirror, sha256
from tests.support.servers import KEY, Server, wait_for


@pytest.fixture(scope="module")
def service(new_database):
    settings = {"webhook_allowed_hosts": LOOPBACK, "webhook_first_retry_s": 0.0001}
    with Server(new_database("sqlite"), jobs=True, **settings) as server:
        yield server


@pytest.fixture
def register(service):
    yield lambda url, **fields: ok(service.http.post("/v1/webhooks", json={"url": url} | fields), 201)
    for webhook in list(every_item(service.http, "/v1/webhooks")):
        ok(service.http.delete(f"/v1/webhooks/{webhook['id']}"), 204)


def from_now(http):
    return ok(http.get("/v1/changes", params={"start": "now"}))["next_cursor"]


def test_each_change_is_told_once_and_a_request_that_changes_nothing_is_not(server, driver):
    http, path = server.http, f"/v1/drivers/{driver}/trips/t1"
    cursor = from_now(http)
    stored = upload(http, driver, 1, label="normal", policy_id="P-1")["trip"]
    upload(http, driver, 1, 200, label="normal", policy_id="P-1")
    upload(http, driver, 2, 409, trip_id="t1")
    twice = [trip(2, driver_id=driver)] * 2
    assert [item["status"] for item in ok(http.post("/v1/trips/batch", json={"trips": twice}))["items"]] == [
        201,
        200,
    ]
    for _ in range(2):
        ok(http.patch(path, json={"excluded": True}))
    ok(http.delete(path), 204)
    changes, _ = follow(http, cursor)
    assert [(change["type"], change["data"]["trip_id"]) for change in changes] == [
        ("trip.stored", "t1"),
        ("trip.stored", "t2"),
        ("trip.corrected", "t1"),
        ("trip.deleted", "t1"),
    ]
    assert changes[0]["data"] == {name: stored[name] for name in changes[0]["data"]}
    assert changes[2]["data"] == changes[0]["data"] | {"excluded": True}
    exported = ok(http.get(f"/v1/drivers/{driver}/export"))["changes"]
    assert [change["id"] for change in exported] == [change["id"] for change in changes]


@pytest.mark.parametrize("method", ["DELETE", "PATCH"])
def test_a_copy_that_takes_over_from_its_original_is_told(any_server, driver, method):
    http = any_server.http
    cursor = from_now(http)
    upload(http, driver, 1)
    upload(http, driver, 1, trip_id="copy")
    assert mirror(follow(http, cursor)[0])[driver, "copy"]["excluded"]
    http.request(method, f"/v1/drivers/{driver}/trips/t1", json={"excluded": True}).raise_for_status()
    assert not mirror(follow(http, cursor)[0])[driver, "copy"]["excluded"]


def test_erasure_leaves_one_notice_and_no_id(server, driver):
    cursor = from_now(server.http)
    upload(server.http, driver, 1)
    follow(server.http, cursor)
    upload(server.http, driver, 2)
    ok(server.http.delete(f"/v1/drivers/{driver}"), 204)
    [notice], _ = follow(server.http, cursor)
    assert (notice["type"], notice["data"]) == ("driver.erased", {"driver_id_sha256": sha256(driver)})
    assert driver not in dump(server.database)


def test_a_wrong_cursor_is_refused(service, any_server):
    def ask(**query):
        return service.http.get("/v1/changes", params=query)

    assert "not from this list" in problem(ask(cursor="nonsense"), 422)
    assert "exclude each other" in problem(ask(cursor=from_now(service.http), start="now"), 422)
    assert "start=now" in problem(ask(cursor=from_now(any_server.http)), 410, "cursor-")


def test_webhooks_are_off_by_default(any_server):
    refused = any_server.http.post("/v1/webhooks", json={"url": "https://hooks.example/"})
    assert "Webhooks are off" in problem(refused, 422, "host-not-allowed")


def test_only_admins_reach_webhooks_and_the_feed_needs_scores(service):
    with opened(service.database) as context:
        narrow = keys.create_key(context, "narrow", ["scores"]).secret
        broad = keys.create_key(context, "broad", ["ingest", "read", "correct"]).secret
        ingest = keys.create_key(context, "ingest", ["ingest"]).secret
    for key, status in ((narrow, 200), (ingest, 403)):
        with service.client(key) as http:
            ok(http.get("/v1/changes"), status)
    paths = ok(service.http.get("/openapi.json"))["paths"]
    routes = [(method, path) for path in paths if "webhooks" in path for method in paths[path]]
    assert len(routes) == 8
    with service.client(broad) as http:
        for method, path in routes:
            problem(http.request(method, path.format(webhook_id="wh_1")), 403)


def test_a_bad_registration_or_update_changes_nothing(service, register):
    with Receiver() as receiver:
        http, path = service.http, f"/v1/webhooks/{register(receiver.url)['id']}"
    before = ok(http.get("/v1/webhooks"))
    for body, words in (
        ({"url": "https://other.invalid/"}, "may not call other.invalid:443"),
        ({"url": receiver.url, "types": ["trip.created"]}, "choose from trip.stored"),
        ({"url": receiver.url, "types": []}, "at least 1"),
        ({}, "url"),
    ):
        assert words in problem(http.post("/v1/webhooks", json=body), 422)
        assert words in problem(http.patch(path, json=body), 422)
    problem(http.post("/v1/webhooks/wh_unknown/replay"), 404)
    assert ok(http.get("/v1/webhooks")) == before


def test_deliveries_fit_the_document_and_secrets_are_shown_once(service, register, driver):
    http = service.http
    with Receiver() as receiver:
        webhook = register(f"{receiver.url}?token=receivers-token")
        path = f"/v1/webhooks/{webhook['id']}"
        rotated = ok(http.post(f"{path}/rotate"))
        upload(http, driver, 1)
        ok(http.patch(f"/v1/drivers/{driver}/trips/t1", json={"label": "naïve ✓"}))
        ok(http.delete(f"/v1/drivers/{driver}/trips/t1"), 204)
        wait_for(lambda: len(receiver.taken()) == 3)
        ok(http.delete(f"/v1/drivers/{driver}"), 204)
        wait_for(lambda: len(receiver.taken()) == 4)
    document = ok(http.get("/openapi.json"))
    for call in receiver.calls:
        assert call.verify(webhook["secret"]) == call.verify(rotated["secret"])
        content = document["webhooks"][call.change["type"]]["post"]["requestBody"]["content"]
        jsonschema.validate(
            call.change, content["application/json"]["schema"] | {"components": document["components"]}
        )

    assert ok(http.patch(path, json={"enabled": False, "types": ["model.activated"]}))["types"] == [
        "model.activated"
    ]
    assert ok(http.post(f"{path}/replay"), 202) == {"delivery_count": 0}
    shown = "".join(http.get(address).text for address in ("/v1/webhooks", path, f"{path}/deliveries"))
    ok(http.delete(path), 204)
    audit = [entry for entry in every_item(http, "/v1/audit") if webhook["id"] in (entry["detail"] or "")]
    assert [entry["action"].removeprefix("webhook.") for entry in audit] == [
        "deleted",
        "replayed",
        "updated",
        "rotated",
        "created",
    ]
    assert "whsec_" not in shown + json.dumps(audit) + service.output
    assert "receivers-token" not in json.dumps(audit) + service.output


def test_the_console_lists_deliveries_and_replays_them(service, register, driver):
    with Receiver(lambda handler: 500) as receiver, chromium() as browser:
        webhook = register(f"{receiver.url}/<b>text</b>?token=receivers-token")
        upload(service.http, driver, 1)
        page, faults = open_page(browser, service.url)
        page.goto(f"{service.url}/#/webhooks")
        wait_for(lambda: ok(service.http.get(f"/v1/webhooks/{webhook['id']}"))["failed_count"])
        page.get_by_label("API key").fill(KEY)
        page.keyboard.press("Enter")
        page.get_by_role("link", name="/<b>text</b>").click()
        expect(page.get_by_text("15 attempts. The receiver answered 500.")).to_be_visible(timeout=30_000)
        expect(page.get_by_role("cell", name=f"{driver} / t1")).to_be_visible()
        assert "receivers-token" not in page.content()

        receiver.answer = lambda handler: 204
        page.get_by_role("button", name="Replay all undelivered").click()
        wait_for(
            lambda: (
                page.wait_for_timeout(50)
                or list(
                    every_item(service.http, f"/v1/webhooks/{webhook['id']}/deliveries", status="delivered")
                )
            )
        )
        page.get_by_role("button", name="Pause").click()
        expect(page.get_by_role("button", name="Resume")).to_be_visible(timeout=30_000)
        expect(page.get_by_role("cell", name="delivered")).to_be_visible()
        assert faults == []
