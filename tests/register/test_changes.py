"""Large and subtle edits are mapped, and what was done to the whole picture is told."""

import cv2
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from PIL import Image, ImageDraw

import melb
from melb.evaluate import distortions, invented, retouching
from melb.evaluate.looks import eight_bit
from melb.report import sentence

from support import KEY, disc, iou, jpeg, pasted, photo, resized

NAMES = ("astronaut", "coffee", "chelsea")


@pytest.fixture(scope="module")
def sent(tmp_path_factory):
    """For each name: the marked copy, and a check against a register of it alone."""

    def of(name):
        place = tmp_path_factory.mktemp(name)
        copy = melb.embed(photo(name), KEY, register=place).image
        return copy, lambda image, quick=True: melb.detect(image, KEY, register=place, quick=quick)

    return {name: of(name) for name in NAMES}


def looked(look, image, seed=0):
    return eight_bit(look(image / np.float32(255), np.random.default_rng(seed)))


@pytest.mark.parametrize("name", NAMES)
def test_a_new_background_is_mapped_whole(sent, name):
    copy, detect = sent[name]
    rows, columns = copy.shape[:2]
    background = ~disc(copy.shape, columns / 2, rows / 2, (rows * columns / 10) ** 0.5)
    report = detect(jpeg(pasted(copy, photo("rocket"), background), 80))
    assert report.compared
    assert iou(report.altered, background) > 0.9


def test_an_orange_suit_that_became_blue_is_mapped(sent):
    copy, detect = sent["astronaut"]
    circle = cv2.cvtColor(copy, cv2.COLOR_RGB2HSV_FULL)
    suit = (circle[..., 0] < 20) & (circle[..., 1] > 140) & (circle[..., 2] > 70)
    circle[suit, 0] += 140
    report = detect(jpeg(cv2.cvtColor(circle, cv2.COLOR_HSV2RGB_FULL), 80))
    assert report.altered[suit].mean() > 0.8


@pytest.mark.parametrize("gain", [0.65, 1.4])
def test_a_third_of_the_picture_in_another_light_is_no_change_of_tone(sent, gain):
    (copy, detect), cup = sent["coffee"], disc((400, 600), 290, 190, 160)
    cover = cv2.GaussianBlur(np.float32(cup), (0, 0), 10)[..., None]
    report = detect(jpeg(np.uint8((copy * (1 + (gain - 1) * cover)).clip(0, 255)), 90))
    assert iou(report.altered, cup) > 0.75
    assert report.processing.changed == ()


@pytest.mark.parametrize("turn", [15, 30, 128])
def test_a_turn_of_every_hue_accuses_no_vivid_thing(sent, turn):
    copy, detect = sent["astronaut"]
    circle = cv2.cvtColor(copy, cv2.COLOR_RGB2HSV_FULL)
    circle[..., 0] += turn
    report = detect(jpeg(cv2.cvtColor(circle, cv2.COLOR_HSV2RGB_FULL), 90))
    assert report.verdict != "altered"
    assert "colour" in report.processing.changed


@pytest.mark.sampled(2)
@pytest.mark.parametrize(
    "kind", ["relighting", "thin writing", "subject removed", "greying", "flipping"]
)
def test_an_edit_that_keeps_much_is_mapped(sent, kind):
    shares = []
    for seed, (copy, detect) in enumerate(sent.values()):
        rng = np.random.default_rng(seed)
        tries = (retouching.retouched(copy, photo("rocket"), kind, rng) for _ in range(20))
        edited, mask = next(each for each in tries if each[1].any())
        report = detect(jpeg(edited, 80))
        assert report.verdict != "intact"
        shares.append(report.altered[mask].mean())
    assert np.mean(shares) > 0.75


WHOLE = {
    "nothing": (lambda image: jpeg(image, 85), ()),
    "resize": (lambda image: jpeg(resized(image, 0.7), 85), ("size",)),
    "crop": (lambda image: image[40:, 60:], ("framing",)),
    "border": (lambda image: np.pad(image, [(30, 30), (30, 30), (0, 0)]), ("framing",)),
    "border in place of a crop": (
        lambda image: np.pad(
            image[25:-25, 25:-25], [(25, 25), (25, 25), (0, 0)], constant_values=255
        ),
        ("framing",),
    ),
    "mirror": (lambda image: image[:, ::-1], ("framing",)),
    "gamma": (lambda image: looked(lambda a, _: a**0.7, image), ("tone",)),
    "grey": (lambda image: distortions.grey(image, None), ("colour",)),
    "blur": (lambda image: cv2.GaussianBlur(image, (0, 0), 2.5), ("detail",)),
    "redrawing": (lambda image: looked(invented.redrawn, image, 4), ("detail",)),
}


@pytest.mark.sampled(3)
@pytest.mark.parametrize("kind", WHOLE)
@pytest.mark.parametrize("name", NAMES[:2])
def test_what_was_undone_is_told_and_is_no_local_edit(sent, name, kind):
    (copy, detect), (change, told) = sent[name], WHOLE[kind]
    report = detect(np.ascontiguousarray(change(copy)))
    assert report.verdict != "altered"
    assert report.to_dict()["processing"]["changed"] == told
    assert ("unchanged" in sentence.for_anyone(report.findings)) == (set(told) <= {"size"})


def test_an_edit_shows_through_redrawing_and_is_no_change_of_the_whole(sent):
    (copy, detect), mask = sent["coffee"], disc((400, 600), 380, 220, 60)
    spliced = pasted(copy, photo("rocket"), mask)
    assert detect(spliced).processing.changed == ()
    assert iou(detect(looked(invented.redrawn, spliced, 4)).altered, mask) > 0.9


@pytest.mark.slow
@settings(max_examples=6)
@given(st.floats(0.4, 0.9), st.sampled_from([1, 2, 3, 4]))
def test_a_fence_that_is_resized_is_no_edit_and_hides_none(zoom, kernel):
    fenced = resized(photo("chelsea"), 1.5)
    along = np.cumsum(1 / np.linspace(5, 2.2, 160))
    fenced[300:380, 80:240] = (140 + 90 * np.sin(2 * np.pi * along))[:, None]
    size = round(fenced.shape[1] * zoom), round(len(fenced) * zoom)
    smaller = Image.fromarray(fenced).resize(size, kernel)
    assert melb.detect(smaller, KEY, against=fenced, quick=True).matches[0].regions == ()
    patched = fenced.copy()
    patched[315:365, 170:225] = fenced[100:150, 220:275]
    smaller = Image.fromarray(patched).resize(size, kernel)
    assert melb.detect(smaller, KEY, against=fenced, quick=True).matches[0].regions


@pytest.mark.sampled(2)
@pytest.mark.parametrize(("radius", "ground"), [(18, 255), (40, 30), (200, 240)])
def test_rounded_corners_are_framing_and_hide_no_edit(sent, radius, ground):
    copy, detect = sent["coffee"]
    outline = Image.new("L", (2400, 1600))
    ImageDraw.Draw(outline).rounded_rectangle((0, 0, 2399, 1599), 4 * radius, 255)

    def in_a_chat(image):
        page = Image.new("RGB", (760, 900), (ground,) * 3)
        page.paste(Image.fromarray(image), (110, 260), outline.reduce(4))
        return jpeg(np.array(page), 90)

    (plain,) = detect(in_a_chat(copy), quick=False).marks
    assert plain.verdict == "intact"
    assert plain.processing.changed == ("framing",)
    covered = copy.copy()
    covered[-110:, :160] = ground
    assert detect(in_a_chat(covered), quick=False).marks[0].verdict == "altered"


def test_an_unmarked_picture_that_lost_most_of_itself_is_still_matched(tmp_path):
    melb.Register(tmp_path, KEY).add_picture(photo(), name="portrait")
    middle = disc((512, 512), 256, 256, 225)
    gutted = jpeg(pasted(photo(), photo("coffee"), middle), 85)
    (match,) = melb.detect(gutted, KEY, register=tmp_path, quick=True).matches
    assert iou(match.altered, middle) > 0.9
