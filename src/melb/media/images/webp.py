"""WebP, still or animated. Frames are encoded by Pillow, and set among the source's chunks."""

import io
import struct
from collections.abc import Iterator

from PIL import WebPImagePlugin

from melb.imaging.encoding import encode
from melb.media import pillow
from melb.media.containers import exif
from melb.media.opened import (
    MANIFEST,
    MOST_EFFORT,
    UNFILLED,
    Frame,
    ImageFile,
    Limits,
    Metadata,
    Writing,
)

Chunk = tuple[bytes, bytes]

NEW_QUALITY = 92
QUALITIES = (75, 80, 85, 88, 91, 94, 97)

_BITSTREAM = (b"ALPH", b"VP8 ", b"VP8L")
_FLAGS = {b"ICCP": 0x20, b"EXIF": 0x08, b"XMP ": 0x04, b"ANIM": 0x02}
_ALPHA_FLAG, _REPLACES_CANVAS = 0x10, b"\x02"
_FRAME_HEADER = 16


class WebP(ImageFile):
    def __init__(self, data: bytes, limits: Limits) -> None:
        self._data, self._chunks = data, _parse(data, 12, 8 + _little(data[4:8]))
        animation = [body for kind, body in self._chunks if kind == b"ANMF"]
        self._streams = [_parse(body, _FRAME_HEADER, len(body)) for body in animation]
        self._streams = self._streams or [[each for each in self._chunks if each[0] in _BITSTREAM]]
        self.count = len(self._streams)
        self.lossy = any(kind == b"VP8 " for stream in self._streams for kind, _ in stream)
        limits.check(*_canvas(*self._chunks[0]), self.count)
        if any(kind == b"VP8 " and body.endswith(UNFILLED) for kind, body in self._streams[-1]):
            raise ValueError("its end is blank")

    def frames(self) -> Iterator[Frame]:
        image = WebPImagePlugin.WebPImageFile(io.BytesIO(self._data))
        orientation = exif.orientation_of(self.metadata().exif)
        yield from pillow.frames_of(image, self.count, image.mode, orientation)

    def metadata(self) -> Metadata:
        chunks = dict(self._chunks)
        others = chunks.keys() - {b"VP8X", b"ANMF", *_FLAGS, *_BITSTREAM}
        return Metadata(
            icc=chunks.get(b"ICCP"),
            exif=chunks.get(b"EXIF", b"").removeprefix(exif.PREFIX) or None,
            xmp=chunks.get(b"XMP "),
            loops=_little(chunks.get(b"ANIM", b"")[4:6]),
            others=[
                MANIFEST if kind == b"C2PA" else f"the {kind.decode('latin-1')} chunk"
                for kind in sorted(others)
            ],
        )

    def rewrite(self, frames: Iterator[Frame], writing: Writing) -> bytes:
        kept = [each for each in self._chunks if each[0] not in (b"VP8X", b"ANMF", *_BITSTREAM)]
        before = [each for each in kept if each[0] in (b"ICCP", b"ANIM")]
        after = [each for each in kept if each not in before]
        tiff = self.metadata().exif
        if writing.strip:
            look = exif.appearance(tiff, exif.orientation_of(tiff))
            after = [(b"EXIF", look)] if look else []
        elif exif.has_thumbnail(tiff):
            writing.notice("preview")
        if b"C2PA" in dict(after):
            writing.notice("signature-broken")
        quality, encoded = writing.quality, []
        for frame in frames:
            if self.lossy and quality is None:
                quality = pillow.raised(self._matching_quality(frame), writing.effort)
            encoded.append((_encode(frame, quality, writing), frame.duration))
        return _join(frame, before, encoded, after)

    def _matching_quality(self, frame: Frame) -> int:
        image = pillow.image_of(frame.samples[..., :3])
        size = sum(len(body) for kind, body in self._streams[0] if kind != b"ALPH")
        return pillow.matching_quality(
            lambda quality: len(encode(image, "WEBP", quality=quality)), size, QUALITIES
        )


def create(frames: Iterator[Frame], metadata: Metadata, writing: Writing) -> bytes:
    quality, encoded = writing.quality or pillow.raised(NEW_QUALITY, writing.effort), []
    for frame in frames:
        encoded.append((_encode(frame, quality, writing), frame.duration))
    animation = struct.pack("<IH", 0, min(metadata.loops, 65535)) if len(encoded) > 1 else None
    before, after = (
        [(kind, body) for kind, body in chunks if body]
        for chunks in (
            [(b"ICCP", metadata.icc), (b"ANIM", animation)],
            [(b"EXIF", metadata.exif), (b"XMP ", metadata.xmp)],
        )
    )
    return _join(frame, before, encoded, after)


def _encode(frame: Frame, quality: int | None, writing: Writing) -> list[Chunk]:
    if quality is not None and writing.effort == MOST_EFFORT:
        writing.notice("now-lossless")
        quality = None
    options = {"lossless": True} if quality is None else {"quality": quality}
    data = encode(pillow.image_of(frame.samples), "WEBP", exact=True, **options)
    return [chunk for chunk in _parse(data, 12, len(data)) if chunk[0] in _BITSTREAM]


def _join(
    last: Frame, before: list[Chunk], frames: list[tuple[list[Chunk], float]], after: list[Chunk]
) -> bytes:
    size = b"".join((side - 1).to_bytes(3, "little") for side in last.samples.shape[1::-1])
    pixels = frames[0][0]
    if b"ANIM" in dict(before):
        pixels = [
            (b"ANMF", bytes(6) + size + _time(duration) + _REPLACES_CANVAS + _pack(stream))
            for stream, duration in frames
        ]
    flags = sum(_FLAGS.get(kind, 0) for kind in dict(before + after)) + _ALPHA_FLAG * last.has_alpha
    chunks = [(b"VP8X", bytes([flags, 0, 0, 0]) + size), *before, *pixels, *after]
    return _pack([(b"RIFF", b"WEBP" + _pack(chunks if len(chunks) > 2 else pixels))])


def _time(milliseconds: float) -> bytes:
    return min(round(milliseconds), 0xFFFFFF).to_bytes(3, "little")


def _pack(chunks: list[Chunk]) -> bytes:
    return b"".join(
        kind + len(body).to_bytes(4, "little") + body + bytes(len(body) % 2)
        for kind, body in chunks
    )


def _parse(data: bytes, place: int, end: int) -> list[Chunk]:
    if end > len(data) + 1:
        raise ValueError("it is shorter than its header says")
    chunks = []
    while place + 8 <= end:
        size = _little(data[place + 4 : place + 8])
        if place + 8 + size > len(data):
            raise ValueError("a chunk runs past the end")
        chunks.append((data[place : place + 4], data[place + 8 : place + 8 + size]))
        place += 8 + size + size % 2
    return chunks


def _canvas(kind: bytes, body: bytes) -> tuple[int, int]:
    if kind == b"VP8X":
        return _little(body[4:7]) + 1, _little(body[7:10]) + 1
    if kind == b"VP8L":
        return _little(body[1:5]) % 0x4000 + 1, (_little(body[1:5]) >> 14) % 0x4000 + 1
    return _little(body[6:8]) % 0x4000, _little(body[8:10]) % 0x4000


def _little(raw: bytes) -> int:
    return int.from_bytes(raw, "little")
