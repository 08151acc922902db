"""A PDF's images (ISO 32000, 8.9), out of their streams and back in."""

import io
import zlib
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import cv2
import numpy as np
from PIL import Image

from melb.errors import BadImage, need
from melb.imaging import pixels
from melb.imaging.arrays import Array, full_scale
from melb.imaging.encoding import encode
from melb.media import formats, pillow, viewing
from melb.media.extraction import refuse_over
from melb.media.images import png
from melb.media.opened import Frame, ImageFile, Limits, Metadata, Writing, decoding

_DEVICES = {"/DeviceGray": 1, "/CalGray": 1, "/DeviceRGB": 3, "/CalRGB": 3, "/DeviceCMYK": 4}
_JPEG, _JPEG_2000 = "/DCTDecode", "/JPXDecode"


def pikepdf() -> Any:
    return need("pikepdf", "pdf", "PDF")


def items(value: Any) -> list[Any]:
    """Where the format allows one thing or an array of them."""
    return [] if value is None else list(value) if isinstance(value, pikepdf().Array) else [value]


def unpacked(stream: Any, most: int) -> bytes:
    """Through every filter but a last one of JPEG's kinds. It never inflates more than `most`."""
    filters, raw = list(map(str, items(stream.get("/Filter")))), stream.read_raw_bytes()
    data = raw
    for name in filters:
        if name != "/FlateDecode":
            break
        try:  # without the checksum, as viewers pass over that
            data = zlib.decompressobj(-15).decompress(data[2:], most + 1)
        except zlib.error:
            break
        refuse_over(len(data), most, "bytes in such a stream")
    if filters[-1:] not in ([_JPEG], [_JPEG_2000]):
        return bytes(stream.read_bytes(pikepdf().StreamDecodeLevel.specialized))
    if set(filters[:-1]) <= {"/FlateDecode"}:
        return bytes(data)
    with pikepdf().new() as scratch:
        outer = scratch.make_stream(raw, Filter=items(stream.Filter)[:-1])
        return bytes(outer.read_bytes(pikepdf().StreamDecodeLevel.specialized))


class Samples(ImageFile):
    """An image that is no file of its own."""

    def __init__(self, frame: Frame) -> None:
        self._frame = frame

    def frames(self) -> Iterator[Frame]:
        yield self._frame

    def metadata(self) -> Metadata:
        return Metadata()


@dataclass
class PdfImage:
    stream: Any
    limits: Limits
    file: Any = None
    """The PDF, for one that may be replaced."""

    @property
    def size(self) -> tuple[int, int]:
        with suppress(TypeError, ValueError):
            return int(self.stream.get("/Width", 0)), int(self.stream.get("/Height", 0))
        return 0, 0

    @cached_property
    def kind(self) -> tuple[object, ...]:
        """Alike for images whose samples mean the same."""
        about = (self.stream.get(name) for name in ("/ColorSpace", "/Decode", "/Mask"))
        return *map(repr, about), "/SMask" in self.stream, self.stream.get("/BitsPerComponent")

    @property
    def has_alpha(self) -> bool:
        return "/SMask" in self.stream or bool(self.stream.get("/SMaskInData"))

    @property
    def is_bilevel(self) -> bool:
        return bool(self.stream.get("/ImageMask")) or self.stream.get("/BitsPerComponent") == 1

    @property
    def has_transparent_colour(self) -> bool:
        return isinstance(self.stream.get("/Mask"), pikepdf().Array)

    @property
    def is_lossy(self) -> bool:
        return self._last_filter in (_JPEG, _JPEG_2000)

    def as_jpeg(self) -> bytes | None:
        """Its own file, if a viewer of that would show the same. Those take CMYK as inverted."""
        if self._last_filter != _JPEG:
            return None
        with decoding("PDF"):
            channels = self._space()[0]
            is_plain = self._inverted() == (channels == 4) and not self._is_indexed()
            return self._bytes() if is_plain else None

    def frame(self) -> Frame:
        """Grey, RGB or CMYK, without its mask."""
        with decoding("PDF"):
            if self._last_filter == _JPEG_2000:
                samples = self._jpeg_2000()[0]
                return Frame(~samples if self._is_ink() else samples, samples.shape[2])
            channels, palette = self._space()
            if self._last_filter == _JPEG:
                jpeg = formats.named("jpg")
                samples = next(viewing.decoded(jpeg.open(self._bytes(), self.limits), jpeg)).samples
                samples = ~samples if samples.shape[2] == 4 else samples
                samples = samples if palette is None else palette[samples[..., 0]]
            else:
                samples = self._raw_samples(1 if palette is not None else channels, palette)
            return Frame(~samples if self._inverted() else samples, samples.shape[2])

    def shown(self) -> Array:
        """Grey or RGB, with its soft mask as alpha."""
        frame = self.frame()
        colour = pixels.unpack_inks(frame.samples).colour if frame.channels == 4 else frame.samples
        if (soft := self._soft_mask()) is None:
            return colour
        alpha = cv2.resize(soft / np.float32(full_scale(soft)), colour.shape[1::-1])
        return np.dstack([colour, np.rint(alpha * full_scale(colour)).astype(colour.dtype)])

    def put(self, file: bytes) -> None:
        """From a JPEG or a plain PNG. If `as_jpeg` gives a file, this must be like it."""
        stream, name = self.stream, pikepdf().Name
        if self.as_jpeg():
            given = items(stream.get("/DecodeParms"))[-1:]
            stream.write(file, filter=name(_JPEG), decode_parms=given[0] if given else None)
            return
        image, is_ink = Image.open(io.BytesIO(file)), self._is_ink()
        if "/SMask" not in stream and (soft := self._soft_mask()) is not None:
            stream.SMask = self.file.make_stream(
                zlib.compress(soft.tobytes()), Subtype=name.Image, Filter=name.FlateDecode,
                Width=image.width, Height=image.height, BitsPerComponent=8,
                ColorSpace=name.DeviceGray,
            )  # fmt: skip
        space, channels = items(stream.get("/ColorSpace")), len(image.getbands())
        if not space:
            stream.ColorSpace = name(
                {1: "/DeviceGray", 3: "/DeviceRGB", 4: "/DeviceCMYK"}[channels]
            )
        elif space[0] == "/Indexed":
            stream.ColorSpace = space[1]
        for stale in {"/Decode", "/SMaskInData"} & set(stream.keys()):
            del stream[stale]
        if is_ink:
            stream.Decode = [1, 0]
        stream.BitsPerComponent = depth = 8 if image.format == "JPEG" else file[24]
        if image.format == "JPEG":
            stream.write(file, filter=name(_JPEG))
            if channels == 4:
                stream.Decode = [1, 0] * 4
            return
        rows = {"Predictor": 15, "Colors": channels, "Columns": image.width}
        described = pikepdf().Dictionary(BitsPerComponent=depth, **rows)
        stream.write(png.image_data(file), filter=name.FlateDecode, decode_parms=described)

    def put_samples(self, samples: Array) -> None:
        """As `frame` gives them. A JPEG stays one."""
        if self.is_lossy or samples.shape[2] == 4:
            image = pillow.image_of(samples, "CMYK" if samples.shape[2] == 4 else None)
            self.put(encode(image, "JPEG", quality=94, subsampling=0))
        else:
            self.put(png.create(iter([Frame.of(samples)]), Metadata(), Writing()))

    def blank(self) -> None:
        for name in {"/SMask", "/Mask", "/ColorSpace", "/Decode"} & set(self.stream.keys()):
            del self.stream[name]
        self.stream.write(b"\xff")
        self.stream.Width = self.stream.Height = self.stream.BitsPerComponent = 1
        self.stream.ImageMask = True

    @property
    def _last_filter(self) -> str:
        return "".join(map(str, items(self.stream.get("/Filter"))[-1:]))

    def _bytes(self) -> bytes:
        self.limits.check(*self.size)
        return unpacked(self.stream, 9 * self.size[0] * self.size[1] + (1 << 24))

    def _soft_mask(self) -> Array | None:
        if isinstance(mask := self.stream.get("/SMask"), pikepdf().Stream):
            return PdfImage(mask, self.limits).frame().samples[..., 0]
        if self._last_filter != _JPEG_2000 or not self.stream.get("/SMaskInData"):
            return None
        with decoding("PDF"):
            return self._jpeg_2000()[1]

    def _jpeg_2000(self) -> tuple[Array, Array | None]:
        """Its colours and any alpha. A colour space that the PDF names goes before its own."""
        image = Image.open(io.BytesIO(self._bytes()), formats=["JPEG2000"])
        self.limits.check(*image.size)
        channels, palette = self._space() if "/ColorSpace" in self.stream else (0, None)
        is_indexed = palette is not None
        samples = np.atleast_3d(
            np.array(image.convert("RGB") if image.mode == "P" and not is_indexed else image)
        )
        usual = 4 if image.mode == "CMYK" else 3 if samples.shape[2] > 2 else 1
        channels = 1 if is_indexed else channels or usual
        if self.stream.get("/SMaskInData") == 2 or not 0 <= samples.shape[2] - channels <= 1:
            raise BadImage("Its JPEG 2000 has channels of an unusual kind.")
        colour = samples[..., :channels] if palette is None else palette[samples[..., 0]]
        return np.ascontiguousarray(colour), samples[..., -1] if samples.shape[
            2
        ] > channels else None

    def _is_ink(self) -> bool:
        """Whether its one channel is an amount of ink, of which more is darker."""
        space = items(self.stream.get("/ColorSpace"))
        space = items(space[1]) if self._is_indexed() else space
        kind = str(space[0]) if space else ""
        return kind == "/Separation" or (kind == "/DeviceN" and len(space[1]) == 1)

    def _inverted(self) -> bool:
        ends = [float(each) for each in items(self.stream.get("/Decode"))]
        if self._is_indexed() and ends[:1] in ([], [0]):
            return self._is_ink()
        if ends not in ([0, 1] * (len(ends) // 2), [1, 0] * (len(ends) // 2)):
            raise BadImage("Its levels are mapped in an unusual way.")
        return (ends[:1] == [1]) != self._is_ink()

    def _is_indexed(self) -> bool:
        return items(self.stream.get("/ColorSpace"))[:1] == [pikepdf().Name.Indexed]

    def _space(self) -> tuple[int, Array | None]:
        """The number of colour channels, and any palette."""
        space = items(self.stream.get("/ColorSpace"))
        base = items(space[1]) if self._is_indexed() else space
        kind = str(base[0]) if base else "none"
        channels = (
            int(base[1].N) if kind == "/ICCBased" else _DEVICES.get(kind, int(self._is_ink()))
        )
        if not channels:
            raise BadImage(f"Its colour space is {kind.lstrip('/')}.")
        if base is space:
            return channels, None
        table = unpacked(space[3], 1 << 20) if isinstance(space[3], pikepdf().Stream) else space[3]
        whole = bytes(table).ljust(256 * channels, b"\0")[: 256 * channels]
        return channels, np.frombuffer(whole, np.uint8).reshape(256, channels)

    def _raw_samples(self, channels: int, palette: Array | None) -> Array:
        (width, height), depth = self.size, int(self.stream.BitsPerComponent)
        stride = -(-width * channels * depth // 8)
        rows = np.frombuffer(self._bytes(), np.uint8, stride * height).reshape(height, stride)
        samples: Array = rows.view(">u2").astype(np.uint16) if depth == 16 else rows
        if depth < 8:
            parts = rows[..., None] >> np.arange(0, 8, depth, dtype=np.uint8)[::-1]
            samples = (parts & 2**depth - 1).reshape(height, -1)[:, : width * channels]
            samples = samples * np.uint8(1 if palette is not None else 255 // (2**depth - 1))
        return samples.reshape(height, width, channels) if palette is None else palette[samples]
