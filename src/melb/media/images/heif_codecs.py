"""The AV1 and HEVC codecs behind AVIF and HEIC. Deep samples are held as full-scale uint16."""

import io
from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np
from PIL import AvifImagePlugin

from melb.errors import need
from melb.imaging import encoding
from melb.imaging.arrays import Array
from melb.media import pillow
from melb.media.containers import exif, tracks
from melb.media.opened import Frame, Metadata, Writing

QUALITIES = {b"av01": (60, 68, 75, 81, 87, 92, 96), b"hvc1": (46, 50, 54, 58, 63, 70, 80)}
NEW_QUALITY = {b"av01": 85, b"hvc1": 66}
_X265 = {"preset": "fast", "x265:pools": "none", "x265:frame-threads": "1"}
"""Its thread pool costs more than it gains on tiles, and starves on a busy machine."""
BT601 = 6
"""The colour matrix that every encoder here is asked to use, at full range."""


class Coding(NamedTuple):
    kind: bytes
    depth: int
    chroma: str
    """400, 420, 422 or 444."""

    @classmethod
    def of(cls, kind: bytes, configuration: bytes) -> "Coding":
        if kind == b"hvc1":
            chroma = ("400", "420", "422", "444")[configuration[16] & 3]
            return cls(kind, 8 + (configuration[17] & 7), chroma)
        flags = configuration[2]
        chroma = "400" if flags & 0x10 else {0: "444", 8: "422"}.get(flags & 0x0C, "420")
        return cls(kind, 12 if flags & 0x20 else 10 if flags & 0x40 else 8, chroma)


def _heif() -> Any:
    return need("pillow_heif", "heic", "HEIC")


def _imagecodecs() -> Any:
    return need("imagecodecs", "codecs", "AVIF of more than 8 bits")


def open_avif(data: bytes) -> AvifImagePlugin.AvifImageFile:
    return AvifImagePlugin.AvifImageFile(io.BytesIO(data))


def decode(data: bytes, coding: Coding) -> Array:
    """The primary picture of a file."""
    if coding.kind == b"hvc1":
        samples = np.array(_heif().open_heif(io.BytesIO(data), convert_hdr_to_8bit=False))
        samples = samples >> (16 - coding.depth) if coding.depth > 8 else samples
    elif coding.depth > 8:
        samples = _imagecodecs().avif_decode(data)
    else:
        samples = pillow.samples_of(open_avif(data))
    samples = np.atleast_3d(samples)
    if coding.chroma == "400" and samples.shape[2] > 2:
        samples = np.ascontiguousarray(samples[..., 2:])
    return _rescaled(samples, 2**coding.depth - 1, 0xFFFF) if coding.depth > 8 else samples


def encode(samples: Array, coding: Coding, quality: int, **options: Any) -> bytes:
    """A file with one picture."""
    rows, columns, count = samples.shape
    if coding.depth > 8:
        samples = _rescaled(samples, 0xFFFF, 2**coding.depth - 1)
    if coding.kind == b"hvc1":
        mode = ("L", "LA", "RGB", "RGBA")[count - 1]
        mode += f";{coding.depth}" if coding.depth > 8 else ""
        buffer = io.BytesIO()
        options |= {} if count < 3 else {"chroma": coding.chroma}
        options |= {"matrix_coefficients": BT601, "full_range_flag": 1, "tile_size": 0}
        options |= {"quality": quality, "enc_params": _X265}
        _heif().encode(mode, (columns, rows), samples.tobytes(), buffer, **options)
        return buffer.getvalue()
    if coding.depth > 8:
        options = {"bitspersample": coding.depth, "pixelformat": f"yuv{coding.chroma}"}
        return bytes(
            _imagecodecs().avif_encode(samples, min(quality, 99), speed=7, matrix=BT601, **options)
        )
    subsampling = ":".join(coding.chroma)
    image = pillow.image_of(samples)
    return encoding.encode(
        image, "AVIF", quality=quality, subsampling=subsampling, speed=7, **options
    )


def create_avif(frames: Iterator[Frame], metadata: Metadata, writing: Writing) -> bytes:
    first, *rest = frames
    options = _options(metadata)
    if rest:
        options["duration"] = [round(frame.duration) for frame in (first, *rest)]
        options |= {"save_all": True, "append_images": [pillow.image_of(f.samples) for f in rest]}
    created = _create(first, b"av01", options, writing)
    return tracks.with_loops(created, metadata.loops) if rest else created


def create_heic(frames: Iterator[Frame], metadata: Metadata, writing: Writing) -> bytes:
    return _create(next(frames), b"hvc1", _options(metadata), writing)


def _create(frame: Frame, kind: bytes, options: dict[str, Any], writing: Writing) -> bytes:
    if frame.has_alpha and np.ptp(frame.samples[..., -1]):
        writing.notice("alpha-lossy")
    depth = 8 if frame.samples.dtype == np.uint8 else 10
    if depth > 8:
        writing.notice("ten-bits")
    chroma = "400" if frame.channels == 1 else "444" if writing.effort > 1 else "420"
    quality = writing.quality or pillow.raised(NEW_QUALITY[kind], writing.effort)
    return encode(frame.samples, Coding(kind, depth, chroma), quality, **options)


def _options(metadata: Metadata) -> dict[str, Any]:
    tagged = metadata.exif and exif.PREFIX + metadata.exif
    given = {"icc_profile": metadata.icc, "exif": tagged, "xmp": metadata.xmp}
    return {name: value for name, value in given.items() if value}


def _rescaled(samples: Array, top: int, new_top: int) -> Array:
    return np.asarray((samples.astype(np.uint32) * new_top + top // 2) // top, np.uint16)
