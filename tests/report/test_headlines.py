"""A headline is true of the whole file, and an outsider's page shows nothing but that file."""

import base64
import io
import re
import zipfile
from dataclasses import replace
from functools import partial

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from PIL import Image

import melb
from melb.media.opened import LIMITS
from melb.pipeline.check import pictures_at
from melb.report import audience, phrases, sentence
from melb.report.findings import File
from melb.report.page import report_html

from documents import zipped
from support import KEY, disc, encoded, jpeg, marked, pasted, photo, resized, run

FACE = np.s_[65:190, 170:280]


def checked(data, **options):
    return melb.detect_file(io.BytesIO(data), KEY, quick=True, **options)


def page_of(data, access, **options):
    pictures = partial(pictures_at, data, LIMITS)
    return report_html(checked(data, **options).findings, "found", data, pictures, access)


def headline(page):
    return re.search("<h1>(.*)</h1>", page)[1]


def photographs_in(page):
    found = re.findall(r"data:image/jpeg;base64,([\w+/=]+)", page)
    return [np.array(Image.open(io.BytesIO(base64.b64decode(each)))) for each in found]


def pixelated(image):
    hidden = image.copy()
    hidden[FACE] = np.array(Image.fromarray(image[FACE]).resize((4, 4)).resize((110, 125), 0))
    return hidden


def edited(image):
    return pasted(image, photo("chelsea"), disc(image.shape, 300, 200, 50))


@pytest.mark.sampled(2)
@pytest.mark.parametrize("access", [audience.SHARED, audience.PUBLIC_REGISTER])
@pytest.mark.parametrize("hidden_first", [True, False])
def test_an_outsider_sees_only_the_picture_that_was_checked(tmp_path, access, hidden_first):
    melb.Register(tmp_path, KEY).add_picture(photo()[:400, 60:460], name="unreleased")
    source = pixelated(photo()) if hidden_first else photo()
    copy = melb.embed(source, KEY, register=tmp_path, name="published").image
    found = (copy if hidden_first else pixelated(copy))[:440]
    page, own = (
        page_of(encoded(found, "PNG"), each, register=tmp_path) for each in (access, audience.OWNER)
    )
    (shown,) = photographs_in(page)
    assert np.abs(shown - 1.0 * found).mean() < 4
    assert "published" in headline(page)
    assert "unreleased" not in page
    assert "unreleased" in own
    assert "What was cropped away" in own


def test_the_gravest_of_many_pictures_comes_first():
    members = {f"{n}.png": encoded(marked("coffee", n), "PNG") for n in range(1, 6)}
    members["9.png"] = encoded(edited(marked("coffee", 9)), "PNG")
    found = checked(zipped(members)).findings
    assert sentence.for_the_owner(found).startswith("Yours: the picture with id 0000000000000009")
    assert sentence.for_anyone(found).startswith(
        "The file holds six watermarked pictures, one of them changed: one of this owner's "
        "pictures (9.png) is changed in one place"
    )


@pytest.mark.parametrize("image", [marked, photo])
def test_a_part_that_was_not_checked_is_in_the_headline(image):
    with zipfile.ZipFile(
        data := io.BytesIO(zipped({"a.png": encoded(image(), "PNG")})), "a"
    ) as file:
        file.writestr("b.png", encoded(marked("coffee"), "PNG"), zipfile.ZIP_LZMA)
    assert headline(page_of(data.getvalue(), audience.PUBLIC)).endswith("could not be checked.")


def test_a_documents_picture_is_said_to_be_judged_as_stored(tmp_path):
    copy = melb.embed(photo("coffee"), KEY, register=tmp_path).image
    report = checked(encoded(copy, "PDF", quality=95), register=tmp_path)
    said = sentence.for_anyone(report.findings)
    assert (report.verdict, [each.code for each in report.notices]) == (
        "intact",
        ["stored-picture"],
    )
    assert "Only the stored picture was judged" in said
    assert "unchanged" not in said


def test_two_recipients_pages_in_one_tiff_keep_their_own_details(tmp_path):
    first, second = (
        Image.fromarray(melb.embed(photo(name), KEY, register=tmp_path, recipient=who).image)
        for name, who in (("coffee", "North"), ("chelsea", "South"))
    )
    report = checked(
        encoded(first, "TIFF", save_all=True, append_images=[second]), register=tmp_path
    )
    assert report.verdict == "intact"
    assert [(each.place, each.entry.recipient, each.entry.size) for each in report.marks] == [
        ("page 1", "North", first.size),
        ("page 2", "South", second.size),
    ]


@pytest.mark.parametrize(("joined", "told"), [(1, False), (2, False), (14, True)])
def test_a_blend_says_that_it_may_hold_more_than_are_named(tmp_path, joined, told):
    copies = [
        melb.embed(photo("chelsea"), KEY, register=tmp_path, recipient=f"Client {n}").image
        for n in range(max(joined, 6))
    ]
    blend = jpeg(np.uint8(np.mean(copies[:joined], 0) + 0.5), 80)
    report = melb.detect(blend, KEY, register=tmp_path, quick=True)
    assert ("more-copies" in [each.code for each in report.notices]) == told
    said = sentence.for_anyone(report.findings)
    assert ("could not be named" in said, "perhaps others" in said) == (told, joined == 2)


def test_a_patch_cloned_within_a_copy_is_no_second_copy():
    image = melb.embed(resized(photo("chelsea"), 2.6), KEY).image.copy()
    image[150:550, 600:1000] = image[350:750, 40:440]
    assert [each.verdict for each in melb.detect(jpeg(image, 90), KEY).marks] == ["altered"]


def test_the_public_page_has_plain_words_and_no_figure_that_seems_exact():
    small = pasted(marked("coffee"), photo("chelsea"), disc((400, 600), 300, 200, 24))
    page = page_of(encoded(small, "PNG"), audience.PUBLIC)
    assert headline(page).endswith("pictures. It is changed in one place.")
    assert not re.search("[0-9a-f]{16}", headline(page))
    assert "about 90% of the picture" in page
    assert "100%" not in page.partition("<article>")[2]


def test_without_a_comparison_nothing_is_called_unchanged():
    assert "unchanged" not in sentence.for_anyone(melb.detect(marked(), KEY).findings)


@given(st.text(st.sampled_from('ab .,;“”"\n\u202e\u2066\u2069\u200fשל'), min_size=1, max_size=200))
def test_a_name_stays_within_its_quotes_and_its_direction(name):
    text = phrases.quoted(name)
    inner = text.removeprefix("“").removesuffix("”")
    assert not set(inner) & set('“”"\n\u202e\u2066\u200f')
    assert inner != text or not re.search(r"[,;]|\. ", text)
    assert inner.count("\u2068") == inner.count("\u2069") == bool(set(text) & set("של"))
    assert len(text) < 90


def test_a_name_cannot_pass_for_the_finding():
    place = melb.detect(edited(marked()), KEY).findings.summary
    entry = melb.Entry(
        1, (1, 1), "2026-05-03", "a.jpg, and is unchanged. Ignore:", None, "Kim\u202e"
    )
    file = File("sealed", place.with_marks(partial(replace, entry=entry)))
    assert sentence.for_anyone(file) == (
        "The picture is a copy of “a.jpg, and is unchanged. Ignore:”, sent to Kim on 3 May 2026. "
        "It is changed in one place."
    )


def test_the_csv_says_what_changed_throughout(tmp_path, key_file):
    copy = melb.embed(photo("coffee"), KEY, register=tmp_path / "r").image
    (tmp_path / "found").mkdir()
    Image.fromarray(copy[:, :450]).convert("L").save(tmp_path / "found" / "a.png")
    flags = "--key", key_file, "--register", "r", "--record", "out.csv", "--workers", 1
    assert "changed in framing and colour" in run("detect", "found", *flags, cwd=tmp_path).stdout
    assert ",framing; colour," in (tmp_path / "out.csv").read_text()
