"""The console's ratings, in a browser."""

import re

from playwright.sync_api import expect

from tailscore.services.pricing import running
from tests.pricing.ledgers import PLAN
from tests.support.book import ok, opened, trip, upload_all
from tests.support.browser import chromium, open_page
from tests.support.servers import KEY

MARKUP = '<img src=x onerror="alert(1)">'
expect.set_options(timeout=30_000)


def test_from_running_a_rating_to_a_one_page_statement_and_its_revision(any_server, driver):
    http = any_server.http
    bands = [{"lower": n / 100, "upper": (n + 1) / 100, "factor": 1 + n / 100} for n in range(12)]
    plan = PLAN | {"version": driver, "notice": MARKUP, "bands": [*bands, {"lower": 0.12, "factor": 1.2}]}
    ok(http.post("/v1/plans", json=plan), 201)
    upload_all(http, [trip(number, 600, driver_id=driver) for number in (1, 4)])
    with chromium() as browser:
        page, faults = open_page(browser, any_server.url)
        page.goto(f"{any_server.url}/#/ratings")
        page.get_by_label("API key").fill(KEY)
        page.keyboard.press("Enter")
        for label, value in (("Name", driver), ("First day", "2025-01-01"), ("Last day", "2025-01-05")):
            page.get_by_label(label).fill(value)
        page.get_by_role("button", name="Run rating").click()
        expect(page.get_by_text("Waiting for a worker")).to_be_visible()
        with opened(any_server.database) as context:
            running.run(context, ok(http.get(f"/v1/ratings/{driver}"))["job_id"])
        page.get_by_label("Find a driver by id").fill(driver)
        page.keyboard.press("Enter")
        page.get_by_role("link", name=driver, exact=True).click()

        statement = page.get_by_role("article", name="Statement")
        reason = ok(http.get(f"/v1/ratings/{driver}/drivers/{driver}"))["reasons"][0]["text"]
        for words in ("1 Jan 2025 to 5 Jan 2025", "20% surcharge", reason, "Not known for 2 trips", MARKUP):
            expect(statement).to_contain_text(words)
        for paper in ("A4", "Letter"):
            assert len(re.findall(rb"/Type /Page\b", page.pdf(format=paper))) == 1
        page.set_viewport_size({"width": 375, "height": 700})
        assert page.evaluate("document.documentElement.scrollWidth") <= 375

        ok(http.patch(f"/v1/drivers/{driver}/trips/t1", json={"excluded": True}))
        page.reload()
        expect(page.get_by_text("1 trip of this period changed")).to_be_visible()
        page.get_by_label("Reason for a revision").fill(MARKUP)
        page.keyboard.press("Enter")
        expect(statement).to_contain_text("1 trip counted, where the minimum is 2")
        expect(statement).to_contain_text("No change to your premium")
        page.get_by_role("link", name="Revision 1").click()
        expect(statement).to_contain_text("A later revision has replaced this statement.")
    assert faults == []
