"""With the picture as it was marked at hand, small edits show and filters do not."""

import cv2
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from PIL import Image

import melb
from melb.evaluate import distortions, wild

from support import FROZEN, KEY, disc, iou, jpeg, marked, pasted, photo, resized, scene

MASK = disc((400, 600), 380, 220, 60)
WHOLE = {
    **distortions.FILTERS,
    **{name: distortions.EVERYDAY[name] for name in ("JPEG 30", "gamma 0.8", "grey", "upload")},
    "noise": distortions.noise(0.04),
    "clipped highlights": distortions.brightness(1.5),
    "clarity": lambda image, _: cv2.addWeighted(
        image, 1.5, cv2.GaussianBlur(image, (0, 0), 9), -0.5, 0
    ),
}
MOVES = {
    "crop": lambda image: image[70:, 190:],
    "turn": lambda image: np.array(Image.fromarray(image).rotate(17, Image.BICUBIC, expand=True)),
    "mirror and resize": lambda image: resized(image, 1.6)[:, ::-1],
    "tilt": lambda image: cv2.warpPerspective(
        image, np.array([[1, 0.04, 0], [0, 1.05, 0], [1e-4, 1e-4, 1]]), (600, 400)
    ),
}


@pytest.fixture(scope="module")
def detect(tmp_path_factory):
    place = tmp_path_factory.mktemp("register")
    melb.embed(photo("coffee"), KEY, id=melb.detect(marked("coffee"), KEY).id, register=place)
    return lambda image: melb.detect(image, KEY, register=place)


def spliced():
    return pasted(marked("coffee"), photo("rocket"), MASK)


@pytest.mark.sampled(3)
@pytest.mark.parametrize("name", WHOLE)
def test_processing_is_not_an_edit_and_does_not_hide_one(detect, name):
    plain, edited = (
        detect(WHOLE[name](each, np.random.default_rng(0)))
        for each in (marked("coffee"), spliced())
    )
    assert (plain.verdict, plain.compared, plain.finest < 24) == ("intact", True, True)
    least = 0.75 if name == "clarity" else 0.85  # it spreads a splice into a halo
    assert iou(edited.altered, cv2.resize(MASK.view(np.uint8), edited.shape[::-1]) > 0) > least


@pytest.mark.sampled(2)
@pytest.mark.parametrize("name", MOVES)
def test_it_works_through_what_the_reader_undoes(detect, name):
    assert detect(jpeg(MOVES[name](marked("coffee")), 85)).verdict == "intact"
    report = detect(jpeg(MOVES[name](spliced()), 85))
    assert iou(report.altered, MOVES[name](MASK.view(np.uint8) * 255) > 127) > 0.85


def test_a_picture_in_a_page_is_compared_by_itself(detect):
    pages = (
        wild.page(each, np.random.default_rng(0), 480) for each in (marked("coffee"), spliced())
    )
    marks = [detect(page).marks[0] for page in pages]
    assert [(each.verdict, each.compared, each.inset) for each in marks] == [
        ("intact", True, True),
        ("altered", True, True),
    ]


def test_a_change_of_colour_alone_shows(detect):
    ycc = cv2.cvtColor(marked("coffee"), cv2.COLOR_RGB2YCrCb)
    ycc[300:314, 200:214, 1:] = 255 - ycc[300:314, 200:214, 1:]
    (region,) = detect(jpeg(cv2.cvtColor(ycc, cv2.COLOR_YCrCb2RGB), 75)).regions
    assert region.box == pytest.approx((200, 300, 214, 314), abs=5)


def test_a_copied_mark_is_told_as_such(detect):
    other = resized(photo("chelsea"), 600 / 451, 400 / 300)
    copied = (other + (marked("coffee") - 1.0 * photo("coffee"))).clip(0, 255).astype(np.uint8)
    report = detect(copied)
    assert (report.verdict, report.reason, report.compared) == ("trace", "copied", True)


@pytest.mark.slow
def test_against_a_file_sees_at_its_full_detail():
    large = melb.embed(resized(scene(700, 900), 3), KEY).image
    edited = large.copy()
    edited[1500:1506, 2000:2006] = 250
    assert melb.detect(edited, KEY).verdict == "intact"
    assert melb.detect(jpeg(large, 85), KEY, against=large).verdict == "intact"
    (region,) = melb.detect(jpeg(edited, 85), KEY, against=large).regions
    assert region.box == pytest.approx((2000, 1500, 2006, 1506), abs=8)


def test_against_serves_marks_of_version_1_and_unmarked_originals():
    old = FROZEN / "v1" / "colour.png"
    edited = np.array(Image.open(old))
    edited[100:112, 100:112] = 0
    assert melb.detect(edited, KEY, against=Image.open(old)).regions[0].box == pytest.approx(
        (100, 100, 112, 112), abs=5
    )
    assert melb.detect_file(old, KEY, against=old).compared
    assert melb.detect(jpeg(marked(), 60), KEY, against=photo()).verdict == "intact"


def test_against_another_picture_is_said_and_not_believed():
    report = melb.detect(marked(), KEY, against=marked("coffee", 5))
    assert (report.verdict, report.compared) == ("intact", False)
    assert "its id is 0000000000000005" in report.notices[0]


@pytest.mark.parametrize("kind", ["blur", "pixelate"])
def test_lost_detail_shows_though_the_level_is_kept(detect, kind):
    edited, place = marked("coffee").copy(), np.s_[328:344, 518:534]
    blocks = cv2.resize(edited[place], (4, 4), interpolation=cv2.INTER_AREA)
    edited[place] = {
        "blur": cv2.GaussianBlur(edited[place], (0, 0), 2.6),
        "pixelate": cv2.resize(blocks, (16, 16), interpolation=cv2.INTER_NEAREST),
    }[kind]
    (region,) = detect(jpeg(edited, 80)).regions
    assert region.box == pytest.approx((518, 328, 534, 344), abs=6)


@pytest.mark.slow
@settings(max_examples=8)
@given(st.integers(-179, 180), st.integers(45, 150), st.booleans())
def test_against_needs_no_mark_and_tells_the_geometry(turn, percent, mirrored):
    image = resized(photo("chelsea"), percent / 100)[:, :: -1 if mirrored else 1]
    seen = jpeg(np.array(Image.fromarray(image).rotate(turn, Image.BICUBIC, expand=True)), 85)
    report = melb.detect(seen, KEY, against=photo("chelsea"), quick=True)
    (match,) = report.matches
    assert (report.found, match.regions, match.processing.mirrored) == (False, (), mirrored)
    assert (match.processing.turn - turn + 180) % 360 == pytest.approx(180, abs=0.2)
    assert match.processing.scale == pytest.approx(percent / 100, abs=0.005)


def test_against_an_unrelated_picture_says_so_without_a_mark():
    report = melb.detect(photo("chelsea"), KEY, against=photo("rocket"), quick=True)
    assert (report.matches, "does not show" in report.notices[0]) == ((), True)
