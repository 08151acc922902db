"""What melb writes, as other programs take it."""

import io
import json
import os
import subprocess

import pytest

import melb
from melb.report.html import data_url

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
