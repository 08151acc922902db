"""What goes in comes out, as seen by other libraries' decoders."""

import io

import imagecodecs
import numpy as np
import pillow_heif
import pytest
import tifffile
from PIL import Image, ImageOps, ImageSequence

import melb

import samples
from samples import DURATIONS, ICC, IPTC, MAKERS, RGB, XMP, sample
from support import ID, KEY, detect, disc, embed, encoded, opened, pasted


def decoded(name, data):
    """Frames x rows x columns x samples, at full depth."""
    if name.endswith(".tif") and name != "palette.tif":
        with tifffile.TiffFile(io.BytesIO(data)) as file:
            return np.array([page.asarray() for page in file.pages])
    if name.endswith(".heic"):
        return np.array(pillow_heif.open_heif(data, convert_hdr_to_8bit=False))[None]
    if name.endswith(".jxl"):
        return imagecodecs.jpegxl_decode(data)[None]
    if name.startswith("deep"):
        return imagecodecs.imread(data, codec=name.split(".")[1])[None]
    mode = {"palette.png": "RGBA", "palette.tif": "RGB"}.get(name)
    return np.array([np.array(each.convert(mode)) for each in ImageSequence.Iterator(opened(data))])


@pytest.mark.parametrize("name", MAKERS)
def test_a_file_keeps_its_kind_pixels_and_metadata(name):
    source = sample(name)
    assert detect(source, quick=True).verdict == "none"
    result, marked = embed(source)
    report = detect(result)
    assert (report.verdict, report.id) == ("intact", ID)
    before, after = decoded(name, source), decoded(name, result)
    assert (before.shape, before.dtype, source[:2]) == (after.shape, after.dtype, result[:2])
    assert marked.frames == (1 if name == "gain-map.jpg" else len(before))
    assert np.sqrt(np.mean((before - after.astype(float)) ** 2)) < 0.02 * before.max()
    if before.shape[-1] in (2, 4) and "cmyk" not in name:
        assert np.array_equal(before[..., -1], after[..., -1])
    for blob in (ICC, XMP, IPTC, b"secret datum", b"Acme", b"20 steps", b"after the", b"\0more"):
        assert (blob in source) == (blob in result)
    assert name != "stereo.mpo" or marked.frames == 2
    grown = [notice for notice in marked.notices if "more than doubled" in notice]
    assert bool(grown) == (len(result) > 2 * len(source))
    assert (len(marked.notices) > len(grown)) == name.startswith("palette")


ROUGH = pytest.mark.xfail(strict=True, reason="at quality 50, `intact` takes 1.9 times the size")


@pytest.mark.parametrize(
    "name",
    [
        pytest.param(e, marks=[ROUGH] if e == "progressive.jpg" else [])
        for e in MAKERS
        if e.endswith(".jpg")
    ],
)
def test_a_jpeg_grows_by_about_a_half_at_most(name):
    assert len(embed(sample(name))[0]) < 1.6 * len(sample(name))


def test_jpeg_and_png_keep_their_encoding():
    image = opened(embed(sample("progressive.jpg"))[0])
    assert (image.info["progressive"], image.info["dpi"], image.layer[0][1:3]) == (
        1,
        (300, 300),
        (2, 1),
    )
    assert opened(embed(sample("interlaced.png"))[0]).info["interlace"] == 1
    page = tifffile.TiffFile(io.BytesIO(embed(sample("deep.tif"))[0])).pages[0]
    assert (page.compression, page.predictor, page.parent.byteorder) == (5, 2, ">")


def test_a_gain_map_keeps_its_bytes_and_is_still_found():
    source = sample("gain-map.jpg")
    result, _ = embed(source)
    first, second = opened(result)._getmp()[0xB002]
    start = result.index(b"MPF\0") + 4 + second["DataOffset"]
    assert first["Size"] == start
    assert result[start:] == source[source.rindex(b"\xff\xd8") :]


def test_no_unmarked_pixels_are_left_in_a_tiff():
    source = sample("planar.tif")
    assert RGB[200, :, 1].tobytes() in source
    result, _ = embed(source)
    assert RGB[200, :, 1].tobytes() not in result
    assert len(result) < len(source) + 1000


@pytest.mark.sampled(3)
@pytest.mark.parametrize("orientation", range(1, 9))
@pytest.mark.parametrize("kind", ["JPEG", "AVIF"])
def test_the_mark_is_read_whether_or_not_the_orientation_is_applied(kind, orientation):
    result, _ = embed(encoded(RGB, kind, exif=samples.exif(orientation), quality=90))
    image = opened(result)
    assert (image.size, image.getexif().get(274, 1)) == ((320, 264), orientation)
    shown = melb.detect(ImageOps.exif_transpose(image), KEY)
    assert (shown.id, shown.processing.turn, shown.processing.mirrored) == (ID, 0, False)
    assert melb.detect(image, KEY).id == ID
    assert detect(result).shape == shown.shape


@pytest.mark.sampled(3)
@pytest.mark.parametrize("source", ["png", "webp", "avif", "gif"])
@pytest.mark.parametrize("target", ["png", "webp"])
def test_animations_keep_their_timing(source, target):
    result, _ = embed(sample(f"animated.{source}"), format=target)
    frames = ImageSequence.Iterator(opened(result))
    assert [frame.copy().info["duration"] for frame in frames] == DURATIONS
    assert opened(result).info["loop"] == (3 if source in ("png", "webp") else 0)
    assert [frame.verdict for frame in detect(result).frames] == ["intact"] * 3


@pytest.mark.parametrize("change", ["edit", "swap"])
def test_detection_reports_the_frame_that_was_changed(change):
    frames = decoded("", embed(sample("animated.png"))[0])
    frames[1] = pasted(
        frames[1], RGB[::-1], disc(RGB.shape, 160, 130, 50 if change == "edit" else 999)
    )
    first, *rest = map(Image.fromarray, frames)
    report = detect(encoded(first, "PNG", save_all=True, append_images=rest))
    assert (report.verdict, report.frame, report.id) == ("altered", 1, ID)
    assert report.altered[130, 160]
    middle = "altered" if change == "edit" else "none"
    assert [each["verdict"] for each in report.to_dict()["frames"]] == ["intact", middle, "intact"]


@pytest.mark.parametrize("target", ["png", "webp", "avif", "heic", "tif", "bmp", "jxl"])
def test_another_extension_converts_and_names_what_is_lost(tmp_path, target):
    (tmp_path / "in.jpg").write_bytes(samples.press_jpeg(exif=samples.exif(6)))
    marked = melb.embed_file(tmp_path / "in.jpg", tmp_path / f"out.{target}", KEY)
    result, said = (tmp_path / f"out.{target}").read_bytes(), " ".join(marked.notices)
    assert marked.format.lower().replace("peg ", "").startswith(target)
    assert (detect(result).verdict, detect(result).shape) == ("intact", (320, 264))
    assert "extended XMP" in said
    for name, blobs in (("EXIF", [b"secret datum"]), ("IPTC", [IPTC, IPTC.hex().encode()])):
        assert any(blob in result for blob in blobs) != (name in said)


@pytest.mark.parametrize(
    ("name", "said"), [("alpha.png", "became white"), ("deep.tif", "8 bits"), ("cmyk.tif", "")]
)
def test_conversion_to_jpeg(name, said):
    result, marked = embed(sample(name), format="jpg")
    assert said in " ".join(marked.notices)
    assert XMP in result
    assert opened(result).getexif()[271] == "Acme cameras"
    assert name != "alpha.png" or np.array(opened(result))[:, :20].min() > 240


def test_the_format_is_told_by_content(tmp_path):
    (tmp_path / "really a png é 图.jpg").write_bytes(sample("alpha.png"))
    marked = melb.embed_file(
        tmp_path / "really a png é 图.jpg", tmp_path / "a" / "b" / "c.jpg", KEY
    )
    assert marked.format == "PNG"
    assert melb.detect_file(tmp_path / "a" / "b" / "c.jpg", KEY).id == marked.id


@pytest.mark.parametrize(
    "name", ["press.jpg", "alpha.png", "lossy.webp", "alpha.avif", "tagged.heic", "deep.tif"]
)
def test_stripping_removes_gps_and_text_but_not_the_profile(name):
    result, _ = embed(sample(name), strip_metadata=True)
    assert not any(blob in result for blob in (b"secret datum", b"Acme", XMP, IPTC, b"20 steps"))
    assert ICC in result or opened(result).info["icc_profile"] == ICC
    assert detect(result).verdict == "intact"


def test_a_small_unflagged_page_of_a_tiff_is_a_preview():
    data = encoded(RGB, "TIFF", save_all=True, append_images=[Image.fromarray(RGB[::4, ::4])])
    result, marked = embed(data)
    assert (marked.frames, opened(result).n_frames, "preview" in marked.notices[0]) == (1, 2, True)


def test_data_after_a_png_is_kept():
    assert embed(sample("alpha.png") + b"a trailer")[0].endswith(b"a trailer")


def test_stripping_keeps_the_orientation():
    result, _ = embed(samples.press_jpeg(exif=samples.exif(8)), strip_metadata=True)
    assert dict(opened(result).getexif()) == {274: 8}


def test_a_signature_that_the_mark_breaks_is_named():
    data = sample("press.jpg")
    signed = data[:20] + samples.segment(0xEB, b"JP\0\0\0\0\0\1jumbjumdc2pa") + data[20:]
    assert "C2PA" in embed(signed)[1].notices[0]


def test_quality_overrides_the_source_and_is_verified():
    assert len(embed(sample("press.jpg"), quality=98)[0]) > 2 * len(sample("press.jpg"))
    with pytest.raises(melb.CannotMark, match="does not survive"):
        embed(sample("press.jpg"), quality=1)


def test_colour_thrown_away_under_transparency_is_not_called_an_edit():
    image = np.array(opened(embed(sample("alpha.png"))[0]))
    image[image[..., 3] == 0] = 0
    assert melb.detect(image, KEY).verdict == "intact"


@pytest.mark.parametrize(
    ("data", "options", "way_out"),
    [
        (lambda: sample("animated.gif"), {}, r"\.png or \.webp"),
        (lambda: sample("alpha.png"), {"format": "gif"}, r"\.png or \.webp"),
        (lambda: encoded(RGB[..., 1] > 120, "PNG"), {}, "--format png"),
        (lambda: sample("animated.webp"), {"format": "jpg"}, "one frame"),
    ],
)
def test_a_format_that_cannot_hold_the_mark_names_the_way_out(data, options, way_out):
    with pytest.raises(melb.CannotMark, match=way_out):
        embed(data(), **options)


def test_the_way_out_for_one_bit_works():
    assert "grey" in embed(encoded(RGB[..., 1] > 120, "PNG"), format="png")[1].notices[0]
