"""What people draw on a picture shows after compression; what they do to all of it does not."""

import numpy as np
import pytest
from PIL import Image

import melb
from melb.evaluate import distortions, drawing

from support import FROZEN, ID, KEY, disc, jpeg, marked, photo

FAINT_RING = ("thin ring", 1)


def rng(seed=0):
    return np.random.default_rng(seed)


def test_a_thin_ring_among_sharp_edges_is_altered():
    name, seed = FAINT_RING
    drawn, mask = drawing.OVERLAYS[name](marked("coffee"), rng(seed))
    assert melb.detect(jpeg(drawn, 85), KEY).altered[mask].mean() > 0.4


@pytest.mark.sampled(3)
@pytest.mark.parametrize("name", drawing.OVERLAYS)
def test_an_overlay_is_located_after_jpeg(name):
    covered = []
    for seed in range(4):
        drawn, mask = drawing.OVERLAYS[name](marked("coffee"), rng(seed))
        report = melb.detect(jpeg(drawn, 85), KEY)
        assert report.altered.mean() < 0.15
        covered.append(report.altered[mask].mean())
        if (name, seed) == FAINT_RING and report.verdict == "trace":
            assert report.doubtful(600)[mask].any()
            covered.pop()
    assert min(covered) > 0.4
    assert np.mean(covered) > 0.65


def test_a_caption_is_located_on_a_mark_of_version_1():
    old = np.array(Image.open(FROZEN / "v1" / "large.jpg"))
    drawn, mask = drawing.OVERLAYS["caption"](old, rng())
    assert melb.detect(jpeg(drawn, 85), KEY).altered[mask].mean() > 0.5


@pytest.mark.parametrize("kind", drawing.SMALL_KINDS)
def test_a_small_edit_is_not_intact_after_an_upload(kind):
    edited, _ = drawing.small_edit(marked(), photo("chelsea"), kind, 56, rng())
    assert melb.detect(distortions.upload(edited, rng()), KEY).verdict != "intact"


@pytest.mark.slow
def test_finest_grows_with_wear_and_a_paste_of_that_size_shows():
    clean, worn = (melb.detect(image, KEY) for image in (marked(), jpeg(marked(), 75)))
    assert 16 <= clean.finest < worn.finest <= 48
    pastes = (
        drawing.small_edit(marked(), photo("chelsea"), "paste", worn.finest, rng(seed))[0]
        for seed in range(30)
    )
    reports = [melb.detect(jpeg(each, 75), KEY) for each in pastes]
    assert all((each.finest is None) == (each.verdict != "intact") for each in reports)
    assert sum(each.verdict == "intact" for each in reports) <= 5  # one in ten, and chance


@pytest.mark.parametrize("name", distortions.FILTERS)
@pytest.mark.parametrize("picture", ["astronaut", "coffee"])
def test_a_filter_is_not_an_edit(name, picture):
    report = melb.detect(distortions.FILTERS[name](marked(picture), rng()), KEY)
    assert (report.verdict, report.reason is None) in (("intact", True), ("trace", False))


@pytest.mark.parametrize("picture", ["astronaut", "coffee"])
@pytest.mark.parametrize("kind", ["vignette", "gradient"])
def test_light_that_fades_towards_the_edges_is_not_an_edit(kind, picture):
    image = marked(picture)
    y, x = np.mgrid[-1 : 1 : len(image) * 1j, -1 : 1 : image.shape[1] * 1j]
    away = (np.hypot(x, y) - 0.8).clip(0) ** 2 if kind == "vignette" else (-y - 0.5).clip(0)
    report = melb.detect(jpeg(np.uint8(image * (1 - away / 2)[..., None] + 0.5), 90), KEY)
    assert (report.verdict, report.id) == ("trace", ID)


@pytest.mark.parametrize("level", [0, 255])
def test_a_wide_see_through_strip_along_the_edge_is_located(level):
    image = marked("coffee").copy()
    image[320:] = 0.6 * image[320:] + 0.4 * level
    altered = melb.detect(jpeg(image, 85), KEY).altered
    assert altered[320:].mean() > 0.7
    assert not altered[:290].any()


@pytest.mark.parametrize("colour", [(0, 0, 0), (20, 60, 200)])
def test_a_box_of_three_cells_is_not_intact_after_jpeg(colour):
    for top, left in ((60, 40), (333, 250), (421, 105), (30, 440)):
        image = marked().copy()
        image[top : top + 26, left : left + 26] = colour
        assert melb.detect(jpeg(image, 75), KEY).verdict != "intact"


@pytest.mark.parametrize("colour", [(255, 44, 104), (71, 255, 105), (2, 144, 255)])
@pytest.mark.parametrize("quality", [85, 96])
def test_a_vivid_spot_is_not_taken_for_a_rise_in_saturation(colour, quality):
    image = marked("coffee").copy()
    spot = disc(image.shape, 480, 300, 24)
    image[spot] = colour
    assert melb.detect(jpeg(image, quality), KEY).altered[spot].mean() > 0.5


def test_heavy_compression_is_wear():
    report = melb.detect(jpeg(marked(), 20), KEY)
    assert (report.verdict, report.to_dict()["reason"], report.finest) == ("trace", "worn", None)


@pytest.fixture(scope="module")
def sticker():
    opaque = disc((512, 512), 256, 256, 220) & ~disc((512, 512), 330, 330, 40)
    return melb.embed(
        np.dstack([photo(), np.full((512, 512), 255)]).astype("u1") * opaque[..., None], KEY
    ).image


def on(colour, sticker):
    return np.where(sticker[..., 3:] > 0, sticker[..., :3], np.uint8(colour))


@pytest.mark.parametrize("colour", [(255, 255, 255), (0, 0, 0), (40, 120, 200)])
def test_a_sticker_is_intact_on_a_plain_background(sticker, colour):
    assert melb.detect(on(colour, sticker), KEY).verdict == "intact"
    assert melb.detect(jpeg(on(colour, sticker), 90), KEY).verdict == "intact"


def test_a_sticker_is_intact_without_its_hidden_pixels(sticker):
    assert melb.detect(sticker * (sticker[..., 3:] > 0), KEY).verdict == "intact"


def test_an_edit_on_a_sticker_shows_without_the_background(sticker):
    shown, spot = on((255, 255, 255), sticker), disc((512, 512), 200, 200, 40)
    shown[spot] = photo("chelsea")[: spot.sum() // 100 + 1, :100].reshape(-1, 3)[: spot.sum()]
    report = melb.detect(shown, KEY)
    assert report.altered[spot].mean() > 0.8
    assert report.altered.mean() < 0.05


def test_a_cut_out_photograph_and_a_clipped_sticker_are_altered(sticker):
    cut_out = np.where(disc((512, 512), 256, 256, 220)[..., None], marked(), np.uint8(255))
    clipped = on((255, 255, 255), sticker)
    clipped[:140] = 255
    assert [melb.detect(each, KEY).verdict for each in (cut_out, clipped)] == ["altered"] * 2
