"""The page, driven in real browsers."""

import zipfile

import numpy as np
import pytest
from PIL import Image
from playwright.sync_api import expect

from browsing import downloaded, press, sign_in, tab, upload
from serving import TOKEN, service
from support import KEY, disc, encoded, marked, pasted, photo, run


@pytest.fixture(scope="module")
def site(browser, tmp_path_factory):
    flags = "--public", "--workers", 1, "--register", tmp_path_factory.mktemp("register")
    with service(*flags) as client:
        yield browser, str(client.base_url)


@pytest.fixture
def page(site):
    with tab(*site) as page:
        yield page


def choose(page, name, data):
    page.set_input_files("#file", {"name": name, "mimeType": "image/png", "buffer": data})


@pytest.mark.slow
def test_mark_edit_check_and_see_the_region(page):
    page.get_by_text("Open the desk").press("Enter")
    page.get_by_label("Token").fill(TOKEN)
    page.get_by_label("Token").press("Enter")
    page.get_by_label("Recipients One a line").fill("name,id\nNorth,0xabc")
    page.set_input_files("#mark-files", upload("rocket.png", encoded(photo("rocket"), "PNG")))
    page.get_by_role("button", name="Mark 1 file for 1").click()
    with zipfile.ZipFile(downloaded(page, "Download the ZIP")) as archive:
        image = np.array(Image.open(archive.open("North/rocket.png")))

    page.get_by_role("link", name="Check").click()
    name = "<img src=x onerror=alert(1)>.png"
    edited = pasted(image, photo(), disc(image.shape, 480, 200, 70))
    page.set_input_files("#check-files", upload(name, encoded(edited, "PNG")))
    page.get_by_role("button", name="Report on").click()
    expect(page.locator(".verdict")).to_contain_text("1 region was changed")
    expect(page.locator(".verdict .name")).to_have_text(name)
    expect(page.locator("article dl").first).to_contain_text("0000000000000abc")
    expect(page.locator(".regions li")).to_have_count(1)
    picture, box = (
        page.locator(each).first.bounding_box() for each in (".stack img", ".stack rect")
    )
    middle = (box["x"] + box["width"] / 2 - picture["x"]) / picture["width"]
    assert middle == pytest.approx(480 / 640, abs=0.03)
    assert page.evaluate("() => document.documentElement.scrollWidth") <= 380

    expect(page.locator("article dl").first).to_contain_text("rocket.png")
    expect(page.locator(".pairs img")).to_have_count(2)
    page.get_by_role("slider").fill("20")
    expect(page.locator(".slider .before")).to_have_css("clip-path", "inset(0px 80% 0px 0px)")

    page.get_by_label("Full", exact=True).press("ArrowRight")
    expect(page.locator("img.over")).to_have_css("opacity", "0.35")
    page.get_by_label("Off", exact=True).check()
    expect(page.locator("img.over")).to_have_css("opacity", "0")


def test_the_desk_makes_a_proof_and_the_public_page_verifies_it(page, site):
    found = upload("found.jpg", encoded(marked("coffee"), "JPEG", quality=90))
    page.get_by_text("Open the desk").click()
    sign_in(page)
    page.get_by_role("link", name="Check").click()
    page.set_input_files("#check-files", found)
    press(page, "Proof of found.jpg")
    page.get_by_label("The mark's id").check()
    press(page, "Make the proof")
    expect(page.locator("#proof code")).to_have_text(KEY.public)
    proof = upload("found.proof", downloaded(page, "Save the proof").read_bytes())

    page.goto(site[1])
    page.get_by_text("Were you sent a proof?").click()
    page.set_input_files("[name=proof]", proof)
    for file, headline in ((found, "The proof holds"), (upload("a.png", b"x"), "does not hold")):
        page.set_input_files("[name=file]", file)
        page.get_by_label("public line").fill(KEY.public)
        press(page, "Verify")
        expect(page.locator(".verdict h1")).to_contain_text(headline)


@pytest.mark.sampled(2)
@pytest.mark.parametrize(
    "how",
    [
        "new DragEvent('drop', {dataTransfer: data})",
        "Object.assign(new Event('paste'), {clipboardData: data})",
    ],
)
def test_a_picture_can_be_dropped_or_pasted(page, how):
    script = f"""bytes => {{
        const data = new DataTransfer();
        data.items.add(new File([new Uint8Array(bytes)], "a.jpg"));
        document.dispatchEvent({how});
    }}"""
    page.evaluate(script, list(encoded(marked("rocket"), "JPEG", quality=85)))
    expect(page.locator(".verdict strong")).to_have_text("intact")


@pytest.mark.slow
def test_several_files_each_get_an_answer_and_a_link_gets_advice(page):
    files = [encoded(marked("coffee"), "PNG"), b"not a picture", encoded(photo(), "PNG")]
    page.set_input_files(
        "#file",
        [
            {"name": f"{n}.png", "mimeType": "image/png", "buffer": each}
            for n, each in enumerate(files)
        ],
    )
    expect(page.locator(".verdict strong")).to_have_text(["intact", "No mark"])
    expect(page.get_by_role("alert")).to_contain_text("1.png: The file is not a known picture")
    page.evaluate("""() => {
        const data = new DataTransfer();
        data.setData("text/uri-list", "http://127.0.0.1/a.jpg");
        document.dispatchEvent(new DragEvent("drop", {dataTransfer: data}));
    }""")
    expect(page.get_by_role("alert")).to_contain_text("Save the picture")


@pytest.mark.slow
def test_the_slider_works_in_a_saved_report(page, tmp_path, key_file):
    Image.fromarray(marked()).save(tmp_path / "was.png")
    Image.fromarray(marked()[60:]).save(tmp_path / "now.png")
    run(
        "detect",
        "now.png",
        "--against",
        "was.png",
        "--report",
        "r.html",
        "--key",
        key_file,
        cwd=tmp_path,
    )
    page.goto((tmp_path / "r.html").as_uri())
    page.get_by_role("slider").press("Home")
    expect(page.locator(".slider .before")).to_have_css("clip-path", "inset(0px 100% 0px 0px)")
    expect(page.get_by_text("What was cropped away")).to_be_visible()


def test_a_bad_file_and_a_wrong_token_are_explained(page):
    choose(page, "notes.png", b"not a picture")
    expect(page.get_by_role("alert")).to_contain_text("not a known picture")
    page.get_by_text("Open the desk").click()
    page.get_by_label("Token").fill("wrong")
    page.get_by_label("Token").press("Enter")
    expect(page.get_by_role("alert")).to_contain_text("The token is wrong")
    expect(page.get_by_label("Token")).to_be_focused()
