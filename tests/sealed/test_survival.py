"""Apply a known change to the whole picture; read the id, and recover the change."""

import io

import cv2
import numpy as np
import pytest
from PIL import Image, ImageEnhance

import melb

from support import ID, KEY, OTHER_KEY, encoded, jpeg, marked, photo, resized


def enhanced(image, kind, factor):
    return np.array(getattr(ImageEnhance, kind)(Image.fromarray(image)).enhance(factor))


def gamma(image, exponent):
    return np.rint(255 * (image / 255) ** exponent).astype(np.uint8)


def turned(image, degrees):
    return np.array(Image.fromarray(image).rotate(degrees, Image.BICUBIC, expand=True))


def noisy(image):
    return np.random.default_rng(0).normal(image, 12).clip(0, 255).astype(np.uint8)


HARSH = {
    "jpeg 35": lambda image: jpeg(image, 35),
    "webp 60": lambda image: Image.open(io.BytesIO(encoded(image, "WEBP", quality=60))),
    "noise": noisy,
    "brighter": lambda image: enhanced(image, "Brightness", 1.5),
    "half size": lambda image: jpeg(resized(image, 0.5), 80),
    "everything": lambda image: jpeg(turned(resized(gamma(image, 1.2), 0.85, 1)[:, ::-1], 8), 85),
}
MILD = {
    "jpeg 80": (lambda image: jpeg(image, 80), {"scale": 1, "kept": 1, "turn": 0}),
    "blur": (lambda image: cv2.GaussianBlur(image, (5, 5), 1), {"scale": 1}),
    "grey": (lambda image: Image.fromarray(image).convert("L"), {"tone": (64, 128, 192)}),
    "darker": (lambda image: enhanced(image, "Brightness", 0.5), {"tone": (32, 64, 96)}),
    "gamma": (lambda image: gamma(image, 0.8), {"tone": (84, 147, 203)}),
    "quarter turn": (np.rot90, {"turn": 90, "mirrored": False}),
    "mirror": (lambda image: image[:, ::-1], {"turn": 0, "mirrored": True}),
    "turn": (lambda image: turned(image, -23), {"turn": -23, "kept": 1}),
    "larger": (lambda image: resized(image, 1.7), {"scale": 1.7, "original_size": (640, 427)}),
    "stretch": (lambda image: resized(image, 0.8, 1), {"stretch": 0.8}),
    "crop": (lambda image: image[131:, 179:], {"offset": (-179, -131), "kept": 0.5}),
    "screenshot": (
        lambda image: np.pad(
            resized(image, 0.9), [(40, 90), (150, 30), (0, 0)], constant_values=235
        ),
        {"offset": (150, 40), "scale": 0.9},
    ),
}


@pytest.mark.sampled(3)
@pytest.mark.parametrize("name", ["astronaut", "coffee"])
@pytest.mark.parametrize("change", HARSH)
def test_harsh_processing_keeps_the_id_and_is_not_called_an_edit(name, change):
    report = melb.detect(HARSH[change](marked(name)), KEY)
    assert report.id == ID
    assert report.verdict in ("intact", "trace")
    assert not report.altered.any()


@pytest.mark.parametrize("change", MILD)
def test_mild_processing_is_intact_and_described(change):
    apply, expected = MILD[change]
    report = melb.detect(apply(marked("rocket")), KEY)
    assert (report.verdict, report.id, report.regions) == ("intact", ID, ())
    assert report.p_value < 1e-12
    for field, value in expected.items():
        slack = 1 if field in ("tone", "offset") else 0.11 if field == "turn" else 0.011
        assert getattr(report.processing, field) == pytest.approx(value, abs=slack), field


def test_a_scale_between_two_levels_of_the_search_is_not_called_an_edit():
    for scale in (0.845, 0.99, 1.2, 1.225):
        assert melb.detect(resized(marked("rocket"), scale), KEY).verdict == "intact"


@pytest.mark.parametrize("change", [np.rot90, lambda image: cv2.GaussianBlur(image, (5, 5), 1)])
def test_a_flat_dark_window_with_one_bright_patch_is_not_called_an_edit(change):
    window = np.pad(np.full((400, 640, 3), 40, np.uint8), [(48, 48), (64, 64), (0, 0)])
    window[300:340, 430:600] = 235
    assert melb.detect(change(melb.embed(window, KEY).image), KEY).verdict == "intact"


def test_a_jpeg_source_saved_at_its_own_quality_keeps_the_id():
    again = jpeg(melb.embed(jpeg(photo(), 75), KEY, id=5).image, 75)
    assert melb.detect(again, KEY).id == 5


def test_the_matching_key_is_named_among_several():
    report = melb.detect(resized(marked(), 0.8), [OTHER_KEY, KEY])
    assert (report.key_index, report.key_fingerprint, report.id) == (1, KEY.fingerprint, ID)
