"""Tilt a marked picture or put it inside another, and find it there."""

import cv2
import numpy as np
import pytest

import melb
from melb.evaluate import wild
from melb.sealed.format.versions import V2, V3

from support import ID, KEY, OTHER_KEY, disc, iou, jpeg, marked, pasted, photo, resized

TOO_FAINT = pytest.mark.xfail(
    strict=True, reason="at this size, only a register brings its mark out"
)
TOO_BUSY = pytest.mark.xfail(
    cv2.__version__ == "4.10.0", strict=True, reason="a third of such tilts are missed"
)


def rng(seed=0):
    return np.random.default_rng(seed)


def leaning(image):
    matrix = np.array([[1.02, 0.05, -6], [-0.02, 1.06, 4], [1.1e-4, 1.4e-4, 1]])
    return cv2.warpPerspective(image, matrix, image.shape[1::-1], flags=cv2.INTER_CUBIC)


def test_a_tilted_copy_is_intact_and_its_tilt_is_told():
    report = melb.detect(jpeg(leaning(marked("coffee")), 90), KEY)
    assert (report.verdict, report.id) == ("intact", ID)
    assert report.processing.tilt == pytest.approx(1.1e-4 * 600 + 1.4e-4 * 400, abs=0.01)
    assert melb.detect(marked("coffee"), KEY).processing.tilt == 0


@pytest.mark.parametrize("seed", [6, 15])
def test_a_tilt_whose_alignment_overshoots_is_intact(seed):
    assert melb.detect(wild.tilt(marked("chelsea"), rng(seed)), KEY).verdict == "intact"


def test_an_edit_is_mapped_through_a_tilt():
    mask = disc((400, 600), 380, 220, 60)
    report = melb.detect(leaning(pasted(marked("coffee"), photo("chelsea"), mask)), KEY)
    assert iou(report.altered, leaning(mask.view(np.uint8)) > 0) > 0.75


@pytest.mark.sampled(3)
@pytest.mark.parametrize("change", [wild.tilt, wild.tilt_without_edges, wild.camera])
@pytest.mark.parametrize("name", ["astronaut", "rocket"])
def test_the_id_is_read_in_perspective(change, name):
    (mark,) = melb.detect(change(marked(name), rng(1)), KEY).marks
    assert mark.id == ID
    assert mark.verdict != "altered"


@pytest.mark.parametrize(
    ("name", "seed"), [("grass", 0), ("grass", 1), pytest.param("gravel", 4, marks=TOO_BUSY)]
)
def test_a_tilted_picture_too_busy_to_show_its_tiles_gives_its_id(name, seed):
    copy = np.dstack([marked(name, version=V2)] * 3)
    assert melb.detect(wild.tilt(copy, rng(seed)), KEY).id == ID


@pytest.mark.parametrize("change", [np.rot90, np.fliplr, np.invert])
def test_a_tilted_copy_is_read_when_turned_mirrored_or_negative(change):
    copy = np.ascontiguousarray(change(wild.tilt(marked("coffee"), rng(2))))
    assert melb.detect(copy, KEY).id == ID


@pytest.mark.parametrize("seed", [0, 1, 2])
def test_a_picture_in_a_page_is_an_untouched_copy_inside_a_larger_one(seed):
    page = wild.page(marked("coffee"), rng(seed), 450)
    report = melb.detect(page, KEY)
    (mark,) = report.marks
    assert (report.verdict, report.id, mark.verdict, mark.inset) == ("altered", ID, "intact", True)
    left, top, right, bottom = mark.box
    assert np.abs(page[top:bottom, left:right] - 1.0 * resized(marked("coffee"), 0.75)).mean() < 5
    assert report.altered.mean() > 0.9 > 0.05 > report.altered[top:bottom, left:right].mean()


@pytest.mark.parametrize("name", ["astronaut", pytest.param("coffee", marks=TOO_FAINT)])
def test_a_thumbnail_of_a_large_picture_gives_its_id(name):
    large = melb.embed(resized(photo(name), 2), KEY, id=ID).image
    assert melb.detect(jpeg(resized(large, 300 / max(large.shape)), 80), KEY, quick=True).id == ID


@pytest.mark.parametrize(("side", "version"), [(230, V2), (240, V2), (270, V3)])
def test_a_thumbnail_of_a_small_picture_gives_its_id(side, version):
    copy = marked("coffee", version=version)
    report = melb.detect(jpeg(resized(copy, side / 600), 80), KEY, quick=True)
    assert report.id == ID
    assert report.verdict != "altered"


def test_quick_does_not_look_inside_a_4k_page():
    page = np.full((2160, 3840, 3), 30, np.uint8)
    page[1200:1600, 2900:3500], page[100:612, 100:612] = marked("coffee"), photo()
    assert melb.detect(page, KEY).marks[0].box == (2900, 1200, 3500, 1600)
    assert melb.detect(page, KEY, quick=True).marks == ()


@pytest.mark.parametrize("gutter", [0, 12])
def test_each_picture_of_a_collage_has_its_own_id_key_and_verdict(gutter):
    edited = pasted(marked("coffee", 2), photo("rocket"), disc((400, 600), 300, 200, 60))
    other = melb.embed(photo("rocket"), OTHER_KEY, id=3).image
    sheet = wild.collage([marked("astronaut", 1), edited, other, photo("chelsea")], rng(), gutter)
    report = melb.detect(sheet, [KEY, OTHER_KEY])
    marks = sorted(report.marks, key=lambda mark: mark.id)
    assert [(each.id, each.key_index, each.verdict) for each in marks] == [
        (1, 0, "intact"),
        (2, 0, "altered"),
        (3, 1, "intact"),
    ]
    assert marks[0].box == pytest.approx((gutter, gutter, 560 + gutter, 560 + gutter), abs=3)
    assert [each["id"] for each in report.to_dict()["marks"]].count("0000000000000002") == 1


def test_two_keys_on_one_picture_are_both_listed():
    twice = melb.embed(marked(), OTHER_KEY, id=9).image
    marks = melb.detect(twice, [OTHER_KEY, KEY]).marks
    assert [(mark.id, mark.verdict == "intact") for mark in marks] == [(9, True), (ID, False)]


def test_a_banner_across_a_picture_is_an_edit_and_not_a_border():
    covered = marked("coffee").copy()
    covered[320:] = 0
    report = melb.detect(jpeg(covered, 90), KEY)
    assert (report.verdict, report.marks[0].verdict, report.inset) == ("altered", "altered", False)


def test_replace_takes_out_every_mark_of_a_collage():
    tiles = [marked("astronaut", 1), marked("coffee", 2), photo("rocket"), photo("chelsea")]
    again = melb.embed(wild.collage(tiles, rng()), KEY, id=3, replace=True).image
    assert {melb.detect(again[:580, left : left + 580], KEY).id for left in (0, 570)} <= {3, None}


def test_arrays_from_opencv():
    blue_first = melb.embed(photo("coffee")[..., ::-1], KEY, id=ID, channels="bgr").image
    assert np.array_equal(blue_first[..., ::-1], marked("coffee"))
    told, untold = melb.detect(blue_first, KEY, channels="bgr"), melb.detect(blue_first, KEY)
    assert (told.verdict, told.processing.swapped) == ("intact", False)
    assert (untold.verdict, untold.processing.swapped) == ("intact", True)
    with pytest.raises(melb.BadOption, match="bgr"):
        melb.detect(blue_first, KEY, channels="BRG")
