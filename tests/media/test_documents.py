"""Pictures inside PDF, Office files, ZIP and video."""

import io
import struct
import zipfile
import zlib
from fractions import Fraction

import av
import numpy as np
import pikepdf
import pypdfium2
import pytest

import melb

from documents import LOGO, RGB, deck, image, pdf, zipped
from support import ID, KEY, detect, embed, encoded, marked, opened, photo, resized, run


def page_of(data):
    return np.array(pypdfium2.PdfDocument(data)[0].render(110 / 72).to_pil().convert("RGB"))


@pytest.mark.sampled(3)
@pytest.mark.parametrize(
    "kind", ["RGB", "JPEG", "CMYK JPEG", "palette", "masked", "ink", "2000 alpha", "2000 deep"]
)
def test_a_marked_pdf_looks_the_same_and_reads_from_its_file_and_its_page(kind, tmp_path):
    source = pdf(RGB, kind, pages=2)
    result, told = embed(source, register=tmp_path)
    assert detect(result, register=tmp_path).verdict == "intact"
    assert (told.format, told.frames, "text carries no mark" in told.notices[0]) == ("PDF", 1, True)
    assert len(result) <= 2.5 * len(source)
    reopened = pikepdf.open(io.BytesIO(result))
    assert (getattr(reopened, "check_pdf_syntax", None) or reopened.check)() == []  # its older name
    report = detect(result)
    assert (report.verdict, report.id, len(report.frames)) == ("intact", ID, 1)
    assert report.place == report.marks[0].place == "page 1, page 2"
    assert np.abs(page_of(result) - 1.0 * page_of(source)).mean() < 1.2
    assert melb.detect(page_of(result), KEY).id == ID


def test_a_picture_in_strips_is_read_from_its_page():
    report = detect(pdf(marked("coffee"), strips=20))
    assert (report.id, report.place, report.verdict) == (ID, "page 1", "intact")


@pytest.mark.sampled(2)
@pytest.mark.parametrize("kind", ["RGB", "JPEG"])
def test_a_picture_in_strips_is_marked_whole(kind):
    result, told = embed(source := pdf(RGB, kind, strips=25))
    assert [each.code for each in told.notices] == ["only-pictures"]
    assert np.abs(page_of(result) - 1.0 * page_of(source)).mean() < 1.2
    assert (detect(result).id, detect(result).verdict) == (ID, "intact")
    assert melb.detect(page_of(result), KEY).id == ID


def changed(data, change):
    with pikepdf.open(io.BytesIO(data)) as file:
        change(file)
        as_it_is = {"stream_decode_level": pikepdf.StreamDecodeLevel.none}
        file.save(
            buffer := io.BytesIO(), object_stream_mode=pikepdf.ObjectStreamMode.generate, **as_it_is
        )
    return buffer.getvalue()


def test_a_picture_that_no_page_draws_is_not_marked_or_found_but_named():
    def add(file):
        file.pages[0].Resources.XObject.Old = image(file, marked("rocket", 7))

    result, told = embed(source := changed(pdf(RGB), add))
    assert "pictures that no page shows" in told.notices[-1]
    assert detect(result).id == ID
    report = detect(source)
    assert (report.verdict, [each.code for each in report.notices]) == (
        "none",
        ["deleted-pictures"],
    )


def test_a_wrong_checksum_and_compressed_structure_are_no_trouble():
    def add(file):
        packed = zlib.compress(b"0 0 300 300 re f")[:-4] + bytes(4)
        page = file.add_blank_page()
        page.Contents = file.make_stream(packed, Filter=pikepdf.Name.FlateDecode)
        links = (
            pikepdf.Dictionary(Subtype=pikepdf.Name.Link, Rect=[0, n, 9, 9]) for n in range(4000)
        )
        page.Annots = [file.make_indirect(each) for each in links]

    plain = pdf(RGB, "JPEG")
    result, _ = embed(source := changed(plain, add))
    assert detect(result).id == ID
    assert len(result) - len(source) < len(embed(plain)[0]) - len(plain) + 10_000


def test_too_many_pictures_are_refused_before_any_is_checked(monkeypatch):
    monkeypatch.delattr("melb.pipeline.check.files.gather")
    small = encoded(RGB[:64, :64], "JPEG")
    many = zipped({f"{n}.jpg": small + str(n).encode() for n in range(2001)})
    with pytest.raises(melb.TooLarge, match="pictures"):
        detect(many)


def test_a_document_that_was_marked_in_place_without_its_row_is_taken_as_done(tmp_path):
    (tmp_path / "a.pptx").write_bytes(done := embed(deck())[0])
    how = {"id": ID, "documents": True, "overwrite": True, "workers": 1}
    assert melb.embed_many(tmp_path, tmp_path, KEY, **how).counts == {"marked": 1}
    assert (tmp_path / "a.pptx").read_bytes() == done


def test_a_panorama_with_a_trailer_in_place_of_its_end_marker_keeps_that():
    block = b"\0\0\xe1\x08" + np.random.default_rng(0).bytes(9000) + b"\xff\xd9 more"
    index = b"SEFH" + struct.pack("<IIHHII", 106, 1, 0, 0x08E1, len(block), len(block))
    trailer = block + index + struct.pack("<I", len(index)) + b"SEFT"
    result, _ = embed(encoded(RGB, "JPEG", quality=92)[:-2] + trailer)
    assert result.endswith(trailer)
    assert detect(result).verdict == "intact"


def test_only_the_pictures_of_an_office_file_change(tmp_path):
    source = deck(**{"docProps/thumbnail.jpeg": encoded(RGB, "JPEG")})
    result, told = embed(source, register=tmp_path, name="deck.pptx", recipient="North")
    before, after = (zipfile.ZipFile(io.BytesIO(each)) for each in (source, result))
    assert after.namelist() == before.namelist()
    assert [e for e in after.namelist() if after.read(e) != before.read(e)] == ["ppt/media/a.jpeg"]
    assert "Not marked (too small): ppt/media/logo.png." in told.notices
    assert any("unmarked copy: docProps/thumbnail.jpeg" in each for each in told.notices)
    report = detect(zipped({"../../in/deck.pptx": result, "other.png": LOGO}), register=tmp_path)
    assert (report.verdict, report.place) == ("intact", "../../in/deck.pptx: ppt/media/a.jpeg")
    assert (report.entry.name, report.entry.recipient) == ("deck.pptx, a.jpeg", "North")


@pytest.mark.parametrize(
    ("make", "cause"),
    [
        (lambda: deck(**{"_xmlsignatures/sig1.xml": ""}), "signed"),
        (lambda: pdf(RGB, encryption=pikepdf.Encryption(owner="x")), "encrypted"),
        (lambda: pdf(RGB, encryption=pikepdf.Encryption(user="x")), "encrypted"),
        (lambda: pdf(RGB[:100, :100].copy()), r"No picture.*too small\): page 1"),
        (lambda: pdf(marked("coffee")), "page 1: .* already carries"),
        (lambda: zipped({"a.png": LOGO}), "does not mark"),
        (lambda: b"\xd0\xcf\x11\xe0" + bytes(2000), "encrypted Office"),
    ],
)
def test_what_cannot_be_marked_is_refused_with_the_reason(make, cause):
    with pytest.raises(melb.MelbError, match=cause):
        embed(make())


def test_limits_on_nesting_members_and_unpacked_bytes():
    nested = LOGO
    for _ in range(5):
        nested = zipped({"a.zip": nested})
    huge = bytearray(zipped({f"{n}.png": LOGO for n in range(3)}))
    for at in (n for n in range(len(huge)) if huge[n : n + 4] == b"PK\1\2"):
        huge[at + 24 : at + 28] = (2 << 30).to_bytes(4, "little")
    many = zipped(dict.fromkeys(map(str, range(20_001)), b""), zipfile.ZIP_STORED)
    for data, limit in ((nested, "inside another"), (bytes(huge), "unpacked"), (many, "members")):
        with pytest.raises(melb.TooLarge, match=limit):
            detect(data)


def clip(frames, pixel_format="yuv420p", rotation=0):
    """From pairs of the milliseconds at which a frame comes, and its picture."""
    with av.open(buffer := io.BytesIO(), "w", "mp4") as file:
        stream = file.add_stream("libx264", 25, {"crf": "20", "preset": "ultrafast"})
        (stream.height, stream.width), stream.pix_fmt = frames[0][1].shape[:2], pixel_format
        stream.time_base = stream.codec_context.time_base = Fraction(1, 1000)
        if rotation:
            stream.set_display_rotation(rotation)
        for time, picture in frames:
            frame = av.VideoFrame.from_ndarray(np.ascontiguousarray(picture))
            frame.pts, frame.time_base = time, Fraction(1, 1000)
            file.mux(stream.encode(frame))
        file.mux(stream.encode())
    return buffer.getvalue()


def test_a_still_in_part_of_a_moving_frame_is_found_with_few_looks():
    ground, frames = resized(photo(), 3), []
    for number in range(100):
        frame = ground[200:740, 2 * number :][:, :960].copy()
        if 50 <= number < 75:
            frame[60:460, 300:900] = marked("coffee")
        frames.append((40 * number, frame))
    report = detect(clip(frames))
    assert (report.id, report.place[:4], report.verdict != "altered") == (ID, "0:02", True)
    assert len(report.frames) <= 6


def test_rotation_ten_bits_and_a_frame_that_lasts():
    other, turned = np.rot90(photo("rocket")[:400, :600], -1), np.rot90(marked("coffee"), -1)
    frames = [(0, other), (40, other), (1500, turned), (2700, other), (2740, other)]
    report = detect(clip(frames, "yuv420p10le", 90))
    assert (report.id, report.place, report.shape) == (ID, "0:01.5", (400, 600))
    assert report.processing.turn == 0


def test_a_playlist_is_no_video():
    with pytest.raises(melb.BadImage, match="not a known"):
        detect(b"#EXTM3U\n#EXTINF:1,\nother.ts\n")


@pytest.mark.slow
def test_a_folder_and_a_report(tmp_path, key_file):
    (tmp_path / "in").mkdir()
    for name, data in (("deck.pptx", deck()), ("logo.png", encoded(RGB, "PNG")), ("x.txt", b"x")):
        (tmp_path / "in" / name).write_bytes(data)
    plain = melb.embed_many(tmp_path / "in", tmp_path / "out", KEY)
    assert (plain.counts, "--documents" in plain.notices[0]) == ({"marked": 1}, True)
    assert melb.embed_many(tmp_path / "in", tmp_path / "out", KEY, documents=True).counts == {
        "marked": 2
    }
    (tmp_path / "out" / "old.doc").write_bytes(b"\xd0\xcf\x11\xe0")
    done = run("detect", "out", "--key", key_file, cwd=tmp_path)
    assert ("in ppt/media/a.jpeg" in done.stdout, "old.doc" in done.stderr) == (True, True)
    flags = "--key", key_file, "--report", "r.html", "--map", "m.png"
    assert run("detect", "out/deck.pptx", *flags, cwd=tmp_path).returncode == 0
    assert "At ppt/media/a.jpeg" in (tmp_path / "r.html").read_text()
    assert opened((tmp_path / "m.png").read_bytes()).width == 600


def test_a_pdf_that_is_cut_short_is_told_and_is_not_marked():
    file, other = (pikepdf.open(io.BytesIO(pdf(e, "JPEG"))) for e in (marked(), photo("coffee")))
    file.pages.extend(other.pages)
    file.save(whole := io.BytesIO(), linearize=True)
    data = whole.getvalue()
    assert "not-checked" not in [each.code for each in detect(data + bytes(5000)).notices]
    for share in (0.2, 0.5, 0.8, 0.97):
        part = data[: round(len(data) * share)]
        try:
            said = " ".join(detect(part).notices)
        except melb.BadImage as error:
            said = str(error)
        assert "cut short" in said
        with pytest.raises(melb.BadImage, match="cut short"):
            embed(part, replace=True)


def test_a_likeness_beside_marks_is_in_the_folders_line_and_report(tmp_path, key_file):
    register, cat = tmp_path / "register", photo("chelsea")
    melb.Register(register, KEY).add_picture(cat, name="cat.png")
    sent = melb.embed(photo("coffee")[:300, :451], KEY, register=register, recipient="North").image
    members = {f"{name}.png": encoded(sent, "PNG") for name in "abc"} | {
        "d.png": encoded(cat, "PNG")
    }
    (tmp_path / "in").mkdir()
    (tmp_path / "in/all.zip").write_bytes(zipped(members))
    flags = "--key", key_file, "--workers", 1
    done = run("detect", "in", *flags, "--register", register, "--report", "r.html", cwd=tmp_path)
    assert ("Looks like cat.png" in done.stdout, "No register" in done.stderr) == (True, False)
    page = (tmp_path / "r.html").read_text()
    assert ("what looks like cat.png" in page, page.count("sent to North")) == (True, 1)
    assert "No register was named" in run("detect", "in/all.zip", *flags[:2], cwd=tmp_path).stderr
