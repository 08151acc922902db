"""Files of every supported kind, made here from a drawn picture."""

import io
import struct
import zlib
from functools import cache

import imagecodecs
import numpy as np
import pillow_heif
import tifffile
from PIL import Image, ImageCms, PngImagePlugin

from support import encoded, scene

RGB = scene(264, 320)
ALPHA = np.tile(np.linspace(-60, 400, 320).clip(0, 255).astype(np.uint8), (264, 1))
RGBA = np.dstack([RGB, ALPHA])
DEEP = (RGB.astype(np.uint16) * 256 + 77).astype(np.uint16)
ICC = ImageCms.ImageCmsProfile(ImageCms.createProfile("sRGB")).tobytes()
XMP = b'<x:xmpmeta xmlns:x="adobe:ns:meta/"><note>Caf\xc3\xa9 rights</note></x:xmpmeta>'
IPTC = b"\x1c\x02\x78\x00\x0bThe caption"


def exif(orientation=None):
    tags = Image.Exif()
    tags[271] = "Acme cameras"
    tags[34853] = {1: "S", 18: "secret datum"}
    if orientation:
        tags[274] = orientation
    return tags.tobytes()


TAGS = {"exif": exif(), "icc_profile": ICC, "xmp": XMP}


def segment(marker, body):
    return struct.pack(">BBH", 255, marker, len(body) + 2) + body


def chunk(kind, body):
    return len(body).to_bytes(4) + kind + body + zlib.crc32(kind + body).to_bytes(4)


def press_jpeg(**options):
    data = encoded(RGB, "JPEG", **{"quality": 75, "dpi": (300, 300), **TAGS, **options})
    resource = b"Photoshop 3.0\08BIM\x04\x04\0\0" + len(IPTC).to_bytes(4) + IPTC
    extended = segment(0xE1, b"http://ns.adobe.com/xmp/extension/\0more")
    return data[:20] + segment(0xED, resource) + extended + data[20:]


def tagged_png(image, **options):
    text = PngImagePlugin.PngInfo()
    text.add_text("parameters", "a drawn hill, 20 steps")
    text.add_itxt("XML:com.adobe.xmp", XMP.decode())
    options |= {"exif": exif(), "icc_profile": ICC, "dpi": (300, 300), "pnginfo": text}
    data = encoded(image, "PNG", **options)
    return data[:-12] + chunk(b"prVt", b"after the pixels") + data[-12:]


def interlaced_png():
    steps = [(0, 0, 8, 8), (0, 4, 8, 8), (4, 0, 8, 4), (0, 2, 4, 4), (2, 0, 4, 2), (0, 1, 2, 2)]
    lines = (
        b"\0" + row.tobytes() for y, x, h, w in [*steps, (1, 0, 2, 1)] for row in RGB[y::h, x::w]
    )
    header = chunk(b"IHDR", struct.pack(">IIBBBBB", 320, 264, 8, 2, 0, 0, 1))
    pixels = chunk(b"IDAT", zlib.compress(b"".join(lines)))
    return b"\x89PNG\r\n\x1a\n" + header + pixels + chunk(b"IEND", b"")


def tiff(samples, **options):
    buffer = io.BytesIO()
    tags = [(700, 1, len(XMP), XMP), (271, 2, 0, "Acme cameras")]
    tifffile.imwrite(buffer, samples, iccprofile=ICC, extratags=tags, metadata=None, **options)
    return buffer.getvalue()


def heic(samples, mode, **options):
    buffer = io.BytesIO()
    pillow_heif.encode(mode, samples.shape[1::-1], samples.tobytes(), buffer, quality=60, **options)
    return buffer.getvalue()


DURATIONS = [40, 250, 70]


def animation(kind, **options):
    first, *rest = (Image.fromarray(np.roll(RGB, 50 * number, 1)) for number in range(3))
    return encoded(first, kind, save_all=True, append_images=rest, duration=DURATIONS, **options)


def two_pictures(kind):
    """An MPO whose second picture has this MPF type: a stereo view, or 0 for a gain map."""
    data = encoded(RGB, "MPO", save_all=True, append_images=[Image.fromarray(RGB[::-1])])
    first = data.index(struct.pack("<I", 0x030000), data.index(b"MPF\0") + 50)
    return data[: first + 16] + struct.pack("<I", kind) + data[first + 20 :]


MAKERS = {
    "press.jpg": press_jpeg,
    "progressive.jpg": lambda: press_jpeg(progressive=True, subsampling=1, quality=50),
    "grey.jpg": lambda: encoded(RGB[..., 1], "JPEG", **TAGS),
    "cmyk.jpg": lambda: encoded(Image.fromarray(RGB).convert("CMYK"), "JPEG", quality=90),
    "stereo.mpo": lambda: two_pictures(0x020002),
    "gain-map.jpg": lambda: two_pictures(0),
    "alpha.png": lambda: tagged_png(RGBA),
    "grey-alpha.png": lambda: tagged_png(RGBA[..., [1, 3]]),
    "palette.png": lambda: tagged_png(Image.fromarray(RGBA).quantize(200)),
    "deep.png": lambda: imagecodecs.png_encode(np.dstack([DEEP, ALPHA * np.uint16(257)])),
    "deep-grey-alpha.png": lambda: imagecodecs.png_encode(np.dstack([DEEP[..., 1], DEEP[..., 0]])),
    "interlaced.png": interlaced_png,
    "animated.png": lambda: animation("PNG", loop=3),
    "lossy.webp": lambda: encoded(RGBA, "WEBP", quality=80, **TAGS),
    "lossless.webp": lambda: encoded(RGB, "WEBP", lossless=True),
    "animated.webp": lambda: animation("WEBP", loop=3, **TAGS),
    "alpha.avif": lambda: encoded(RGBA, "AVIF", **TAGS),
    "deep.avif": lambda: imagecodecs.avif_encode(DEEP >> 6, 80, bitspersample=10, speed=9),
    "animated.avif": lambda: animation("AVIF"),
    "tagged.heic": lambda: heic(RGBA, "RGBA", **TAGS),
    "tiled.heic": lambda: heic(RGB, "RGB", tile_size=192),
    "deep.heic": lambda: heic(DEEP, "RGB;16"),
    "deep.tif": lambda: tiff(DEEP, compression="lzw", predictor=True, byteorder=">"),
    "cmyk.tif": lambda: tiff(np.dstack([255 - RGB, ALPHA // 4]), photometric="separated"),
    "tiled.tif": lambda: tiff(RGBA, tile=(128, 128), compression="zlib", bigtiff=True),
    "planar.tif": lambda: tiff(np.moveaxis(RGB, 2, 0), photometric="rgb", planarconfig="separate"),
    "jpeg.tif": lambda: tiff(RGB, compression="jpeg"),
    "float.tif": lambda: tiff(RGB[..., 1] / np.float32(255), photometric="miniswhite"),
    "palette.tif": lambda: encoded(Image.fromarray(RGB).quantize(200), "TIFF"),
    "pages.tif": lambda: tiff(np.stack([RGB, RGB[::-1]]), compression="packbits"),
    "lossy.jxl": lambda: imagecodecs.jpegxl_encode(RGB, 90),
    "deep.jxl": lambda: imagecodecs.jpegxl_encode(np.dstack([DEEP, ALPHA * np.uint16(257)])),
    "plain.bmp": lambda: encoded(RGB[:, :319], "BMP", dpi=(300, 300)),
    "grey.bmp": lambda: encoded(RGB[..., 1], "BMP"),
}
READ_ONLY = {"animated.gif": lambda: animation("GIF", loop=0)}


@cache
def sample(name):
    return bytes({**MAKERS, **READ_ONLY}[name]())
