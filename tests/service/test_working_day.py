"""What goes wrong in a working day at the desk, in real browsers."""

import csv
import io
import re
import zipfile
from dataclasses import replace
from functools import cache

import pytest
from playwright.sync_api import expect

import melb
from melb.register.store import Store

from browsing import downloaded, mark, press, sign_in, tab, upload
from clips import coded, pan
from documents import zipped
from registers import made_up
from serving import service
from support import KEY, disc, encoded, marked, pasted, photo, scene

ID = 0xABCDEF0123456000


@cache
def picture(seed):
    return encoded(scene(256, 300, seed), "JPEG", quality=92)


def enter(register, number, recipient, time, note=None):
    stored = made_up(ID + 0x100 * len(recipient) + number, recipient, number)
    entry = replace(stored.entry, name=f"street {number}.jpg", time=time, note=note)
    reduced = stored.reduced._replace(image=picture(number))
    Store(register, KEY).add([replace(stored, entry=entry, reduced=reduced)])


def sent_to(register):
    return {each.recipient for each in melb.Register(register, KEY).entries()}


@pytest.fixture(scope="module")
def site(browser, tmp_path_factory):
    """Its register has 32 pictures, of which the first went to a second client too."""
    register = tmp_path_factory.mktemp("register")
    for number in range(1, 33):
        enter(register, number, "North", f"2025-12-{24 + (number == 1)}T20:00:00Z")
    enter(register, 1, "Southgate", "2026-01-12T09:00:00Z", "embargo")
    with service("--workers", 1, "--register", register) as client:
        yield f"{client.base_url}/desk/", register


@pytest.fixture
def page(browser, site):
    with tab(browser, site[0], timezone_id="Pacific/Auckland") as page:
        sign_in(page)
        yield page


def search(page, words, status):
    page.locator("#words").fill(words)
    page.wait_for_function(
        "words => new URLSearchParams(location.hash.split('?')[1]).get('words') == words", arg=words
    )
    expect(page.locator("#register-status")).to_contain_text(re.compile(f"^{status}"))


@pytest.mark.slow
def test_dates_are_the_users_own_and_a_clients_list_has_that_clients(page):
    page.get_by_role("link", name="Recipients").click()
    page.get_by_role("link", name="North").click()
    search(page, "street 1.jpg", "4 pictures")
    expect(page.get_by_title("street 1.jpg")).to_contain_text("North and 1 more26 Dec 2025")
    page.locator("#since").fill("2025-12-26")
    expect(page.locator("#register-status")).to_have_text("1 picture sent to North.")


@pytest.mark.slow
def test_what_melb_shows_can_be_searched(page):
    page.get_by_role("link", name="Register").click()
    search(page, "25 Dec 2025", "31 pictures")
    search(page, "street 12", "1 picture")
    search(page, f"0x{ID + 0x507:x}", "1 picture")
    search(page, "embargo", "1 picture")
    page.locator("#sent-to").select_option("North")
    expect(page.locator("#register-status")).to_have_text("No picture fits this search.")


@pytest.mark.slow
def test_a_reload_and_back_give_the_same_place(page):
    page.get_by_role("link", name="Register").click()
    search(page, "street", "32 pictures")
    press(page, "Older")
    page.get_by_title("street 3.jpg").click()
    page.reload()
    expect(page.locator("#picture h2")).to_have_text("street 3.jpg")
    page.go_back()
    expect(page.locator("dialog")).to_have_count(0)
    expect(page.locator("#register-status")).to_have_text("32 pictures. Page 2 of 2.")
    expect(page.locator("#words")).to_have_value("street")
    page.go_back()
    expect(page.locator("#pictures li")).to_have_count(24)


@pytest.mark.slow
def test_a_recipient_that_a_colleague_has_just_added_can_be_clicked(page, site):
    page.get_by_role("link", name="Register").click()
    expect(page.locator("#sent-to")).to_contain_text("North")
    for number in (31, 32):
        enter(site[1], number, "Newcomer", "2026-02-01T00:00:00Z")
    page.get_by_title("street 32.jpg").click()
    page.get_by_role("link", name="Newcomer").click()
    expect(page.locator("#register-status")).to_have_text("2 pictures sent to Newcomer.")


@pytest.mark.slow
def test_on_a_phone_an_error_and_a_new_page_are_in_view_and_have_the_focus(page):
    page.get_by_role("link", name="Register").click()
    page.get_by_role("button", name="Older").press("Enter")
    expect(page.locator("#register-status")).to_be_focused()
    expect(page.get_by_role("heading", name="Register")).to_be_in_viewport()
    last = page.locator("#pictures button").last
    last.press("Enter")
    page.keyboard.press("Escape")
    expect(last).to_be_focused()
    last.press("Enter")
    press(page, "Remove from")
    expect(page.locator("#ask")).to_contain_text("North")
    page.evaluate("() => { window.fetch = () => Promise.reject(new TypeError()); }")
    press(page.locator("#ask"), "Remove")
    expect(page.locator("dialog #message")).to_contain_text("The desk does not answer")
    expect(page.locator("dialog #message")).to_be_in_viewport()


def test_a_delivery_outlasts_the_page_and_can_be_downloaded_twice(page, site):
    mark(page, [("a.jpg", picture(1))], "Lasting")
    expect(page.locator("#mark-status")).to_contain_text("Not downloaded yet")
    assert "Lasting" not in sent_to(site[1])
    press(page, "Download the ZIP")
    page.get_by_role("link", name="Mark", exact=True).click()
    page.set_input_files("#mark-files", upload("next.jpg", picture(2)))
    press(page, "Clear the list")
    page.reload()
    page.get_by_role("link", name="Deliveries").click()
    page.get_by_role("link", name="for Lasting").click()
    assert zipfile.ZipFile(downloaded(page, "Download the ZIP")).namelist() == ["Lasting/a.jpg"]
    expect(page.locator("#mark-status")).to_have_text("1 file marked. Downloaded.")
    assert "Lasting" in sent_to(site[1])


@pytest.mark.slow
def test_a_misspelt_name_is_corrected_by_marking_again(page, site):
    mark(page, [("a.jpg", picture(3))], "Nrothwind")
    expect(page.locator("#order")).to_contain_text("Nrothwind")
    expect(page.get_by_role("textbox")).to_have_count(0)
    page.reload()
    press(page, "mark again")
    expect(page.locator("#recipients")).to_have_value("Nrothwind")
    page.locator("#recipients").fill("Northwind")
    press(page, "Mark 1 file for 1 recipient")
    assert zipfile.ZipFile(downloaded(page, "Download the ZIP")).namelist() == ["Northwind/a.jpg"]
    page.get_by_role("link", name="Deliveries").click()
    expect(page.locator("#deliveries")).to_contain_text("Northwind")
    expect(page.locator("#deliveries")).not_to_contain_text("Nrothwind")
    assert "Nrothwind" not in sent_to(site[1])


@pytest.mark.slow
def test_names_follow_the_list_and_stay_readable(page):
    large = encoded(scene(900, 1200), "JPEG", quality=98)
    files = [("a.jpg", large), ("a.jpg", picture(4)), ("Scan 2026.05.12", picture(5))]
    mark(page, files, "Mail\nPress Ltd.")
    archive = zipfile.ZipFile(downloaded(page, "Download the ZIP"))
    names = ["a.jpg", "a (2).jpg", "Scan 2026.05.12.jpg"]
    assert archive.namelist() == [f"{to}/{each}" for to in ("Mail", "Press Ltd") for each in names]
    assert archive.getinfo("Mail/a.jpg").file_size > archive.getinfo("Mail/a (2).jpg").file_size


@pytest.mark.slow
def test_cancelling_an_entering_gives_the_true_count(page, site):
    page.set_input_files("#mark-files", [upload(f"old {n}.jpg", picture(n)) for n in range(10, 70)])
    press(page, "Enter without marking")
    press(page, "Cancel")
    expect(page.locator("#mark-status")).to_contain_text("Cancelled")
    count = sum(not each.marked for each in melb.Register(site[1], KEY).entries())
    assert 0 < count < 60
    expect(page.locator("#mark-status")).to_have_text(
        re.compile(rf"Cancelled\. {count} pictures? entered\.")
    )


@pytest.mark.slow
def test_of_six_marked_pictures_in_a_file_the_edited_one_is_first_and_all_are_in_the_csv(page):
    images = [melb.embed(scene(300, 400, n), KEY, id=n + 1).image for n in range(6)]
    images[5] = pasted(images[5], photo(), disc((300, 400), 200, 150, 60))
    six = zipped({f"{n}.png": encoded(each, "PNG") for n, each in enumerate(images)})
    page.get_by_role("link", name="Check").click()
    page.set_input_files("#check-files", upload("six.zip", six))
    first = re.compile(r"^Yours: the picture with id 0+6 \S+ Changed in one place")
    expect(page.locator("#check-list p").first).to_have_text(first)
    page.reload()
    (row,) = csv.DictReader(io.StringIO(downloaded(page, "as CSV").read_text("utf-8-sig")))
    assert row["ids"].count("0x") == 6


@pytest.mark.slow
def test_a_video_is_marked_and_its_report_has_a_time_line(page):
    mark(page, [("cut.mp4", coded(pan(2)))], "Viewer")
    copy = zipfile.ZipFile(downloaded(page, "Download the ZIP")).read("Viewer/cut.mp4")
    page.get_by_role("link", name="Check").click()
    page.set_input_files("#check-files", upload("leak.mp4", copy))
    expect(page.locator("#check-list")).to_contain_text("sent to Viewer")
    press(page, "Report on")
    expect(page.locator(".times rect").first).to_be_visible()


@pytest.mark.slow
def test_a_refusal_names_a_control_that_the_desk_has(page):
    mark(page, [("a.png", encoded(marked(), "PNG"))])
    expect(page.locator("#mark-list")).to_contain_text("tick “Replace”")
    press(page, "mark again")
    page.get_by_label("Replace").check()
    page.locator("#text").fill("x" * 33)
    press(page, "Mark 1 file")
    expect(page.get_by_role("alert")).to_contain_text("put the words in the note")
    page.locator("#text").fill("© Name")
    press(page, "Mark 1 file")
    expect(page.locator("#mark-status")).to_have_text("1 file marked. Not downloaded yet.")
