"""The console and the API reference behind a proxy that takes a prefix off and says nothing of it."""

from playwright.sync_api import expect

from tests.support.browser import chromium, open_page
from tests.support.servers import KEY


def test_the_console_and_the_reference_stay_under_the_prefix(any_server):
    base = f"{any_server.url}/risk/"

    def take_prefix_off(route):
        route.fulfill(response=route.fetch(url=route.request.url.replace(base, f"{any_server.url}/")))

    with chromium() as browser:
        page, faults = open_page(browser, base)
        page.route(f"{base}**", take_prefix_off)
        page.goto(f"{base}#/models")
        page.get_by_label("API key").fill(KEY)
        page.keyboard.press("Enter")
        expect(page.get_by_text("paper-1").first).to_be_visible(timeout=30_000)
        page.get_by_role("link", name="API", exact=True).click()
        page.get_by_text("/healthz", exact=True).click()
        page.get_by_role("button", name="Try it out").click()
        with page.expect_response(f"{base}healthz") as answer:
            page.get_by_role("button", name="Execute").click()
        assert (answer.value.status, faults) == (200, [])
