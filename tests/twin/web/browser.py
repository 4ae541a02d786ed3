"""The system's Chromium, driven by Playwright."""

from contextlib import contextmanager

from playwright.sync_api import expect, sync_playwright

from tests.servers import program

PATIENCE = 120_000  # ms


@contextmanager
def open_page(**options):
    """A page, and a list that gathers its console errors and any request that leaves loopback."""
    expect.set_options(timeout=PATIENCE)
    with sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=program("chromium"))
        page, errors = browser.new_page(**options), []
        page.set_default_timeout(PATIENCE)
        page.on("console", lambda message: message.type == "error" and errors.append(message.text))
        page.on("pageerror", lambda error: errors.append(str(error)))
        page.on("request", lambda sent: sent.url.startswith("http://127.0.0.1:") or errors.append(sent.url))
        yield page, errors
        browser.close()
