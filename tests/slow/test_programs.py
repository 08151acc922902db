"""What melb writes, as other programs take it."""

import base64
import io
import json
import os
import subprocess
import threading
from functools import partial
from http.server import SimpleHTTPRequestHandler, ThreadingHTTPServer

import numpy as np
import pypdfium2
import pytest

import melb
from melb.report.html import data_url

from browsing import launched
from documents import pdf
from samples import sample
from support import ID, KEY, detect, disc, embed, encoded, marked, opened, pasted, photo, run

pytestmark = pytest.mark.slow


def output_of(*command, home):
    environment = os.environ | {"HOME": str(home)}
    return subprocess.run(
        command, cwd=home, env=environment, capture_output=True, check=True, timeout=200
    ).stdout


@pytest.mark.parametrize("kind", ["RGB", "JPEG", "CMYK JPEG", "palette", "masked"])
def test_qpdf_finds_no_fault_in_a_marked_pdf(kind, tmp_path):
    (tmp_path / "a.pdf").write_bytes(embed(pdf(photo("coffee"), kind, pages=2))[0])
    assert b"No syntax or stream encoding errors" in output_of(
        "qpdf", "--check", "a.pdf", home=tmp_path
    )


@pytest.mark.parametrize("suffix", ["odt", "docx"])
def test_a_document_of_libreoffices_keeps_its_mark_when_printed_to_pdf(suffix, tmp_path):
    picture = data_url(encoded(photo("coffee"), "JPEG", quality=90), "image/jpeg")
    (tmp_path / "a.html").write_text(f'<html><body><p>Words</p><img src="{picture}"></body></html>')
    convert = "soffice", "--headless", "--infilter=HTML (StarWriter)", "--convert-to"
    output_of(*convert, suffix, "a.html", home=tmp_path)
    melb.embed_file(tmp_path / f"a.{suffix}", tmp_path / f"b.{suffix}", KEY, id=ID)
    output_of("soffice", "--headless", "--convert-to", "pdf", f"b.{suffix}", home=tmp_path)
    assert melb.detect_file(tmp_path / "b.pdf", KEY).id == ID


def slides(*pictures):
    """Flat ODP, with one picture or none on each slide."""
    names = {
        "office": "office:1.0", "draw": "drawing:1.0", "svg": "svg-compatible:1.0",
    }  # fmt: skip
    spaces = " ".join(
        f'xmlns:{n}="urn:oasis:names:tc:opendocument:xmlns:{e}"' for n, e in names.items()
    )
    frame = (
        '<draw:frame svg:width="18cm" svg:height="12cm" svg:x="1cm" svg:y="1cm"><draw:image>'
        "<office:binary-data>{}</office:binary-data></draw:image></draw:frame>"
    )
    drawn = (frame.format(base64.b64encode(each).decode()) if each else "" for each in pictures)
    pages = "".join(f"<draw:page>{each}</draw:page>" for each in drawn)
    return (
        f'<?xml version="1.0"?><office:document {spaces} office:version="1.2" office:mimetype='
        '"application/vnd.oasis.opendocument.presentation"><office:body><office:presentation>'
        f"{pages}</office:presentation></office:body></office:document>"
    )


@pytest.mark.parametrize("suffix", ["pptx", "ppsx", "odp", "otp", "fodp", "pdf"])
def test_libreoffices_slides_look_the_same_and_a_finding_names_its_slide(suffix, tmp_path):
    def pages(name):
        if suffix != "pdf":
            output_of(
                "soffice", "--headless", "--convert-to", "pdf", f"{name}.{suffix}", home=tmp_path
            )
        file = pypdfium2.PdfDocument(tmp_path / f"{name}.pdf")
        return np.array([each.render().to_numpy() for each in file], float)

    cup, rocket = encoded(photo("coffee"), "JPEG", quality=90), encoded(photo("rocket"), "PNG")
    (tmp_path / "in").mkdir()
    (tmp_path / "in/a.fodp").write_text(slides(None, cup, rocket))
    output_of("soffice", "--headless", "--convert-to", suffix, "in/a.fodp", home=tmp_path)
    told = melb.embed_file(tmp_path / f"a.{suffix}", tmp_path / f"b.{suffix}", KEY, id=ID)
    assert told.frames == 2
    assert np.abs(pages("a") - pages("b")).mean((1, 2, 3)).max() < 1.2
    expected = {"pdf": ["page 2", "page 3"], "fodp": ["inline picture 1", "inline picture 2"]}
    found = melb.detect_file(tmp_path / f"b.{suffix}", KEY)
    assert sorted(each.where for each in found.marks) == expected.get(
        suffix, ["slide 2", "slide 3"]
    )


def test_a_book_of_libreoffices_is_marked(tmp_path):
    picture = data_url(encoded(photo("coffee"), "JPEG", quality=90), "image/jpeg")
    (tmp_path / "a.html").write_text(f'<html><body><p>Words</p><img src="{picture}"></body></html>')
    convert = "soffice", "--headless", "--infilter=HTML (StarWriter)", "--convert-to"
    output_of(*convert, "epub", "a.html", home=tmp_path)
    result, told = embed((tmp_path / "a.epub").read_bytes())
    assert (told.format, result[30:58]) == ("EPUB", b"mimetypeapplication/epub+zip")
    assert (detect(result).id, detect(result).where) == (ID, "section 1")


def test_a_page_that_chromium_saved_or_printed_gives_its_picture(tmp_path):
    (tmp_path / "a.jpg").write_bytes(encoded(marked("coffee"), "JPEG", quality=90))
    (tmp_path / "index.html").write_text('<h1>News</h1><img src="a.jpg" width="500">')
    handler = partial(SimpleHTTPRequestHandler, directory=tmp_path)
    with ThreadingHTTPServer(("127.0.0.1", 0), handler) as server, launched() as browser:
        threading.Thread(target=server.serve_forever, daemon=True).start()
        (page := browser.new_page()).goto(address := f"http://127.0.0.1:{server.server_port}/")
        saved = page.context.new_cdp_session(page).send("Page.captureSnapshot")["data"].encode()
        printed = page.pdf()
        server.shutdown()
    report = detect(saved)
    assert (report.id, report.page_address) == (ID, address)
    assert report.page_date
    assert [each.code for each in report.notices] == ["stored-picture"]
    assert (detect(printed).id, detect(printed).where) == (ID, "page 1")


def test_exiftool_reads_the_same_tags_after_marking(tmp_path):
    def tags(data):
        (tmp_path / "a.jpg").write_bytes(data)
        return json.loads(
            output_of(
                "exiftool", "-j", "-EXIF:all", "-XMP:all", "-IPTC:all", "a.jpg", home=tmp_path
            )
        )[0]

    before = tags(sample("press.jpg"))
    assert len(before) > 3
    assert tags(embed(sample("press.jpg"))[0]) == before


def test_a_report_as_firefox_shows_it_has_the_picture_and_its_change(tmp_path, key_file):
    edited = pasted(marked("coffee"), photo(), disc((400, 600), 380, 220, 60))
    (tmp_path / "a.png").write_bytes(encoded(edited, "PNG"))
    assert (
        run("detect", "a.png", "--key", key_file, "--report", "a.html", cwd=tmp_path).returncode
        == 3
    )
    (tmp_path / "profile").mkdir()
    flags = "--headless", "--offline", "--profile", "profile", "--window-size", "1280,900"
    page = (tmp_path / "a.html").as_uri()
    output_of("firefox-esr", *flags, "--screenshot", tmp_path / "shot.png", page, home=tmp_path)
    shot = (tmp_path / "shot.png").read_bytes()
    (match,) = detect(shot, against=io.BytesIO(encoded(photo("coffee"), "PNG"))).matches
    assert len(match.regions) >= 1
    assert opened(shot).width == 1280
