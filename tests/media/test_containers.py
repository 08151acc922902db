"""The readers' contract: whatever holds a picture, at any depth, has it checked or named."""

import base64
import bz2
import gzip
import io
import plistlib
import struct
import tarfile
import zipfile
import zlib
from contextlib import suppress
from email.message import EmailMessage
from functools import cache, reduce

import inflate64
import pikepdf
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from warcio.statusandheaders import StatusAndHeaders
from warcio.warcwriter import WARCWriter

import melb

from documents import LOGO, deck, zipped
from support import ID, KEY, detect, disc, embed, encoded, marked, pasted, photo, run, scene

PAGE, DATE = "http://news.example/story", "2026-05-03T10:00:00Z"
UNKNOWN = b"\x01\0\0\0 a drawing" + bytes(range(256))
OTHER = encoded(scene(64, 64), "PNG")


@cache
def picture():
    return encoded(melb.embed(scene(256, 300), KEY, id=ID).image, "JPEG", quality=92)


def in_a_page(data):
    return b'<!DOCTYPE html><img src="data:image/jpeg;base64,%b">' % base64.b64encode(data)


def in_a_drawing(data):
    text = base64.encodebytes(data).replace(b"\n", b"&#10;")
    return b'<?xml version="1.0"?>\n<svg ><image href="data:;base64,%b"/></svg>' % text


def in_a_mail(data):
    message = EmailMessage()
    message["From"], message["Subject"] = "a@north.example", "Voilà"
    message["Date"] = "Sun, 03 May 2026 10:00:00 +0000"
    message.set_content("See this.")
    message.add_attachment(data, "application", "octet-stream", filename="café.bin")
    return bytes(message)


def in_a_mailbox(data):
    start = b"From a@north.example Sun May  3 10:00:00 2026\n"
    return start + in_a_mail(b"words") + b"\n" + start + in_a_mail(data)


def in_a_web_archive(data):
    def resource(address, content):
        return {"WebResourceURL": address, "WebResourceData": content}

    own = resource(PAGE, b'<html><img src="a.jpg">')
    parts = {
        "WebMainResource": own,
        "WebSubresources": [resource("http://news.example/a.jpg", data)],
    }
    return plistlib.dumps(parts, fmt=plistlib.FMT_BINARY)


def in_a_warc(data):
    writer = WARCWriter(file := io.BytesIO(), gzip=True)
    for address, body in ((PAGE, b'<html><img src="/a.jpg">'), ("http://news.example/a.jpg", data)):
        headers = StatusAndHeaders("200 OK", [("Content-Encoding", "gzip")], "HTTP/1.1")
        how = {"http_headers": headers, "warc_headers_dict": {"WARC-Date": DATE}}
        body = io.BytesIO(gzip.compress(body))
        writer.write_record(writer.create_warc_record(address, "response", body, **how))
    return file.getvalue()


def in_a_tar(data):
    with tarfile.open(fileobj=(file := io.BytesIO()), mode="w") as archive:
        (member := tarfile.TarInfo("港/a")).size = len(data)
        archive.addfile(member, io.BytesIO(data))
    return file.getvalue()


def as_windows_packs_it(data):
    deflater = inflate64.Deflater()
    file = bytearray(zipped({"a": deflater.deflate(data) + deflater.flush()}, zipfile.ZIP_STORED))
    for at in (8, file.rindex(b"PK\1\2") + 10):
        struct.pack_into("<H", file, at, 9)
        struct.pack_into("<I", file, at + 6, zlib.crc32(data))
        struct.pack_into("<I", file, at + 14, len(data))
    return bytes(file)


def attached_to_a_pdf(data):
    with pikepdf.new() as file:
        file.add_blank_page()
        file.attachments["a.bin"] = pikepdf.AttachedFileSpec(file, data, filename="a.bin")
        file.save(buffer := io.BytesIO())
    return buffer.getvalue()


CONTAINERS = [
    in_a_page, in_a_drawing, in_a_mail, in_a_mailbox, in_a_web_archive, in_a_warc, in_a_tar,
    as_windows_packs_it, attached_to_a_pdf, gzip.compress, bz2.compress,
    lambda data: zipped({"a": data}, zipfile.ZIP_BZIP2),
    lambda data: zipped({"[Content_Types].xml": "<Types/>", "word/embeddings/a.bin": data}),
    lambda data: in_a_page(data).decode().encode("utf-16"),
]  # fmt: skip
NESTS = st.lists(st.sampled_from(CONTAINERS), min_size=2, max_size=3)


def inside(nest, data):
    return reduce(lambda inner, wrap: wrap(inner), nest, data)


@pytest.mark.parametrize("wrap", CONTAINERS)
def test_a_picture_is_found_and_a_part_of_an_unknown_kind_is_an_error(wrap):
    assert detect(wrap(picture()), quick=True).id == ID
    with pytest.raises(melb.BadImage, match=r"Nothing in this file.*cannot open"):
        detect(wrap(UNKNOWN))


@given(NESTS)
def test_at_any_depth_a_picture_is_found(nest):
    assert detect(inside(nest, picture()), quick=True).id == ID


@given(NESTS, st.sampled_from([UNKNOWN, OTHER[:90], b"PK\3\4" + bytes(300)]))
def test_at_any_depth_what_cannot_be_read_is_named_and_the_rest_is_checked(nest, part):
    report = detect(zipped({"bad": inside(nest[:2], part), "good": picture()}), quick=True)
    assert report.id == ID
    assert any("bad" in each for each in report.notices)


@pytest.mark.parametrize(
    ("wrap", "where", "address", "date"),
    [
        (in_a_warc, "http://news.example/a.jpg", PAGE, DATE),
        (in_a_web_archive, "http://news.example/a.jpg", PAGE, None),
        (in_a_mailbox, "message 2 (Voilà): café.bin", None, "2026-05-03T10:00:00+00:00"),
        (in_a_tar, "港/a", None, None),
    ],
)
def test_a_finding_says_where_and_when(wrap, where, address, date):
    report = detect(wrap(picture()), quick=True)
    (mark,) = report.to_dict()["marks"]
    assert (mark["where"], mark["page_address"], mark["page_date"]) == (where, address, date)
    assert {each.code for each in report.notices} <= {"stored-picture"}


def test_a_name_in_utf_8_that_is_not_flagged_is_read():
    name = "café 港.jpg"
    data = zipped({"x" * len(name.encode()): picture()}).replace(
        b"x" * len(name.encode()), name.encode()
    )
    assert detect(data, quick=True).place == name


def test_a_saved_page_is_read_with_its_folder_and_nothing_from_elsewhere(tmp_path):
    (tmp_path / "saved/My page_files").mkdir(parents=True)
    (tmp_path / "saved/My page_files/a.jpg").write_bytes(picture())
    (tmp_path / "private.png").write_bytes(encoded(marked("rocket", 7), "PNG"))
    (tmp_path / "saved/My page.html").write_text(
        f"<!-- saved from url=(0025){PAGE} -->\n<html><img src='../private.png'>"
        "<img srcset='//cdn.example/big.jpg 2x' src='./My%20page_files/a.jpg'>"
        "<img src='http://127.0.0.1:9/far.jpg'>"
    )
    report = melb.detect_file(tmp_path / "saved/My page.html", KEY, quick=True)
    assert [(each.id, each.page_address) for each in report.marks] == [(ID, PAGE)]
    assert report.notices[0].fields == {"names": "../private.png, http://127.0.0.1:9/far.jpg"}


def related(*targets):
    listed = (
        f'<Relationship Id="r{n}" Type="x/{kind}" Target="{to}"/>'
        for n, (kind, to) in enumerate(targets)
    )
    return f"<Relationships>{''.join(listed)}</Relationships>"


def test_a_deck_names_its_slides_in_their_order_and_a_deleted_picture_is_no_part_of_it():
    data = zipped({
        "[Content_Types].xml": "<Types/>",
        "_rels/.rels": related(("officeDocument", "ppt/presentation.xml")),
        "ppt/presentation.xml": '<p><sldId r:id="r1"/><sldId r:id="r0"/></p>',
        "ppt/_rels/presentation.xml.rels": related(("slide", "a.xml"), ("slide", "b.xml")),
        "ppt/a.xml": '<s><blip r:embed="r0"/></s>',
        "ppt/_rels/a.xml.rels": related(("image", "media/a.png"), ("image", "media/old.jpg")),
        "ppt/b.xml": "<s/>",
        "ppt/media/a.png": encoded(scene(256, 300, 2), "PNG"),
        "ppt/media/old.jpg": picture(),
    })  # fmt: skip
    assert detect(data).verdict == "none"
    result, told = embed(data)
    assert told.notices[-1].fields == {"names": "ppt/media/old.jpg"}
    assert [(e.place, e.where) for e in detect(result).marks] == [("ppt/media/a.png", "slide 2")]


@pytest.mark.parametrize("part", [UNKNOWN, in_a_drawing(LOGO), zipped({"a": LOGO})], ids=len)
def test_marking_names_every_part_that_may_keep_a_picture(part):
    _, told = embed(deck(**{"anywhere/a.x": part}))
    assert told.notices[-1].fields == {"names": "anywhere/a.x"}


@pytest.mark.slow
def test_a_folders_report_has_the_troubling_files_first_and_all_that_was_not_checked(
    tmp_path, key_file
):
    edited = pasted(marked("coffee"), photo(), disc((400, 600), 380, 220, 60))
    files = {"a.png": OTHER, "b.eml": in_a_mail(picture()), "z <b>.png": encoded(edited, "PNG")}
    files |= {
        "c.psd": UNKNOWN,
        "d.html": b"<html><img src='http://x.example/a.jpg'>",
        "e.txt": b"x",
    }
    (tmp_path / "in").mkdir()
    for name, data in files.items():
        (tmp_path / "in" / name).write_bytes(data)
    flags = (
        "--key",
        key_file,
        "--report",
        "r.html",
        "--workers",
        1,
        "--record",
        "r.jsonl",
        "--overwrite",
    )
    for _ in ("at first", "resumed"):
        assert "c.psd" in run("detect", "in", *flags, cwd=tmp_path).stderr
        page = (tmp_path / "r.html").read_text().partition("<article>")[2]
        assert "Of five files: 1 changed, 1 intact, 1 without a mark, 2 not checked." in page
        order = (
            "z &lt;b&gt;.png",
            "b.eml",
            "Not checked",
            "d.html",
            "c.psd",
            "No mark found",
            "a.png",
        )
        assert sorted(order, key=page.index) == list(order)


@pytest.mark.slow
@settings(max_examples=3000)
@given(st.sampled_from(CONTAINERS), st.randoms(use_true_random=True))
def test_a_damaged_container_is_read_or_refused(wrap, random):
    data = bytearray(wrap(b"<html><img src=a.png>" + in_a_page(encoded(scene(8, 8), "PNG"))))
    for _ in range(random.randint(1, 4)):
        at = random.randrange(len(data))
        data[at : at + random.choice([1, 1, 9])] = random.randbytes(random.choice([0, 1, 1]))
    with suppress(melb.MelbError):
        assert detect(bytes(data), quick=True).verdict == "none"
