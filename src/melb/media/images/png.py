"""PNG and APNG. Only the image data is replaced; other chunks keep their bytes and place."""

import io
import struct
import zlib
from bisect import bisect_left
from collections.abc import Iterator
from itertools import accumulate
from typing import NamedTuple

import cv2
import numpy as np
from PIL import PngImagePlugin

from melb.imaging.arrays import Array, full_scale
from melb.imaging.encoding import encode
from melb.media import colour, pillow
from melb.media.containers import exif
from melb.media.images import apng
from melb.media.opened import HDR, MANIFEST, Frame, ImageFile, Limits, Metadata, Writing

MAGIC = b"\x89PNG\r\n\x1a\n"
LARGEST_TEXT = 64 << 20
"""Bytes that a file's compressed text and profile may unpack to."""
XMP_KEYWORD, IPTC_KEYWORD, EXIF_KEYWORD = (
    "XML:com.adobe.xmp",
    "Raw profile type iptc",
    "Raw profile type exif",
)

_COLOUR_TYPES = {1: 0, 2: 4, 3: 2, 4: 6}
_INDEXED = 3
_PIXEL_CHUNKS = (b"IDAT", b"fdAT", b"fcTL")
_TEXT_CHUNKS = (b"tEXt", b"zTXt", b"iTXt")
_TIED_TO_TYPE = (b"PLTE", b"tRNS", b"hIST", b"sBIT", b"bKGD")
_APPEARANCE = (
    b"iCCP",
    b"sRGB",
    b"gAMA",
    b"cHRM",
    b"cICP",
    b"mDCV",
    b"mDCv",
    b"cLLI",
    b"cLLi",
    b"pHYs",
    b"acTL",
)
_STILL_TRUE = (*_APPEARANCE, *_TIED_TO_TYPE, b"IEND", b"tIME", b"sPLT", b"sCAL", b"pCAL", b"sTER")
"""Chunks that are marked unsafe to copy, but are known to hold for the new pixels too."""
_ADAM7 = [
    (0, 0, 8, 8),
    (0, 4, 8, 8),
    (4, 0, 8, 4),
    (0, 2, 4, 4),
    (2, 0, 4, 2),
    (0, 1, 2, 2),
    (1, 0, 2, 1),
]
_INCHES = 0.0254


class Chunk(NamedTuple):
    kind: bytes
    body: bytes | memoryview


class Png(ImageFile):
    def __init__(self, data: bytes, limits: Limits) -> None:
        if data[12:16] != b"IHDR":
            raise ValueError("it does not start with a header")
        header = struct.unpack_from(">IIBBxxB", data, 16)
        width, height, self._depth, self._type, self._interlaced = header
        limits.check(width, height)
        self._chunks = _parse(data)
        self._trailer = data[len(MAGIC) + sum(len(chunk.body) + 12 for chunk in self._chunks) :]
        kinds = [chunk.kind for chunk in self._chunks]
        self._timings = [bytes(each.body[20:24]) for each in self._chunks if each.kind == b"fcTL"]
        self._animated = b"acTL" in kinds and bool(self._timings)
        self._has_still = self._animated and kinds.index(b"IDAT") < kinds.index(b"fcTL")
        self.count = len(self._timings) + self._has_still if self._animated else 1
        self._size = width, height
        self._controls = [apng.Control.of(body) for kind, body in self._chunks if kind == b"fcTL"]
        self._has_gaps = self._animated and apng.leaves_gaps(self._controls, self._size)
        self._frame_of = list(
            accumulate(
                (kind == b"fcTL" and self._animated for kind in kinds),
                initial=self._has_still - self._animated,
            )
        )[1:]
        """For each chunk, the frame in whose part of the file it lies."""
        if any(each.width > width or each.height > height for each in self._controls):
            raise ValueError("a frame lies outside the picture")
        self.bilevel = self._depth == 1 and self._type != _INDEXED
        limits.check(width, height, self.count)

    def frames(self) -> Iterator[Frame]:
        orientation = exif.orientation_of(self._exif())
        if self._has_still or not self._animated:
            yield Frame.of(self._samples(self._size, self._data_of(0)), orientation)
        if self._animated:
            parts = (
                (each, self._samples(each[:2], self._data_of(number)))
                for number, each in enumerate(self._controls, self._has_still)
            )
            for control, samples in zip(self._controls, apng.drawn(parts, self._size), strict=True):
                yield Frame.of(samples, orientation, control.milliseconds)

    def metadata(self) -> Metadata:
        text, profile, density = self._texts(), self._first(b"iCCP"), self._first(b"pHYs")
        iptc, xmp = _raw_profile(text.pop(IPTC_KEYWORD, "")), text.pop(XMP_KEYWORD, "").encode()
        old_exif = _raw_profile(text.pop(EXIF_KEYWORD, "")).removeprefix(exif.PREFIX)
        across, down, metric = struct.unpack(">IIB", density) if len(density) == 9 else (0, 0, 0)
        known = (b"IHDR", b"IEND", b"iCCP", b"sRGB", b"pHYs", b"eXIf", b"acTL", b"iDOT")
        icc = _inflate(profile.partition(b"\0")[2][1:], LARGEST_TEXT) or None
        numbers = self._first(b"cICP")[:2]
        if len(numbers) == 2:  # it goes before the others
            icc = colour.named(*numbers, grey=self._type in (0, 4)) or icc
        elif not (icc or self._first(b"sRGB")):
            icc = self._profile_by_numbers()
        described = (
            b"gAMA",
            b"cHRM",
            *[b"cICP"] * bool(icc or not numbers or colour.is_plain(*numbers)),
        )
        carried = (*known, *described, *_PIXEL_CHUNKS, *_TEXT_CHUNKS, *_TIED_TO_TYPE[:3])
        others = sorted({each.kind.decode() for each in self._chunks if each.kind not in carried})
        return Metadata(
            icc=icc,
            exif=self._exif() or old_exif or None,
            xmp=xmp or None,
            iptc=dict(exif.photoshop_resources(iptc)).get(exif.IPTC_RESOURCE, iptc) or None,
            text=text,
            dpi=(across * _INCHES, down * _INCHES) if metric and across and down else None,
            loops=int.from_bytes(self._first(b"acTL")[4:]),
            others=[
                {"caBX": MANIFEST, "cICP": HDR}.get(kind, f"the {kind} chunk") for kind in others
            ],
        )

    def rewrite(self, frames: Iterator[Frame], writing: Writing) -> bytes:
        timings = [None] * self._has_still + list(self._timings) if self._animated else [None]
        header, pixels = _pixel_chunks(frames, iter(timings), bool(self._interlaced))
        retyped = tuple(header.body[8:10]) != (self._depth, self._type)
        chunks, dropped = [header], list[str]()
        for chunk, frame in zip(self._chunks[1:], self._frame_of[1:], strict=True):
            if chunk.kind in _PIXEL_CHUNKS:
                # Each new chunk takes the place of the first old one of its kind in its frame.
                is_control = chunk.kind == b"fcTL"
                chunks += [each for each in pixels[frame] if (each.kind == b"fcTL") == is_control]
                pixels[frame] = [
                    each for each in pixels[frame] if (each.kind == b"fcTL") != is_control
                ]
            elif retyped and chunk.kind in _TIED_TO_TYPE:
                chunks += self._background() if chunk.kind == b"bKGD" else []
            elif writing.strip and chunk.kind == b"eXIf":
                look = exif.appearance(self._exif(), exif.orientation_of(self._exif()))
                chunks += [Chunk(b"eXIf", look)] if look else []
            elif writing.strip and chunk.kind not in (*_APPEARANCE, *_TIED_TO_TYPE, b"IEND"):
                continue
            elif chunk.kind[3:].islower() or chunk.kind in _STILL_TRUE:
                chunks.append(chunk)
            elif chunk.kind not in (b"iDOT", b"caBX"):  # an index, and what has its own notice
                dropped.append(chunk.kind.decode())
        if dropped:
            named = ", ".join(dict.fromkeys(dropped))
            writing.notice("chunks-dropped", names=named)
        self._warn(header.body[8], writing)
        return _join(chunks) + (b"" if writing.strip else self._trailer)

    def _warn(self, depth: int, writing: Writing) -> None:
        if self._type == _INDEXED:
            writing.notice("palette")
        elif self._first(b"tRNS"):
            writing.notice("became", old="transparent colour", new="an alpha channel")
        if self._type != _INDEXED and depth != self._depth:
            writing.notice("became", old=f"{self._depth}-bit samples", new=f"{depth}-bit")
        if not writing.strip and self._first(b"caBX"):
            writing.notice("signature-broken")
        if not writing.strip and exif.has_thumbnail(self._exif()):
            writing.notice("preview")

    def _profile_by_numbers(self) -> bytes | None:
        """From gAMA and cHRM, unless they say what sRGB's do."""
        plain, power = colour.PRIMARIES[1], int.from_bytes(self._first(b"gAMA")[:4]) / 1e5
        given = self._first(b"cHRM")
        points = np.frombuffer(given, ">u4") / 1e5 if len(given) == 32 else np.array(plain)
        gamma = 1 / power if 0.1 < power < 10 and abs(power - 1 / 2.2) > 0.01 else None
        x, y = points[2:].reshape(3, 2).T
        if points.min() <= 0 or abs(np.linalg.det([x, y, np.ones(3)])) < 0.01:
            points = np.array(plain)
        if not gamma and np.allclose(points, plain, atol=0.005):
            return None
        return colour.profile(points.tolist(), gamma, grey=self._type in (0, 4))

    def _background(self) -> list[Chunk]:
        """bKGD, for the true colour or 8-bit grey that the picture has become."""
        old = self._first(b"bKGD")
        if self._type == _INDEXED:
            levels = self._first(b"PLTE")[3 * int.from_bytes(old) :][:3].ljust(3, b"\0")
            return [Chunk(b"bKGD", struct.pack(">3H", *levels))]
        return [Chunk(b"bKGD", old)] if self._depth >= 8 else []

    def _first(self, kind: bytes) -> bytes:
        return next((bytes(chunk.body) for chunk in self._chunks if chunk.kind == kind), b"")

    def _exif(self) -> bytes:
        return self._first(b"eXIf").removeprefix(exif.PREFIX)

    def _data_of(self, frame: int) -> list[Chunk]:
        kinds = (b"IDAT", b"fdAT") if self._animated else (b"IDAT",)
        first, end = (bisect_left(self._frame_of, each) for each in (frame, frame + 1))
        return [
            Chunk(b"IDAT", body[4 * (kind == b"fdAT") :])
            for kind, body in self._chunks[first:end]
            if kind in kinds
        ]

    def _samples(self, size: tuple[int, int], data: list[Chunk]) -> Array:
        """One frame, decoded as a file without the metadata that decoders complain about."""
        header = Chunk(b"IHDR", struct.pack(">II", *size) + bytes(self._chunks[0].body[8:]))
        palette, key = (
            [Chunk(kind, body)] if (body := self._first(kind)) else []
            for kind in (b"PLTE", b"tRNS")
        )
        end = Chunk(b"IEND", b"")
        image = PngImagePlugin.PngImageFile(io.BytesIO(_join([header, *palette, *key, *data, end])))
        if self._depth == 16:
            image.load()  # its errors are exceptions, where OpenCV's go to the terminal
            samples = self._deep_samples(_join([header, *data, end]))
        else:
            samples = pillow.samples_of(image)
        if self._has_gaps and samples.shape[2] % 2:
            return np.dstack([samples, np.full_like(samples[..., :1], full_scale(samples))])
        return samples

    def _deep_samples(self, file: bytes) -> Array:
        """Through OpenCV, since Pillow reads 16-bit colour as 8-bit."""
        samples = cv2.imdecode(np.frombuffer(file, np.uint8), cv2.IMREAD_UNCHANGED)
        if samples is None:
            raise ValueError("its image data cannot be decoded")
        order = {0: [0], 4: [0, 3], 2: [2, 1, 0], 6: [2, 1, 0, 3]}[self._type]
        ordered = np.atleast_3d(samples).take(order, 2)
        if self._type in (0, 2) and (key := self._first(b"tRNS")):
            opaque = (ordered != np.frombuffer(key, ">u2")).any(2)
            return np.dstack([ordered, opaque * np.uint16(0xFFFF)])
        return ordered

    def _texts(self) -> dict[str, str]:
        texts, room = {}, LARGEST_TEXT
        for kind, body in self._chunks:
            if kind in _TEXT_CHUNKS and room > 0:
                keyword, _, text = bytes(body).partition(b"\0")
                packed = kind == b"zTXt" or (kind == b"iTXt" and text[:1] == b"\1")
                text = text[2:].split(b"\0", 2)[-1] if kind == b"iTXt" else text[packed:]
                text = _inflate(text, room) if packed else text
                room -= len(text)
                encoding = "utf-8" if kind == b"iTXt" else "latin-1"
                texts[keyword.decode("latin-1")] = text.decode(encoding, "replace")
        return texts


def create(frames: Iterator[Frame], metadata: Metadata, writing: Writing) -> bytes:
    durations: list[float] = []

    def timed() -> Iterator[Frame]:
        for frame in frames:
            durations.append(frame.duration)
            yield frame

    timings = (_timing(durations[-1]) for _ in iter(int, 1))
    header, each_frame = _pixel_chunks(timed(), timings, interlaced=False)
    pixels = [chunk for frame in each_frame for chunk in frame]
    chunks = [header]
    if len(durations) > 1:
        chunks.append(Chunk(b"acTL", struct.pack(">II", len(durations), metadata.loops)))
    else:
        pixels = pixels[1:]
    if metadata.icc:
        chunks.append(Chunk(b"iCCP", b"ICC profile\0\0" + zlib.compress(metadata.icc)))
    if metadata.dpi:
        per_metre = (round(each / _INCHES) for each in metadata.dpi)
        chunks.append(Chunk(b"pHYs", struct.pack(">IIB", *per_metre, 1)))
    if metadata.exif:
        chunks.append(Chunk(b"eXIf", metadata.exif))
    texts = {name: text.encode() for name, text in metadata.text.items()}
    if metadata.xmp:
        texts[XMP_KEYWORD] = metadata.xmp
    if metadata.iptc:
        block = exif.iptc_resource(metadata.iptc)
        texts[IPTC_KEYWORD] = f"\niptc\n{len(block):8}\n{block.hex()}\n".encode()
    for name, text in texts.items():
        chunks.append(Chunk(b"iTXt", name.encode("latin-1", "replace")[:79] + b"\0" * 5 + text))
    return _join([*chunks, *pixels, Chunk(b"IEND", b"")])


def image_data(file: bytes) -> bytes:
    """Still compressed, as a PDF holds it."""
    return b"".join(chunk.body for chunk in _parse(file) if chunk.kind == b"IDAT")


def _parse(data: bytes) -> list[Chunk]:
    view, place = memoryview(data), len(MAGIC)
    chunks: list[Chunk] = []
    while not chunks or chunks[-1].kind != b"IEND":
        size, kind = int.from_bytes(view[place : place + 4]), bytes(view[place + 4 : place + 8])
        end = place + 8 + size
        if end + 4 > len(data) or not kind.isalpha():
            raise ValueError("it ends before its last chunk")
        damaged = zlib.crc32(view[place + 4 : end]) != int.from_bytes(view[end : end + 4])
        if damaged and kind[:1].isupper():
            raise ValueError(f"its {kind.decode()} chunk fails its checksum")
        chunks.append(Chunk(kind, view[place + 8 : end]))
        place = end + 4
    return chunks


def _join(chunks: list[Chunk]) -> bytes:
    parts: list[bytes | memoryview] = [MAGIC]
    for kind, body in chunks:
        parts += [len(body).to_bytes(4), kind, body, zlib.crc32(body, zlib.crc32(kind)).to_bytes(4)]
    return b"".join(parts)


def _pixel_chunks(
    frames: Iterator[Frame], timings: Iterator[bytes | None], interlaced: bool
) -> tuple[Chunk, list[list[Chunk]]]:
    """IHDR, and the chunks of each frame, which covers the whole canvas."""
    each_frame: list[list[Chunk]] = []
    sequence, started = 0, False
    for frame in frames:
        each_frame.append(chunks := [])
        rows, columns, count = frame.samples.shape
        depth = 8 * frame.samples.itemsize
        if (timing := next(timings)) is not None:
            control = struct.pack(">5I", sequence, columns, rows, 0, 0) + timing + b"\0\0"
            chunks.append(Chunk(b"fcTL", control))
            sequence += 1
        for part in _compress(frame.samples, interlaced):
            chunks.append(
                Chunk(b"fdAT", sequence.to_bytes(4) + part) if started else Chunk(b"IDAT", part)
            )
            sequence += started
        started = True
    header = struct.pack(">IIBBxxB", columns, rows, depth, _COLOUR_TYPES[count], interlaced)
    return Chunk(b"IHDR", header), each_frame


def _compress(samples: Array, interlaced: bool) -> list[bytes | memoryview]:
    if interlaced:
        passes = (samples[top::down, left::across] for top, left, down, across in _ADAM7)
        lines = (zlib.decompress(b"".join(_compress(each, False))) for each in passes if each.size)
        return [zlib.compress(b"".join(lines))]
    if samples.dtype == np.uint16 and samples.shape[2] > 2:
        order = [2, 1, 0, 3][: samples.shape[2]]
        options = [cv2.IMWRITE_PNG_COMPRESSION, 6]
        encoded = cv2.imencode(".png", samples.take(order, 2), options)[1].tobytes()
    else:
        # Filters work on bytes, so 16-bit grey packs as 8-bit pixels of twice as many samples.
        as_bytes = np.ascontiguousarray(samples, samples.dtype.newbyteorder(">")).view(np.uint8)
        encoded = encode(pillow.image_of(as_bytes), "PNG")
    return [chunk.body for chunk in _parse(encoded) if chunk.kind == b"IDAT"]


def _timing(milliseconds: float) -> bytes:
    unit = 1000 if milliseconds < 65535 else 1
    return struct.pack(">HH", min(round(milliseconds * unit / 1000), 65535), unit)


def _inflate(packed: bytes, most: int) -> bytes:
    try:
        return zlib.decompressobj().decompress(packed, most)
    except zlib.error:
        return b""


def _raw_profile(text: str) -> bytes:
    """ImageMagick's way to store a block as text: a name, a length, then hex digits."""
    try:
        return bytes.fromhex("".join(text.split()[2:]))
    except ValueError:
        return b""
