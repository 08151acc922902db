"""Every kind of array and Pillow image goes in and comes out as the same kind."""

import numpy as np
import pytest
from PIL import Image

import melb

from support import KEY, photo

schemes = pytest.mark.parametrize("scheme", [melb.Paper(), melb.Sealed()], ids=["paper", "sealed"])
SOURCE = photo("coffee")[:301, 100:397]


@schemes
@pytest.mark.parametrize("dtype", ["u1", "u2", ">u2", "f2", "f4", "f8"])
@pytest.mark.parametrize("channels", [None, 1, 2, 3, 4])
def test_arrays_keep_shape_dtype_and_alpha(scheme, dtype, channels):
    rgba = np.dstack([SOURCE, SOURCE[::-1, :, 0]])
    picked = rgba[..., 0] if channels is None else rgba[..., :channels]
    image = (picked * {"u1": 1.0, "u2": 257.0}.get(dtype[-2:], 1 / 255)).astype(dtype)
    before = image.copy()
    marked = melb.embed(image, KEY, scheme=scheme)
    assert (marked.image.shape, marked.image.dtype) == (image.shape, image.dtype)
    assert np.array_equal(image, before)
    if channels in (2, 4):
        assert np.array_equal(marked.image[..., -1], image[..., -1])
    assert 35 < marked.psnr < 60
    report = melb.detect(marked.image, KEY, scheme=scheme)
    assert report.verdict == "intact"
    assert (report.map.shape, report.map.dtype) == (image.shape[:2], np.float32)
    assert (report.altered.shape, report.altered.dtype) == (image.shape[:2], bool)


@schemes
@pytest.mark.parametrize("mode", ["L", "LA", "RGB", "RGBA", "CMYK", "I;16", "I", "P", "YCbCr"])
def test_pillow_images_keep_their_mode(scheme, mode):
    deep = Image.fromarray(SOURCE[..., 1].astype(np.uint16) * 257)
    image = (deep if mode.startswith("I") else Image.fromarray(SOURCE)).convert(mode)
    image.info["note"] = "kept"
    marked = melb.embed(image, KEY, scheme=scheme).image
    assert marked.mode == ("RGB" if mode in ("P", "YCbCr") else mode)
    assert (marked.size, marked.info["note"]) == (image.size, "kept")
    assert melb.detect(marked, KEY, scheme=scheme).verdict == "intact"


@pytest.mark.parametrize(
    ("image", "cause"),
    [
        ("photo.jpg", "embed_file"),
        (np.zeros((3, 300, 300), np.uint8), "moveaxis"),
        (np.zeros((0, 300), np.uint8), "empty"),
        (np.zeros((300, 300), np.int64), "int64"),
        (np.full((300, 300), 200.0), "0 to 1"),
        (np.full((300, 300), np.nan), "NaN"),
    ],
)
def test_what_is_not_a_picture_is_refused_with_the_cause(image, cause):
    for call in (melb.embed, melb.detect):
        with pytest.raises(melb.BadImage, match=cause):
            call(image, KEY)


@schemes
@pytest.mark.parametrize("shape", [(1, 1), (20, 500, 3), (60, 60, 4)])
def test_a_tiny_picture_cannot_be_marked_and_has_no_mark(scheme, shape):
    image = np.random.default_rng(0).integers(0, 255, shape, np.uint8)
    with pytest.raises(melb.CannotMark, match="larger"):
        melb.embed(image, KEY, scheme=scheme)
    report = melb.detect(image, KEY, scheme=scheme)
    assert (report.verdict, report.map.shape) == ("none", shape[:2])


@pytest.mark.parametrize("key", [None, [], "a.key", bytes(32)])
def test_a_key_must_be_a_key(key):
    with pytest.raises(melb.BadKey):
        melb.detect(SOURCE, key)
