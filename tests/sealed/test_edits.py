"""Make a known edit, and find it in the map."""

import cv2
import numpy as np
import pytest
from PIL import Image, ImageDraw, ImageFont

import melb

from support import ID, KEY, disc, iou, jpeg, marked, pasted, photo, resized, scene

MASK = disc((427, 640), 420, 200, 70)


def edited(kind):
    image = marked("rocket")
    y, x = np.indices(MASK.shape, np.float32)
    sources = {
        "splice": lambda: photo("chelsea"),
        "clone": lambda: np.roll(image, 256, 1),
        "erase": lambda: cv2.inpaint(image, MASK.view(np.uint8), 3, cv2.INPAINT_TELEA),
        "warp": lambda: cv2.remap(image, x + 6, y - 4, cv2.INTER_CUBIC),
        "white": lambda: np.full_like(image, 255),
        "dodge": lambda: cv2.add(image, np.full_like(image, 17)),
    }
    return pasted(image, sources[kind](), MASK)


@pytest.mark.parametrize("kind", ["splice", "clone", "erase", "warp", "white", "dodge"])
@pytest.mark.parametrize("quality", [None, 80])
def test_an_edit_is_mapped(kind, quality):
    report = melb.detect(jpeg(edited(kind), quality) if quality else edited(kind), KEY)
    assert (report.verdict, report.id, len(report.regions)) == ("altered", ID, 1)
    assert iou(report.altered, MASK) > 0.7
    assert report.regions[0].box == pytest.approx((350, 130, 490, 270), abs=30 if quality else 20)
    assert report.regions[0].area == report.altered.sum()
    assert report.map[MASK].mean() < 0.3 < 0.9 < report.map[~MASK].mean()


@pytest.mark.parametrize(
    "move", [np.rot90, lambda image: image[50:, 170:], lambda image: resized(image, 1.4)[:, ::-1]]
)
def test_the_map_is_in_the_coordinates_of_the_picture_given(move):
    report = melb.detect(move(edited("splice")), KEY)
    assert iou(report.altered, move(MASK.view(np.uint8) * 255) > 127) > 0.8


@pytest.mark.parametrize("quality", [15, 25, 40])
def test_a_splice_in_a_rough_jpeg_is_not_intact(quality):
    assert melb.detect(jpeg(edited("splice"), quality), KEY).verdict != "intact"


@pytest.mark.parametrize(
    ("draw", "inside"),
    [
        (
            lambda pen: pen.text((40, 300), "BREAKING NEWS", "white", ImageFont.load_default(26)),
            (140, 316),
        ),
        (lambda pen: pen.rectangle((200, 100, 240, 125), "black"), (220, 112)),
        (lambda pen: pen.line((50, 50, 400, 300), "red", 3), (225, 175)),
        (lambda pen: pen.ellipse((300, 200, 324, 224), "green"), (312, 212)),
    ],
    ids=["text", "box", "line", "dot"],
)
@pytest.mark.parametrize("name", ["coffee", "rocket"])
def test_a_thin_or_small_edit_shows_in_a_lossless_copy(name, draw, inside):
    image = Image.fromarray(marked(name))
    draw(ImageDraw.Draw(image))
    report = melb.detect(image, KEY)
    assert report.verdict == "altered"
    assert report.altered[disc(report.shape, *inside, 14)].any()
    assert report.altered.mean() < 0.06


@pytest.mark.slow
def test_a_marked_piece_shows_inside_an_unmarked_picture():
    collage, piece = photo().copy(), np.zeros((512, 512), bool)
    collage[200:470, 90:420], piece[200:470, 90:420] = marked("rocket")[100:370, 250:580], True
    report = melb.detect(collage, KEY)
    assert (report.verdict, report.id) == ("altered", ID)
    assert iou(report.map > 0.5, piece) > 0.8
    assert iou(report.altered, ~piece) > 0.8


def test_content_added_beside_the_picture_was_never_marked():
    report = melb.detect(np.hstack([marked("rocket"), photo()[:427, :120]]), KEY)
    assert report.verdict == "altered"
    assert report.regions[0].box == pytest.approx((640, 0, 760, 427), abs=12)


@pytest.mark.sampled(2)
@pytest.mark.parametrize("shift", [500, 700])
def test_fine_notices_160_pixels_in_12_megapixels_after_jpeg_and_maps_200(shift):
    image = melb.embed(resized(scene(1000, 1333), 3), KEY, scheme=melb.Sealed(1.5, fine=True)).image
    assert melb.detect(jpeg(image, 85), KEY).verdict == "intact"
    for radius in (80, 100):
        mask, cloned = disc(image.shape, 1500, 2100, radius), image.copy()
        cloned[mask] = image[np.roll(mask, shift, 1)]
        report = melb.detect(jpeg(cloned, 85), KEY, quick=True)
        assert (report.altered | report.doubtful(max(report.shape)))[2100, 1500]
    assert iou(report.altered, mask) > 0.5
