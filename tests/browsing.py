"""Real browsers, which can reach nothing but loopback."""

import shutil
import tempfile
from contextlib import contextmanager
from pathlib import Path

import pytest
from playwright.sync_api import expect, sync_playwright

from serving import TOKEN
from support import wait_until

CHROMIUM = next(
    filter(None, map(shutil.which, ("chromium", "chromium-browser", "google-chrome"))), None
)
OFFLINE = ["--host-resolver-rules=MAP * ~NOTFOUND, EXCLUDE 127.0.0.1", "--disable-quic"]
NO_HOSTS = {"network.dns.disabled": True, "network.proxy.failover_direct": False} | {
    f"network.proxy.{name}": value
    for name, value in {
        "type": 1,
        "http": "127.0.0.1",
        "http_port": 9,
        "ssl": "127.0.0.1",
        "ssl_port": 9,
    }.items()
}
BROWSERS = [
    "Chromium",
    pytest.param("Firefox", marks=pytest.mark.slow),
]
expect.set_options(timeout=60_000)


@contextmanager
def launched(name="Chromium"):
    """Firefox is the stock one, driven through WebDriver BiDi."""
    with sync_playwright() as playwright, tempfile.TemporaryDirectory() as folder:
        program = shutil.which("firefox-esr") if name == "Firefox" else CHROMIUM
        assert program, f"{name} is not installed"
        if name == "Firefox":
            how = {"executable_path": program, "firefox_user_prefs": NO_HOSTS}
            browser = playwright.firefox.launch(channel="moz-firefox", downloads_path=folder, **how)
            browser.downloads = Path(folder)
        else:
            browser = playwright.chromium.launch(executable_path=program, args=OFFLINE)
        yield browser
        browser.close()


@contextmanager
def tab(browser, address, width=380, **options):
    """It fails on any error of the page's own, or any breach of its policy."""
    context = browser.new_context(viewport={"width": width, "height": 800}, **options)
    page, complaints = context.new_page(), []
    page.on("pageerror", lambda error: complaints.append(error))
    page.on("console", lambda message: "Policy" in message.text and complaints.append(message.text))
    page.on("dialog", lambda question: question.accept())
    page.goto(address)
    try:
        yield page
    finally:
        context.close()
    assert complaints == []


def sign_in(page):
    page.get_by_label("Token").fill(TOKEN)
    page.get_by_label("Token").press("Enter")
    expect(page.get_by_role("navigation")).to_be_visible()


def press(within, name):
    within.get_by_role("button", name=name).click()


def mark(page, files, recipients=""):
    """Until the delivery's own page shows."""
    page.get_by_role("link", name="Mark", exact=True).click()
    page.set_input_files("#mark-files", [upload(*each) for each in files])
    page.get_by_label("Recipients One a line").fill(recipients)
    page.locator("#mark-go").click()
    expect(page.get_by_role("heading", name="Delivery of")).to_be_visible()


def upload(name, data):
    return {"name": name, "mimeType": "application/octet-stream", "buffer": data}


def downloaded(page, button):
    if folder := getattr(page.context.browser, "downloads", None):
        # Firefox does not always tell of a file that the page made itself.
        for each in folder.iterdir():
            each.unlink()
        press(page, button)
        wait_until(
            lambda: (
                [e.stat().st_size > 0 and e.suffix != ".part" for e in folder.iterdir()] == [True]
            )
        )
        return next(folder.iterdir())
    with page.expect_download() as download:
        page.get_by_role("button", name=button).click()
    return download.value.path()
