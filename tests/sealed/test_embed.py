import io
import multiprocessing
import sys

import cv2
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from PIL import Image
from skimage.metrics import peak_signal_noise_ratio, structural_similarity

import melb

from support import ID, KEY, OTHER_KEY, encoded, jpeg, marked, photo, resized, scene


def test_the_mark_is_faint():
    results = [melb.embed(photo(name), KEY) for name in ("astronaut", "rocket", "chelsea")]
    assert results[0].psnr == pytest.approx(peak_signal_noise_ratio(photo(), results[0].image))
    assert min(result.psnr for result in results) > 38
    assert structural_similarity(photo("rocket"), results[1].image, channel_axis=2) > 0.98


def blotchiness(original, changed):
    """Root-mean-square grey levels of the change in luma, without dither or slow drift."""
    change = (changed.astype("f4") - original) @ np.float32([0.299, 0.587, 0.114])
    return (cv2.GaussianBlur(change, (0, 0), 0.8) - cv2.GaussianBlur(change, (0, 0), 24)).std()


def test_a_clear_sky_stays_clear_in_an_array_and_in_a_jpeg_file():
    source, output, sky = (
        encoded(scene(500, 700), "JPEG", quality=92),
        io.BytesIO(),
        np.s_[:160, :400],
    )
    melb.embed_file(io.BytesIO(source), output, KEY)
    original = np.array(Image.open(io.BytesIO(source)))
    assert blotchiness(original[sky], melb.embed(original, KEY).image[sky]) < 0.34
    assert blotchiness(original[sky], np.array(Image.open(output))[sky]) < 0.38


def test_a_flat_png_stays_modest_and_its_growth_is_told():
    chart = np.full((800, 1200, 3), 255, np.uint8)
    chart[200:700, 100:1100][:, np.arange(1000) % 125 < 90] = 30, 100, 170
    written = melb.embed_file(io.BytesIO(encoded(chart, "PNG")), output := io.BytesIO(), KEY)
    assert output.tell() < 160_000
    assert "more than doubled" in written.notices[0]


def test_strength_trades_visibility_for_toughness():
    weak, strong = (melb.embed(photo(), KEY, scheme=melb.Sealed(each)) for each in (0.4, 2.5))
    assert weak.psnr > strong.psnr + 9
    assert melb.detect(jpeg(weak.image, 12), KEY).id is None
    assert melb.detect(jpeg(strong.image, 12), KEY).id == strong.id


def test_the_default_id_depends_on_key_and_pixels_and_is_reported():
    first = melb.embed(photo(), KEY)
    assert melb.detect(first.image, KEY).id == first.id == melb.embed(photo(), KEY).id
    assert first.id not in (melb.embed(photo(), OTHER_KEY).id, melb.embed(photo()[1:], KEY).id)


@settings(max_examples=15)
@given(
    st.integers(256, 1100),
    st.integers(256, 1100),
    st.integers(0, 2**64 - 1),
    st.binary(min_size=32, max_size=32),
)
def test_any_size_id_and_key_reads_back_intact(rows, columns, id, secret):
    key = melb.Key(secret)
    report = melb.detect(melb.embed(scene(rows, columns), key, id=id).image, key)
    assert (report.verdict, report.id) == ("intact", id)
    assert report.processing.original_size == (columns, rows)
    assert report.score > 0.95


@pytest.mark.parametrize("shape", [(256, 256), (900, 1300, 3), (300, 5000, 3)])
@pytest.mark.parametrize("level", [0, 128, 255])
def test_blank_pictures_carry_the_mark_and_stay_neutral(shape, level):
    result = melb.embed(np.full(shape, level, np.uint8), KEY)
    assert result.psnr > 38
    assert melb.detect(jpeg(result.image, 90), KEY).id == result.id
    assert not np.ptp(np.atleast_3d(result.image), axis=2).any()


@pytest.mark.parametrize("zoom", [1, 4])
def test_a_black_and_white_page_and_pure_colours_carry_the_mark(zoom):
    page = np.full((500, 400, 3), 255, np.uint8)
    ink = np.random.default_rng(0).random((250, 200)).repeat(2, 0).repeat(2, 1) < 0.3
    page[ink & (np.arange(500) % 24 < 10)[:, None]] = 0
    page[300:400, :130], page[300:400, 130:260] = (255, 0, 0), (0, 0, 255)
    result = melb.embed(page.repeat(zoom, 0).repeat(zoom, 1), KEY)
    assert melb.detect(result.image, KEY).verdict == "intact"


def test_a_picture_that_cannot_be_read_back_is_refused():
    static = np.random.default_rng(0).integers(0, 2, (200, 200), np.uint8) * 255
    with pytest.raises(melb.CannotMark, match="cannot be read back"):
        melb.embed(static, KEY, scheme=melb.Sealed(0.25))


@pytest.mark.parametrize(
    "change",
    [
        lambda image: image,
        lambda image: jpeg(image, 70),
        lambda image: np.rot90(image[30:, 50:]),
        lambda image: resized(image, 0.6),
        lambda image: resized(image, 1.6),
    ],
)
def test_a_second_mark_of_the_same_key_is_refused(change):
    with pytest.raises(melb.AlreadyMarked, match=f"{ID:016x}.*--replace"):
        melb.embed(change(marked("rocket")), KEY, id=1)


@pytest.mark.parametrize("name", ["astronaut", "rocket", "camera"])
def test_a_mark_of_another_key_leaves_the_first_id_readable(name):
    twice = melb.embed(marked(name), OTHER_KEY, id=2).image
    assert melb.detect(twice, KEY).id == ID
    assert melb.detect(twice, OTHER_KEY).id == 2


@pytest.mark.parametrize(
    "call",
    [
        lambda: melb.Sealed(strength=0),
        lambda: melb.Sealed(fine=1),
        lambda: melb.embed(photo(), KEY, id=2**64),
        lambda: melb.embed(photo(), KEY, id="ab"),
        lambda: melb.embed(photo(), KEY, id=1, scheme=melb.Paper()),
        lambda: melb.embed(photo(), KEY, replace="yes"),
        lambda: melb.embed(photo(), KEY, replace=True, scheme=melb.Paper()),
        lambda: melb.detect(photo(), KEY, scheme="paper"),
    ],
)
def test_options_are_validated(call):
    with pytest.raises(melb.BadOption):
        call()


@pytest.mark.parametrize(("name", "byte"), [("chelsea", 24), ("camera", 9), ("camera", 20)])
def test_a_strong_mark_that_makes_smooth_cells_busy_is_not_refused(name, byte):
    key = melb.Key(bytes([byte]) * 32)
    image = melb.embed(photo(name), key, id=1, scheme=melb.Sealed(strength=3)).image
    assert melb.detect(image, key).verdict == "intact"


@pytest.mark.skipif(sys.platform != "linux", reason="only Linux forks safely")
def test_a_process_that_has_marked_can_fork_and_mark_again():
    first = melb.embed(photo(), KEY)
    with multiprocessing.get_context("fork").Pool(1) as pool:
        assert pool.apply_async(_derived_id).get(60) == first.id


def _derived_id():
    return melb.embed(photo(), KEY).id
