"""JPEG and MPO. Only the pixels are encoded again; every other byte is carried across."""

import io
import struct
from collections.abc import Iterator

from PIL import Image, JpegImagePlugin

from melb.imaging.encoding import encode
from melb.inputs.text import of_a_comment
from melb.media import pillow
from melb.media.containers import exif, segments
from melb.media.containers.segments import (
    APP0,
    APP1,
    APP2,
    APP11,
    APP13,
    APP14,
    COMMENT,
    Segment,
    Stream,
)
from melb.media.images import jpeg_codecs
from melb.media.opened import MANIFEST, UNFILLED, Frame, ImageFile, Limits, Metadata, Writing

XMP, EXTENDED_XMP = b"http://ns.adobe.com/xap/1.0/\0", b"http://ns.adobe.com/xmp/extension/\0"
ICC, PHOTOSHOP, JFIF = b"ICC_PROFILE\0", b"Photoshop 3.0\0", b"JFIF\0"

NEW_QUALITY = 92
GROWTH = (1.5, 1.95)
"""How much the file may grow, at first and once the mark has been lost."""

_HUFFMAN, _ARITHMETIC, _TABLES = (0xC0, 0xC1, 0xC2), (0xC9, 0xCA), (0xC4, 0xC8, 0xCC)
_USUAL_CODES = bytes([0, 2, 1, 3, 3, 2, 4, 3, 5, 5, 4, 4, 0, 0, 1, 125])  # of T.81, table K.5
_VIEWS, _PREVIEWS = 0x02, 0x01  # classes of MPF entry


class Jpeg(ImageFile):
    lossy = True

    def __init__(self, data: bytes, limits: Limits) -> None:
        self._data = data
        self._streams = [segments.parse(data)]
        self._others: list[int] = []
        listed = sorted(segments.index(self._streams[0])[0], key=lambda entry: entry.start)
        self._kinds, self._last = [each.kind for each in listed[:1]], 0
        for entry in listed:
            # Editors often keep the index and drop the pictures.
            if entry.start >= self._streams[-1].end and data.startswith(
                segments.START, entry.start
            ):
                self._last = entry.start
                if entry.kind >> 16 == _VIEWS:
                    self._kinds.append(entry.kind)
                    self._streams.append(segments.parse(data, entry.start))
                else:
                    self._others.append(entry.kind >> 16)
        self.count = len(self._streams)
        for stream in self._streams:
            if _coding(stream) not in _HUFFMAN + _ARITHMETIC:
                raise NotImplementedError("lossless or hierarchical coding")
            limits.check(*self._open(stream).size, self.count)

    def frames(self) -> Iterator[Frame]:
        for stream in self._streams:
            yield self._frame(stream)

    def metadata(self) -> Metadata:
        stream = self._streams[0]
        comments = [of_a_comment(each) for each in stream.bodies(COMMENT)]
        resources = _resources(stream)
        others = {
            "extended XMP": stream.bodies(APP1, EXTENDED_XMP),
            "Photoshop settings and paths": resources.keys() - {exif.IPTC_RESOURCE, 0x0425},
            MANIFEST: self._signed(),
            "the gain map or other attached data": self._others or self._trailer(),
        }
        return Metadata(
            icc=b"".join(each[2:] for each in sorted(stream.bodies(APP2, ICC))) or None,
            exif=_exif(stream),
            xmp=next(iter(stream.bodies(APP1, XMP)), None),
            iptc=resources.get(exif.IPTC_RESOURCE),
            text={"Comment": "\n".join(comments)} if comments else {},
            dpi=_density(self._open(stream)),
            others=[name for name, present in others.items() if present],
        )

    def rewrite(self, frames: Iterator[Frame], writing: Writing) -> bytes:
        changes = [
            (stream, self._recode(stream, next(frames), writing)) for stream in self._streams
        ]
        if not writing.strip:
            self._warn(writing)
            return segments.replace_streams(self._data, changes)
        if self._others or self._trailer():
            writing.notice("attached-removed")
        pictures = [picture for _, picture in changes]
        return segments.with_index(pictures, self._kinds) if pictures[1:] else pictures[0]

    def _open(self, stream: Stream) -> JpegImagePlugin.JpegImageFile:
        data = self._data[stream.start : stream.end]
        data = data.rstrip(b"\0") if data.endswith(UNFILLED) else data
        if not data.endswith(segments.END) and _is_whole(data):
            data += segments.END
        image = JpegImagePlugin.JpegImageFile(io.BytesIO(data))
        if _coding(stream) in _ARITHMETIC:  # that decoder cannot wait for more data
            image.decodermaxblock = len(data)
        return image

    def _frame(self, stream: Stream) -> Frame:
        image = self._open(stream)
        if self.sound and image.mode == "RGB":
            samples = jpeg_codecs.decoded(self._data[stream.start : stream.end])
        else:
            samples = pillow.samples_of(image, image.mode)
        return Frame(samples, samples.shape[2], exif.orientation_of(_exif(stream)))

    def _recode(self, stream: Stream, frame: Frame, writing: Writing) -> bytes:
        source = self._open(stream)
        kept = [each for each in stream.segments if each.is_metadata]
        if writing.strip:
            kept = _stripped(kept, exif.appearance(_exif(stream), frame.orientation))
        image = jpeg_codecs.as_stored(frame.samples, source)
        del frame
        if _coding(stream) in _ARITHMETIC:
            writing.notice(
                "became", old="arithmetic coding", new="the usual kind, which is a little larger"
            )
        budget = (
            GROWTH[writing.effort] * (stream.end - stream.start) if writing.effort < 2 else None
        )
        plain = any(_USUAL_CODES in each for each in stream.bodies(_TABLES[0]))
        for encoded in jpeg_codecs.finest_first(image, source, writing, plain=plain):
            result = segments.with_metadata(encoded, kept)
            if not budget or len(result) <= budget:
                break
        return result

    def _signed(self) -> bool:
        return any(b"c2pa" in body[:200] for body in self._streams[0].bodies(APP11))

    def _trailer(self) -> bool:
        try:
            end = max(segments.parse(self._data, self._last).end, self._streams[-1].end)
        except ValueError:
            return False
        return len(self._data) - end > 4096

    def _warn(self, writing: Writing) -> None:
        stream = self._streams[0]
        resources = _resources(stream)
        thumbnails = resources.keys() & exif.THUMBNAIL_RESOURCES
        if exif.has_thumbnail(_exif(stream)) or thumbnails or _PREVIEWS in self._others:
            writing.notice("preview")
        if self._signed():
            writing.notice("signature-broken")
        if self._trailer():
            writing.notice("attached-unmarked")


def create(frames: Iterator[Frame], metadata: Metadata, writing: Writing) -> bytes:
    frame = next(frames)
    image = pillow.image_of(frame.samples, "CMYK" if frame.channels == 4 else None)
    del frame
    quality = writing.quality or pillow.raised(NEW_QUALITY, writing.effort)
    options = jpeg_codecs.passes(image, progressive=False) | (
        {"dpi": metadata.dpi} if metadata.dpi else {}
    )
    encoded = encode(
        image, "JPEG", quality=quality, subsampling=0, icc_profile=metadata.icc, **options
    )
    own = [each for each in segments.parse(encoded).segments if each.is_metadata]
    added = []
    for name, marker, prefix, body in (
        ("EXIF", APP1, exif.PREFIX, metadata.exif),
        ("XMP", APP1, XMP, metadata.xmp),
        ("IPTC", APP13, PHOTOSHOP, metadata.iptc and exif.iptc_resource(metadata.iptc)),
        *(
            (
                f"text '{name}'",
                COMMENT,
                b"",
                (text if name == "Comment" else f"{name}: {text}").encode(),
            )
            for name, text in metadata.text.items()
        ),
    ):
        if body and len(prefix + body) > segments.LARGEST_BODY:
            writing.notice("too-long", name=name)
        elif body:
            added.append(Segment(marker, prefix + body))
    return segments.with_metadata(encoded, own[:1] + added + own[1:])


def _exif(stream: Stream) -> bytes | None:
    return next(iter(stream.bodies(APP1, exif.PREFIX)), None)


def _resources(stream: Stream) -> dict[int, bytes]:
    return dict(exif.photoshop_resources(b"".join(stream.bodies(APP13, PHOTOSHOP))))


def _density(image: Image.Image) -> tuple[float, float] | None:
    dpi = image.info.get("dpi")
    return (float(dpi[0]), float(dpi[1])) if dpi and 0 < min(dpi) <= max(dpi) < 65536 else None


def _is_whole(data: bytes) -> bool:
    """Whether a stream without an end marker has all its pixels: then padding changes none."""
    thumbnails = []
    for filler in (b"", b"\x55" * 64):
        image = JpegImagePlugin.JpegImageFile(io.BytesIO(data + filler + segments.END))
        if image.info.get("progressive"):
            return False
        image.draft(None, (1, 1))
        thumbnails.append(image.tobytes())
    return thumbnails[0] == thumbnails[1]


def _coding(stream: Stream) -> int:
    """The marker of the frame's header."""
    frames = (each.marker for each in stream.segments if each.marker >> 4 == 0xC)
    return next((marker for marker in frames if marker not in _TABLES), _HUFFMAN[0])


def _stripped(kept: list[Segment], look: bytes | None) -> list[Segment]:
    """Only what the picture needs in order to look right."""
    needed = [(APP2, ICC), (APP14, b"Adobe")]
    result = [
        Segment(APP0, each.body[:12] + struct.pack("BB", 0, 0))  # without its thumbnail
        for each in kept
        if each.marker == APP0 and each.body.startswith(JFIF)
    ]
    if look:
        result.append(Segment(APP1, exif.PREFIX + look))
    return result + [
        each
        for each in kept
        if any(each.marker == m and each.body.startswith(p) for m, p in needed)
    ]
