import csv
import json
import re
from pathlib import Path

import pytest
from playwright.sync_api import expect

from tailscore.services.access import keys
from tests.support.book import finish, ok, opened, upload
from tests.support.browser import chromium, open_page
from tests.support.needs import ROOT
from tests.support.servers import KEY, TAILSCORE, Server

MARKUP = '<img src=x onerror="alert(1)">'
expect.set_options(timeout=30_000)


@pytest.fixture(scope="module")
def browser():
    with chromium() as running:
        yield running


@pytest.fixture(scope="module")
def demo(browser):
    with Server(None, program=(*TAILSCORE, "demo"), jobs=True) as server:
        yield server
        # Unlike a kill, this lets it delete its database.
        server.process.terminate()
        assert server.process.wait(60) == 0


def signed_in(browser, server, key=KEY, width=1280):
    page, faults = open_page(browser, server.url, width)
    page.on("request", lambda request: key in request.url and faults.append("the key is in a URL"))
    policy = page.goto(server.url).headers["content-security-policy"]
    assert "default-src 'none'" in policy
    assert "unsafe" not in policy
    expect(page.get_by_label("API key")).to_be_focused()
    page.keyboard.type(key)
    page.keyboard.press("Enter")
    return page, faults


def figure(page, name):
    return page.locator(".stats .card", has=page.get_by_text(name, exact=True)).locator("strong")


@pytest.mark.parametrize("width", [1280, 375])
def test_from_sign_in_to_excluding_a_trip_and_seeing_the_index_change(browser, demo, width):
    def fits():
        return page.evaluate("document.documentElement.scrollWidth") <= width

    ok(demo.http.patch("/v1/drivers/sim-11/trips/trip-05", json={"label": MARKUP}))
    page, faults = signed_in(browser, demo, re.search(r"tsk_\S+", demo.output)[0], width)
    expect(figure(page, "Drivers")).to_have_text("30")
    assert fits()
    page.get_by_label("Find a driver").fill("sim-11")
    page.keyboard.press("Enter")
    found = page.locator("section", has_text="Riskiest drivers").get_by_role("link")
    expect(found).to_have_count(1)
    found.press("Enter")
    before = figure(page, "Risk index").inner_text()
    assert fits()
    page.get_by_role("link", name="trip-05").press("Enter")
    expect(page.get_by_text(f"labelled {MARKUP}")).to_be_visible()
    with page.expect_response(re.compile("signal.*from_s")):
        page.get_by_role("img", name="acceleration signal").press("+")
    page.get_by_label("Reason").fill(f"=1+1{MARKUP}")
    page.keyboard.press("Enter")
    expect(page.get_by_text(f"it is excluded. =1+1{MARKUP}")).to_be_visible()
    expect(page.get_by_role("status")).to_contain_text(f"went from {before} to")
    assert fits()
    page.get_by_role("link", name="Driver sim-11").click()
    expect(page.get_by_role("heading", name="Driver sim-11")).to_be_visible()
    assert float(figure(page, "Risk index").inner_text()) < float(before)
    assert page.locator("main img").count() == 0
    page.get_by_role("navigation").get_by_role("link", name="Portfolio").click()
    with page.expect_download() as download:
        page.locator("section", has_text="Riskiest trips").get_by_role("button", name="CSV").click()
    rows = csv.DictReader(Path(download.value.path()).read_text("utf-8-sig").splitlines())
    assert f"'=1+1{MARKUP}" in [row["exclusion_reason"] for row in rows]
    page.goto(f"{demo.url}/#/drivers/sim-11/trips/trip-05")
    page.get_by_role("button", name="Restore trip").click()
    expect(page.get_by_role("status")).to_contain_text(f"to {before}.")
    assert faults == []


def test_comparing_and_activating_a_model(browser, demo):
    page, faults = signed_in(browser, demo)
    asked, agreeing = [], {"from now on"}

    def answer(dialog):
        asked.append(dialog.message)
        (dialog.accept if any(words in dialog.message for words in agreeing) else dialog.dismiss)()

    page.on("dialog", answer)
    page.get_by_role("link", name="Models").click()
    expect(page.get_by_role("cell", name="obd-dongle")).to_be_visible()
    page.get_by_role("link", name="paper-1").click()
    page.get_by_role("button", name="Rescore").click()
    expect(page.get_by_role("progressbar")).to_be_visible()
    expect(page.get_by_text("Mean relativity goes from")).to_be_visible(timeout=120_000)

    # The demo's speed-only trips are well over 5% of the book, and this model refuses them.
    with page.expect_event("dialog", lambda dialog: "cannot score" in dialog.message):
        page.get_by_role("button", name="Activate").click()
    expect(page.get_by_role("button", name="Activate")).to_have_attribute("aria-disabled", "false")
    assert ok(demo.http.get("/readyz"))["model_version"] == "starter-2"
    agreeing.add("cannot score")
    page.get_by_role("button", name="Activate").click()
    expect(page.get_by_text("paper-1 is now the active model")).to_be_visible()
    assert (ok(demo.http.get("/readyz"))["model_version"], len(asked), faults) == ("paper-1", 4, [])
    finish(demo.http, demo.http.post("/v1/models/starter-2/activate"))


def test_a_new_driver_is_shown_by_period_exported_and_erased(browser, demo, driver):
    for number in range(3):
        upload(demo.http, driver, number)
    page, faults = signed_in(browser, demo)
    page.on("dialog", lambda dialog: dialog.accept())
    expect(figure(page, "Drivers")).to_be_visible()
    page.goto(f"{demo.url}/#/drivers/{driver}/trips/t0")
    page.get_by_role("button", name="Delete the signal").click()
    expect(page.get_by_text("The signal and all positions were deleted")).to_be_visible()

    page.get_by_role("link", name=f"Driver {driver}").click()
    expect(page.get_by_text("Not enough driving yet")).to_be_visible()
    page.get_by_label("First day").fill("2025-01-02")
    page.get_by_label("Last day").fill("2025-01-03")
    page.get_by_role("button", name="Show period").click()
    expect(page.get_by_text("over the 2 trips counted in the period")).to_be_visible()
    with page.expect_download() as download:
        page.get_by_role("button", name="Export everything").click()
    assert len(json.loads(Path(download.value.path()).read_text())["trips"]) == 3

    page.get_by_text("Erase this driver").click()
    page.get_by_label("Type the driver's id").fill("someone else")
    page.keyboard.press("Enter")
    expect(page.get_by_role("alert")).to_contain_text("nothing was erased")
    page.get_by_label("Type the driver's id").fill(driver)
    page.keyboard.press("Enter")
    expect(page.get_by_text(f"{driver} was erased on")).to_be_visible()
    upload(demo.http, driver, 0, 410)
    page.get_by_label("Driver").fill("")
    page.get_by_label("Action").fill("driver.erased")
    page.keyboard.press("Enter")
    expect(page.get_by_role("cell", name="driver.erased")).to_be_visible()
    assert faults == []


def test_a_dropped_file_is_scored_once_its_unit_is_given(browser, demo):
    page, _ = signed_in(browser, demo)
    page.get_by_role("link", name="Score a file").click()
    # Without its speed, from which the unit could be told.
    content = re.sub(r"(?m)( \(g\))?,[^,\n]*$", "", (ROOT / "examples/simulated-trip.csv").read_text())
    script = "text => { const data = new DataTransfer(); data.items.add(new File([text], 'trip.csv')); return data; }"
    page.locator(".drop").dispatch_event("drop", {"dataTransfer": page.evaluate_handle(script, content)})
    expect(page.get_by_role("alert")).to_contain_text("set unit")
    page.get_by_label("Its unit (unit)").select_option("g")
    page.get_by_role("button", name="Score with these").click()
    expect(figure(page, "Score")).to_contain_text("/ 100")


def test_empty_and_error_states_and_the_reference(browser, new_database):
    with Server(new_database("sqlite")) as server, opened(server.database) as context:
        expect(signed_in(browser, server, "wrong")[0].get_by_role("alert")).to_contain_text(
            "unknown or revoked"
        )
        key_id, secret = keys.create_key(context, "reader", ["read"])
        page, faults = signed_in(browser, server, secret)
        expect(page.get_by_text("No trips count yet")).to_be_visible()
        page.goto(f"{server.url}/docs")
        page.get_by_text("/v1/score", exact=True).click()
        expect(page.get_by_text("Needs the scope")).to_be_visible()
        assert faults == []
        page.goto(f"{server.url}/#/drivers/nobody")
        expect(page.get_by_role("alert")).to_contain_text("There is no driver")
        keys.revoke_key(context, key_id)
        page.get_by_role("button", name="Try again").click()
        expect(page.get_by_label("API key")).to_be_visible()
