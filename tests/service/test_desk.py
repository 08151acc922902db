"""A photographer's jobs in a browser, from an empty home folder."""

import csv
import hashlib
import io
import re
import zipfile
from pathlib import Path

import numpy as np
import pytest
from PIL import Image
from playwright.sync_api import expect

import melb
from melb.evaluate import distortions

from browsing import downloaded, press, tab, upload
from serving import own_desk
from support import KEY, disc, encoded, pasted, photo

CLIENTS = "Southgate Press", "=Northwind <b>", "../Zoë"
SHOOT = {"harbour.jpg": "rocket", "cup.jpg": "coffee"}


def test_from_an_empty_home_mark_a_shoot_trace_a_screenshot_and_save_the_report(browser, tmp_path):
    with own_desk(tmp_path) as link, tab(browser, link, 1100) as page:
        set_up(page, tmp_path)
        copy = mark_a_shoot(page)
        trace(page, copy)
        browse(page, copy)
        with tab(browser, link) as second:
            expect(second.get_by_role("alert")).to_contain_text("has been used")


@pytest.mark.slow
def test_a_key_that_has_gone_beside_a_full_register_gets_a_warning_and_no_new_one(
    browser, tmp_path
):
    melb.embed(photo(), KEY, register=tmp_path / ".local/share/melb/register")
    with own_desk(tmp_path) as link, tab(browser, link) as page:
        expect(page.get_by_role("alert")).to_contain_text(KEY.fingerprint)
        place = Path(page.locator("#setup code").last.inner_text())
        assert not place.exists()
        KEY.save(place)
        press(page, "I have put it back")
        page.get_by_role("link", name="Register").click()
        expect(page.locator("#register-status")).to_have_text("1 picture.")


def set_up(page, home):
    page.get_by_role("button", name="Make my key and register").click()
    expect(page.get_by_role("heading", name="What to back up")).to_be_visible()
    assert re.fullmatch(r"http://127\.0\.0\.1:\d+/desk/#backup", page.url)
    assert melb.Key.load(page.locator("#backup code").first.inner_text())
    assert page.locator("#backup code").last.inner_text().startswith(str(home))
    page.get_by_role("link", name="Mark pictures").click()


def mark_a_shoot(page):
    files = [upload(name, encoded(photo(each), "JPEG", quality=92)) for name, each in SHOOT.items()]
    page.set_input_files("#mark-files", [*files, upload("notes.txt", b"no picture")])
    page.get_by_label("Recipients One a line").fill("North;South")
    expect(page.locator("#understood")).to_contain_text("several columns")
    expect(page.locator("#mark-go")).to_be_disabled()
    page.get_by_label("Recipients One a line").fill("\n".join(CLIENTS))
    expect(page.locator("#understood li")).to_have_text(list(CLIENTS))
    page.get_by_label("Note").first.fill("fee unpaid")
    page.get_by_role("button", name="Mark 3 files for 3 recipients").click()
    expect(page.locator("#mark-status")).to_have_text(
        "2 files marked, 1 failed. Not downloaded yet."
    )
    expect(page.locator("#mark-list li").first).to_contain_text("not a known")
    with zipfile.ZipFile(downloaded(page, "Download the ZIP")) as archive:
        parts = [name.split("/") for name in archive.namelist()]
        assert len({folder for folder, _ in parts} - {".."}) == 3
        assert sorted(name for _, name in parts) == sorted(list(SHOOT) * 3)
        return np.array(Image.open(archive.open("Southgate Press/harbour.jpg")))


def trace(page, copy):
    edited = pasted(copy, photo(), disc(copy.shape, 480, 200, 60))
    shot = encoded(distortions.screenshot(edited, np.random.default_rng(0)), "PNG")
    page.get_by_role("link", name="Check").click()
    stranger = upload("=other.png", encoded(photo("chelsea"), "PNG"))
    page.set_input_files("#check-files", [stranger, upload("shot.png", shot)])
    expect(page.locator("#check-status")).to_have_text("2 files checked, 1 with your mark.")
    sentence = r"Yours: harbour\.jpg, sent to Southgate Press on \d+ \w+ \d+\. Changed in one place"
    expect(page.locator("#check-list li")).to_contain_text([re.compile(sentence), "No mark found."])
    table = downloaded(page, "Save the list as CSV").read_text("utf-8-sig")
    rows = [(each["file"], each["recipients"]) for each in csv.DictReader(io.StringIO(table))]
    assert rows == [("shot.png", "Southgate Press"), ("'=other.png", "")]

    page.get_by_role("button", name="Report on shot.png").click()
    expect(page.locator("article")).to_contain_text("fee unpaid")
    page.get_by_role("button", name="See it as an outsider").click()
    expect(page.locator("article")).to_contain_text("written for an outsider")
    expect(page.locator("article")).not_to_contain_text("Before and after")
    proof = downloaded(page, "Save for an outsider").read_text()
    assert all(each in proof for each in ("Southgate Press", hashlib.sha256(shot).hexdigest()))
    assert not any(each in proof for each in ("fee unpaid", "Northwind", "The mark holds"))
    page.keyboard.press("Escape")


def browse(page, copy):
    page.get_by_role("link", name="Register").click()
    cards = page.locator("#pictures li")
    expect(cards).to_have_count(2)
    page.set_input_files("#search-file", upload("small.png", encoded(copy[::2, ::2], "PNG")))
    expect(cards).to_contain_text(["harbour.jpg"])
    expect(cards).to_have_count(1)
    cards.get_by_role("button").click()
    expect(page.locator("#picture td:first-child")).to_have_count(3)
    page.locator("#picture").get_by_role("link", name="../Zoë").click()
    expect(page.locator("#register-status")).to_have_text("2 pictures sent to ../Zoë.")
    for answer in ("Keep", "Erase"):
        page.get_by_role("button", name="Erase this recipient").click()
        expect(page.locator("#ask")).to_contain_text("harbour.jpg")
        press(page.locator("#ask"), answer)
    expect(page.locator("#people a")).to_have_count(2)
    page.get_by_role("link", name="Register").click()
    page.get_by_label("Name, recipient, note").fill("CUP unpaid")
    expect(cards).to_have_text([re.compile(r"cup\.jpg.* and 1 more")])
    cards.get_by_role("button").click()
    page.get_by_role("button", name="Remove").click()
    page.locator("#ask").get_by_role("button", name="Remove").click()
    expect(cards).to_have_count(0)
    page.get_by_role("button", name="Undo").click()
    expect(cards).to_have_count(1)
    page.set_viewport_size({"width": 360, "height": 700})
    assert page.evaluate("() => document.documentElement.scrollWidth") <= 360
    expect(page.locator("#pictures img")).to_have_js_property("naturalWidth", 320)
