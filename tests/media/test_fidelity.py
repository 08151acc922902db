"""Uncommon but sound files: nothing in them changes without a word, and none is called damaged."""

import io
import struct
import zlib

import cv2
import imagecodecs
import numpy as np
import pillow_heif
import pytest
import tifffile
from PIL import Image

import melb
from melb.media.containers import codestream, segments, tracks

import samples
from samples import ALPHA, DEEP, RGB, RGBA, chunk, sample
from support import FROZEN, KEY, detect, embed, encoded, opened


def tiff(pixels, **options):
    buffer = io.BytesIO()
    tifffile.imwrite(buffer, pixels, photometric="rgb", **options)
    return buffer.getvalue()


@pytest.mark.parametrize("target", ["jpg", "png", "webp", "avif", "heic", "jxl"])
def test_a_copyright_keeps_its_letters(target):
    text = "© Zoë 写真".encode()
    tags = [(33432, 2, len(text) + 1, text + b"\0"), (274, 3, 1, 1)]
    assert text in embed(tiff(RGB, extratags=tags, bigtiff=True, byteorder=">"), format=target)[0]


def test_a_saved_selection_is_not_alpha_and_premultiplied_alpha_is_undone():
    selection = opened(embed(tiff(RGBA, extrasamples=[0]), format="png")[0])
    assert selection.mode == "RGB"
    cover = ALPHA[..., None] / 255
    source = tiff(np.dstack([np.rint(RGB * cover).astype(np.uint8), ALPHA]), extrasamples=[1])
    straight = np.array(opened(embed(source, format="png")[0]))
    assert np.abs(straight - 1.0 * RGBA)[ALPHA > 60].mean() < 2
    kept = tifffile.imread(io.BytesIO(embed(source)[0]))
    assert (kept[..., :3] <= kept[..., 3:]).all()


def test_stripping_an_mpo_leaves_its_views_alone():
    pictures = [
        encoded(each, "JPEG", quality=92, exif=samples.exif())
        for each in (RGB, RGB[::2, ::2], RGB[::-1])
    ]
    result, marked = embed(
        segments.with_index(pictures, [0x020002, 0x010001, 0x020002]), strip_metadata=True
    )
    image = opened(result)
    image.seek(1)
    assert (b"secret datum" in result, image.n_frames, image.size, marked.frames) == (
        False,
        2,
        (320, 264),
        2,
    )


@pytest.mark.parametrize("target", ["jpg", "png", "webp"])
def test_stripping_keeps_the_flag_for_adobe_rgb(target):
    tags = Image.Exif()
    tags[271], tags[34665] = "Acme", {40961: 65535, 40965: {1: "R03"}}
    result = embed(encoded(RGB, "JPEG", exif=tags.tobytes()), strip_metadata=True, format=target)[0]
    assert (opened(result).getexif().get_ifd(40965), b"Acme" in result) == ({1: "R03"}, False)


def test_a_heic_keeps_its_colour_description_alpha_and_crop():
    hdr = samples.heic(DEEP, "RGB;16", color_primaries=9, transfer_characteristics=18)
    stripped = embed(hdr, strip_metadata=True)[0]
    assert stripped[stripped.index(b"nclx") + 4 :][:4] == struct.pack(">HH", 9, 18)
    odd = samples.heic(RGBA[:263, :319].copy(), "RGBA")
    picture = pillow_heif.open_heif(embed(odd, strip_metadata=True)[0])
    assert (picture.size, picture.has_alpha) == ((319, 263), True)
    assert opened(embed(odd, format="png")[0]).size == (319, 263)


@pytest.mark.parametrize("name", ["tagged.heic", "gain-map.jpg"])
@pytest.mark.parametrize("head", [struct.pack(">I4s", 5008, b"mpvd"), b"\0\0\1\x0a\x0e\0\0\0"])
def test_a_motion_photos_video_stays_last(name, head):
    video = head + b"film" * 1250
    result, marked = embed(sample(name) + video)
    assert (result.endswith(video), "video" in marked.notices[0]) == (True, True)
    assert b"film" not in embed(sample(name) + video, strip_metadata=True)[0]


def test_frames_that_blend_keep_their_alpha_and_chunks_their_order():
    def data(pixels):
        return zlib.compress(b"".join(b"\0" + row.tobytes() for row in pixels))

    def control(number, size, blends):
        return chunk(b"fcTL", struct.pack(">5I2H2B", number, *size, 0, 0, 1, 10, 0, blends))

    opaque, veil = np.dstack([RGB, np.full_like(ALPHA, 255)]), np.full((60, 80, 4), 128, np.uint8)
    head = chunk(b"IHDR", struct.pack(">IIBBBBB", 320, 264, 8, 6, 0, 0, 0)) + chunk(
        b"acTL", struct.pack(">II", 2, 1)
    )
    first = (
        control(0, (320, 264), 0)
        + chunk(b"gAMA", (45455).to_bytes(4))
        + chunk(b"IDAT", data(opaque))
    )
    second = control(1, (80, 60), 1) + chunk(b"fdAT", (2).to_bytes(4) + data(veil))
    between = chunk(b"prVt", b"safe") + chunk(b"prVT", b"tied to the pixels")
    result, marked = embed(
        b"\x89PNG\r\n\x1a\n" + head + first + between + second + chunk(b"IEND", b"")
    )
    image = opened(result)
    image.seek(1)
    assert np.array(image)[..., 3].min() == 255
    assert np.abs(np.array(image)[:60, :80, :3] - (RGB[:60, :80] + 128.0) / 2).mean() < 2
    order = [result.index(kind) for kind in (b"fcTL", b"gAMA", b"IDAT", b"prVt", b"fdAT")]
    assert (order == sorted(order), b"prVT" in result, "prVT" in marked.notices[0]) == (
        True,
        False,
        True,
    )


@pytest.mark.parametrize(
    "sampling", [cv2.IMWRITE_JPEG_SAMPLING_FACTOR_440, cv2.IMWRITE_JPEG_SAMPLING_FACTOR_411]
)
def test_a_rare_subsampling_is_kept(sampling):
    source = cv2.imencode(".jpg", RGB, [cv2.IMWRITE_JPEG_SAMPLING_FACTOR, sampling])[1].tobytes()
    assert opened(embed(source)[0]).layer == opened(source).layer


@pytest.mark.sampled(2)
@pytest.mark.parametrize("loops", [0, 1, 3])
def test_an_avif_plays_as_often_as_its_source(loops):
    avif = embed(samples.animation("PNG", loop=loops), format="avif")[0]
    assert (tracks.loops(avif), opened(avif).n_frames) == (loops, 3)
    assert avif[avif.index(b"elst") + 7] == (loops != 1)


def test_grain_is_written_as_jpeg():
    grainy = (
        np.random.default_rng(1).normal(np.tile(RGB, (2, 2, 1)), 24).clip(0, 255).astype(np.uint8)
    )
    assert detect(embed(encoded(grainy, "PNG"), format="jpg")[0]).found


def test_a_jpeg_compressed_tiff_with_alpha_is_read():
    source = encoded(RGBA, "TIFF", compression="jpeg", quality=95)
    result = tifffile.imread(io.BytesIO(embed(source)[0]))
    assert np.abs(result - 1.0 * RGBA).mean() < 2


def test_an_arithmetic_jpeg_is_read():
    result, marked = embed((FROZEN / "files" / "arithmetic.jpg").read_bytes())
    assert (detect(result).verdict, "arithmetic" in marked.notices[0]) == ("intact", True)


def test_our_own_limit_is_not_called_damage():
    twelve = imagecodecs.jpeg8_encode(DEEP >> 4, 90, bitspersample=12)
    animated = imagecodecs.jpegxl_encode(np.stack([RGB, RGB]), 90)
    for data in (twelve, imagecodecs.jpeg8_encode(RGB, lossless=True), animated):
        with pytest.raises(melb.BadImage, match="Convert it"):
            embed(data)


def test_jpeg_xl_keeps_its_boxes_and_names_a_lost_profile():
    tagged = embed(sample("press.jpg"), format="jxl", quality=100)[0]
    again = melb.embed_file(io.BytesIO(tagged), kept := io.BytesIO(), melb.Key(bytes(32)))
    assert (samples.XMP in kept.getvalue(), b"Acme" in kept.getvalue(), again.format) == (
        True,
        True,
        "JPEG XL",
    )
    assert "colour" not in " ".join(again.notices)
    linear = imagecodecs.jpegxl_encode(RGB / np.float32(255))
    assert opened(embed(linear, format="png")[0]).info["icc_profile"]
    assert "converted to sRGB" in " ".join(
        embed(encoded(RGB, "PNG", **samples.TAGS), format="jxl")[1].notices
    )


@pytest.mark.parametrize(
    ("given", "advice"),
    [
        (b"\x89PNG", "BytesIO"),
        (np.zeros(500, np.uint8), "BytesIO"),
        (np.moveaxis(RGB, 2, 0), r"moveaxis\(array, 0, -1\)"),
        (RGB[None], "each picture in turn"),
        (np.moveaxis(RGB, 2, 0)[None], r"moveaxis\(array, 1, -1\)"),
        ([RGB, RGB], "once for each"),
    ],
)
def test_advice_for_what_is_nearly_a_picture(given, advice):
    with pytest.raises(melb.BadImage, match=advice):
        melb.embed(given, KEY)


@pytest.mark.parametrize(
    ("pixels", "level"), [(RGB, 90), (RGB, None), (RGBA, 90), (DEEP[..., 0], None)]
)
def test_jpeg_xl_keeps_its_orientation(pixels, level):
    plain = imagecodecs.jpegxl_encode(np.ascontiguousarray(pixels), level)
    turned = codestream.relabelled(
        plain[plain.index(b"\xff\x0a") :],
        6,
        codestream.header(plain[plain.index(b"\xff\x0a") :]).label,
    )
    upright = np.rot90(imagecodecs.jpegxl_decode(plain), -1)
    assert np.allclose(imagecodecs.jpegxl_decode(turned), upright, atol=1)  # the decoder dithers
    result = embed(turned)[0]
    shown = melb.detect(imagecodecs.jpegxl_decode(result), KEY)
    assert (shown.shape, shown.processing.turn, detect(result).verdict) == ((320, 264), 0, "intact")
