"""JPEG XL, through imagecodecs. The codestream is made anew, among the source's other boxes."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from melb.errors import BadImage, need
from melb.imaging.arrays import Array, full_scale
from melb.media import colour, pillow
from melb.media.containers import boxes, codestream, exif
from melb.media.containers.boxes import Box
from melb.media.images import jxl_library
from melb.media.opened import HDR, MANIFEST, Frame, ImageFile, Limits, Metadata, Writing

NEW_QUALITY, QUALITIES = 93, (80, 86, 90, 93, 95, 97)
LARGEST_BOX = 64 << 20
"""Bytes that a compressed box may unpack to."""

_OPENING = (Box(b"JXL ", b"\r\n\x87\n"), Box(b"ftyp", b"jxl \0\0\0\0jxl "))
_OF_THE_STREAM = (b"JXL ", b"ftyp", b"jxll", b"jxlc", b"jxlp", b"jxli", b"jbrd")


def _imagecodecs() -> Any:
    return need("imagecodecs", "codecs", "JPEG XL")


class Jxl(ImageFile):
    def __init__(self, data: bytes, limits: Limits) -> None:
        self._data = data
        self._boxes = _boxes(data)
        stream = _stream(self._boxes)
        self._header, self._size = codestream.header(stream), len(stream)
        header = self._header
        limits.check(header.width, header.height, 1 + len(header.extras) // 4)
        if header.animated or any(header.extras) or len(header.extras) > 1:
            raise BadImage(
                "melb reads still JPEG XL pictures of grey or RGB, with or without alpha, and this "
                "one is animated or has more channels. Convert it to PNG or TIFF first."
            )
        self._from_jpeg = b"jbrd" in dict(self._boxes)
        self.lossy = header.xyb or self._from_jpeg
        self._in_light = header.xyb and header.colour is None
        """Whether libjxl gives linear sRGB, and not the samples of the file's own profile."""

    def frames(self) -> Iterator[Frame]:
        header = self._header
        samples = _imagecodecs().jpegxl_decode(self._data, keeporientation=True)
        if self._in_light:
            samples = self._in_srgb(np.atleast_3d(samples))
        elif header.is_float:
            samples = samples.astype(np.float32)
        elif header.depth not in (8, 16) and samples.max() < 2**header.depth:
            scale = np.iinfo(samples.dtype).max / (2**header.depth - 1)
            samples = np.rint(samples * np.float32(scale)).astype(samples.dtype)
        frame = Frame.of(samples, header.orientation)
        frame.premultiplied = header.premultiplied
        yield frame.straight()

    def metadata(self) -> Metadata:
        found = dict(map(_unpacked, self._boxes))
        block, others = found.get(b"Exif", b""), found.keys() - {b"Exif", b"xml ", *_OF_THE_STREAM}
        named = [
            MANIFEST if kind == b"jumb" else f"the {kind.decode('latin-1').strip()} box"
            for kind in sorted(others)
        ]
        space, icc = self._header.colour, None
        if self._in_light:
            named.append("the colour profile, as the colours were converted to sRGB")
        elif space != codestream.SRGB and not (icc := jxl_library.profile_of_samples(self._data)):
            named.append("the colour profile, so colours may shift")
        named += [HDR] * bool(space and space[2] in codestream.HDR_TRANSFERS)
        tiff = block[4 + int.from_bytes(block[:4]) :].removeprefix(exif.PREFIX)
        return Metadata(icc, tiff or None, xmp=found.get(b"xml "), others=named)

    def fitted(self, frame: Frame, writing: Writing) -> Frame:
        space = self._header.colour
        if self._in_light:
            writing.notice("now-srgb")
        if self._in_light or space == codestream.SRGB or self._keeps_its_label(writing):
            return frame
        if space and space[2] in codestream.HDR_TRANSFERS:
            writing.notice("not-hdr")
        return colour.in_srgb(frame, jxl_library.profile_of_samples(self._data), writing)

    def _keeps_its_label(self, writing: Writing) -> bool:
        return bool(self._header.colour) and not self.lossy and writing.quality in (None, 100)

    def rewrite(self, frames: Iterator[Frame], writing: Writing) -> bytes:
        header, metadata = self._header, self.metadata()
        if self._from_jpeg:
            writing.notice("source-jpeg-lost")
        if not header.is_float and header.depth not in (8, 16):
            writing.notice("widened", bits=header.depth)
        quality, label = writing.quality, header.label if self._keeps_its_label(writing) else None
        frame = next(frames)
        if self.lossy and quality is None:
            matching = pillow.matching_quality(
                lambda q: len(_encoded(frame, q)), self._size, QUALITIES
            )
            quality = pillow.raised(matching, writing.effort)
        others = [
            box
            for box in self._boxes
            if _unpacked(box).kind not in (b"Exif", b"xml ", *_OF_THE_STREAM)
        ]
        if writing.strip:
            metadata, others = Metadata(exif=exif.appearance(metadata.exif, 1)), []
        elif exif.has_thumbnail(metadata.exif):
            writing.notice("preview")
        if any(kind == b"jumb" and b"c2pa" in body[:200] for kind, body in others):
            writing.notice("signature-broken")
        encoded = _encoded(frame, quality, label)
        is_bare = len(self._boxes) == 1 and not writing.signed
        return encoded if is_bare else _joined(encoded, metadata, others)

    def _in_srgb(self, rounded: Array) -> Array:
        top, channels = full_scale(rounded), 1 if rounded.shape[2] < 3 else 3
        light = jxl_library.floats(self._data, rounded.shape)
        light = (rounded / np.float32(top) if light is None else light).clip(0, 1)
        light[..., :channels] = colour.encoded(light[..., :channels])
        return light if self._header.is_float else np.rint(light * top).astype(rounded.dtype)


def create(frames: Iterator[Frame], metadata: Metadata, writing: Writing) -> bytes:
    quality = writing.quality or pillow.raised(NEW_QUALITY, writing.effort)
    return _joined(_encoded(next(frames), quality), metadata, [])


def _encoded(frame: Frame, quality: int | None, label: str | None = None) -> bytes:
    """The samples are sRGB, unless they are stored losslessly under another `label`."""
    samples, lossless = frame.samples, quality in (None, 100)
    if samples.dtype != np.uint8 and not lossless:  # imagecodecs takes deep samples to be light
        samples, top = samples.copy(), full_scale(samples)
        light = colour.linear(samples[..., : frame.channels] / np.float32(top)) * top
        samples[..., : frame.channels] = light if samples.dtype.kind == "f" else np.rint(light)
    samples = np.ascontiguousarray(samples if samples.shape[2] > 1 else samples[..., 0])
    level = None if lossless else quality
    photometric = "gray" if frame.channels == 1 else "rgb"
    options = {"effort": 5, "lossless": lossless, "photometric": photometric}
    encoded = bytes(_imagecodecs().jpegxl_encode(samples, level, **options))
    label = label or codestream.SRGB_LABELS[frame.channels]
    return codestream.relabelled(_stream(_boxes(encoded)), frame.orientation, label)


def _boxes(data: bytes) -> list[Box]:
    return [Box(b"jxlc", data)] if data[:2] == b"\xff\x0a" else list(boxes.split(data))


def _stream(found: list[Box]) -> bytes:
    return b"".join(
        body[4 * (kind == b"jxlp") :] for kind, body in found if kind in (b"jxlc", b"jxlp")
    )


def _joined(stream: bytes, metadata: Metadata, others: list[Box]) -> bytes:
    header = codestream.header(stream)
    level = [Box(b"jxll", b"\x0a")] * (header.depth > 12 or header.width * header.height > 1 << 28)
    tags = [Box(b"Exif", bytes(4) + metadata.exif)] if metadata.exif else []
    tags += [Box(b"xml ", metadata.xmp)] if metadata.xmp else []
    return b"".join(
        box.packed() for box in (*_OPENING, *level, *tags, *others, Box(b"jxlc", stream))
    )


def _unpacked(box: Box) -> Box:
    if box.kind != b"brob":
        return box
    return Box(box.body[:4], bytes(_imagecodecs().brotli_decode(box.body[4:], out=LARGEST_BOX)))
