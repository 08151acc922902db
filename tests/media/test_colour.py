"""A marked picture looks as its source did, to a viewer that heeds the colour space."""

import io
import struct
import subprocess

import imagecodecs
import numpy as np
import pytest
from PIL import Image, ImageCms, PngImagePlugin

from melb.media import colour

from support import detect, embed, encoded, opened, photo

RGB = photo("coffee")[:256, 150:470]
WIDE = colour.profile((0.3127, 0.329, 0.64, 0.33, 0.21, 0.71, 0.15, 0.06), 1.8, grey=False)
DEEP = RGB.astype(np.uint16) * 257


def seen(data, folder=None):
    """In sRGB, by djxl or by Pillow and its colour engine."""
    if folder:
        (folder / "a.jxl").write_bytes(data)
        subprocess.run(["djxl", "a.jxl", "a.png"], cwd=folder, check=True, capture_output=True)
        data = (folder / "a.png").read_bytes()
    image = opened(data)
    icc = image.info.get("icc_profile")
    if image.mode == "I;16":
        image = Image.fromarray((np.array(image) // 257).astype(np.uint8))
    image = image.convert("L" if icc and icc[16:20] == b"GRAY" else "RGB")
    if icc:
        srgb = ImageCms.createProfile("sRGB")
        image = ImageCms.profileToProfile(image, io.BytesIO(icc), srgb, outputMode="RGB")
    return np.array(image.convert("RGB"), float)


def assert_alike(first, second):
    assert np.abs((first - second).mean((0, 1))).max() < 1.5
    assert np.abs(first - second).mean() < 5


def png_with(kind, body):
    chunks = PngImagePlugin.PngInfo()
    chunks.add(kind, body)
    return encoded(RGB, "PNG", pnginfo=chunks)


@pytest.mark.parametrize("quality", [None, 100])
@pytest.mark.parametrize("source", ["deep", "deep grey", "profile"])
def test_into_jpeg_xl(tmp_path, source, quality):
    data = {
        "deep": imagecodecs.png_encode(DEEP),
        "deep grey": imagecodecs.png_encode(DEEP[..., 1].copy()),
        "profile": encoded(RGB, "PNG", icc_profile=WIDE),
    }[source]
    result = embed(bytes(data), format="jxl", quality=quality)[0]
    assert_alike(seen(result, tmp_path), seen(data))
    assert detect(result).verdict == "intact"


@pytest.mark.sampled(3)
@pytest.mark.parametrize("target", ["jxl", "png"])
@pytest.mark.parametrize("distance", [0, 1])
@pytest.mark.parametrize("space", ["profile", "RGB_D65_DCI_Rel_SRG", "RGB_D65_SRG_Rel_Lin"])
def test_out_of_jpeg_xl(tmp_path, space, distance, target):
    name, label = (
        ("in.png", []) if space == "profile" else ("in.ppm", ["-x", f"color_space={space}"])
    )
    Image.fromarray(RGB).save(tmp_path / name, icc_profile=WIDE)
    command = ["cjxl", name, "in.jxl", "-d", str(distance), "-e", "3", *label]
    subprocess.run(command, cwd=tmp_path, check=True, capture_output=True)
    data = (tmp_path / "in.jxl").read_bytes()
    result = embed(data, format=target)[0]
    truth = seen((tmp_path / name).read_bytes()) if space == "profile" else seen(data, tmp_path)
    assert_alike(seen(result, tmp_path if target == "jxl" else None), truth)


def test_a_space_that_is_only_named_becomes_a_profile():
    linear = colour.encoded(RGB / 255) * 255
    for data in (png_with(b"gAMA", struct.pack(">I", 100000)), png_with(b"cICP", b"\1\x08\0\1")):
        assert_alike(seen(embed(data, format="jpg")[0]), linear)


def test_a_grey_profile_that_webp_cannot_hold_is_applied():
    data = encoded(
        RGB[..., 1], "PNG", icc_profile=colour.profile(colour.PRIMARIES[1], 1.5, grey=True)
    )
    assert_alike(seen(embed(data, format="webp")[0]), seen(data))


def test_an_encoder_that_costs_far_more_than_the_mark_is_raised_or_told_of():
    stripes = RGB.copy()
    stripes[:, ::4] = 255, 0, 255
    data = encoded(np.dstack([stripes, np.full((256, 320), 200, np.uint8)]), "PNG")
    raised, (_, told) = embed(data, format="webp")[0], embed(data, format="webp", quality=90)
    assert np.abs(seen(raised) - stripes).mean() < 3
    assert any("far more than the mark" in each for each in told.notices)
