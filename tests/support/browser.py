"""The system's Chromium, with every console error and outside request noted."""

from contextlib import contextmanager

from playwright.sync_api import sync_playwright

from .needs import program

_QUIET = [
    "--disable-gpu",
    "--disable-quic",
    "--disable-background-networking",
    "--disable-component-update",
    "--disable-sync",
]


@contextmanager
def chromium():
    path = program("chromium")
    with sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=path, args=_QUIET)


def open_page(browser, origin, width=1280, height=900):
    """A page, and the list that its faults go into."""
    page, faults = browser.new_page(viewport={"width": width, "height": height}), []
    page.on("console", lambda message: message.type == "error" and faults.append(message.text))
    page.on("pageerror", lambda error: faults.append(str(error)))
    page.on(
        "request",
        lambda request: request.url.startswith((origin, "data:", "blob:")) or faults.append(request.url),
    )
    return page, faults
