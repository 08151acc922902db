"""JPEG and MPO. Only the pixels are encoded again; every other byte is carried across."""

import io
import struct
from collections.abc import Iterator
from typing import Any

import cv2
import numpy as np
from PIL import Image, JpegImagePlugin

from melb.arrays import Array
from melb.files import pillow
from melb.files.containers import exif, segments
from melb.files.containers.segments import (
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
from melb.files.document import (
    MOST_EFFORT,
    PREVIEW,
    SIGNATURE,
    Document,
    Frame,
    Limits,
    Metadata,
    Writing,
)
from melb.sealed.format import constants as mark

XMP, EXTENDED_XMP = b"http://ns.adobe.com/xap/1.0/\0", b"http://ns.adobe.com/xmp/extension/\0"
ICC, PHOTOSHOP, JFIF = b"ICC_PROFILE\0", b"Photoshop 3.0\0", b"JFIF\0"

NEW_QUALITY = 92
STEP_CAPS = (1, 2, 3, 4, 6, 9, 14, 255)
"""Ceilings on the quantiser's steps at the mark's frequencies, finest first."""
FINEST_PER_PIXEL, ALWAYS_TRIED = 0.75, 3
"""The finest cap that is worth its bytes grows with the picture's size over the plane's, as the
quantiser's noise then averages out, up to this one."""
GROWTH = (1.5, 1.95)
"""How much the file may grow, at first and once the mark has been lost."""
STREAMED_FROM = 100_000_000
"""Pixels from which a file is written in one pass, as two hold every coefficient in memory."""

_VIEWS, _PREVIEWS = 0x02, 0x01  # classes of MPF entry


class Jpeg(Document):
    lossy = True

    def __init__(self, data: bytes, limits: Limits) -> None:
        self._data = data
        self._streams = [segments.parse(data)]
        self._others: list[int] = []
        for entry in sorted(segments.index(self._streams[0])[0], key=lambda entry: entry.start):
            # Editors often keep the index and drop the pictures.
            if entry.start >= self._streams[-1].end and data.startswith(
                segments.START, entry.start
            ):
                if entry.kind >> 16 == _VIEWS:
                    self._streams.append(segments.parse(data, entry.start))
                else:
                    self._others.append(entry.kind >> 16)
        self.count = len(self._streams)
        for stream in self._streams:
            limits.check(*self._open(stream).size, self.count)

    def frames(self) -> Iterator[Frame]:
        for stream in self._streams:
            yield self._frame(stream)

    def metadata(self) -> Metadata:
        stream = self._streams[0]
        comments = [each.decode("utf-8", "replace") for each in stream.bodies(COMMENT)]
        resources = _resources(stream)
        others = {
            "extended XMP": stream.bodies(APP1, EXTENDED_XMP),
            "Photoshop settings and paths": resources.keys() - {exif.IPTC_RESOURCE, 0x0425},
            "the C2PA manifest": self._signed(),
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
        if writing.strip and (self._others or self._trailer()):
            writing.notice("The gain map or other attached data was removed with the metadata.")
        if writing.strip and self.count == 1:
            return changes[0][1]
        if not writing.strip:
            self._warn(writing)
        kept = self._data[: self._streams[-1].end] if writing.strip else self._data
        return segments.replace_streams(kept, changes)

    def _open(self, stream: Stream) -> JpegImagePlugin.JpegImageFile:
        data = self._data[stream.start : stream.end]
        if not data.endswith(segments.END) and _is_whole(data):
            data += segments.END
        return JpegImagePlugin.JpegImageFile(io.BytesIO(data))

    def _frame(self, stream: Stream) -> Frame:
        image = self._open(stream)
        samples = pillow.samples_of(image, image.mode)
        return Frame(samples, samples.shape[2], exif.orientation_of(_exif(stream)))

    def _recode(self, stream: Stream, frame: Frame, writing: Writing) -> bytes:
        source = self._open(stream)
        kept = [each for each in stream.segments if each.is_metadata]
        if writing.strip:
            kept = _stripped(kept, frame.orientation, self.count > 1)
        transform = source.info.get("adobe_transform")
        samples = (
            _as_ycck(frame.samples) if frame.channels == 4 and transform == 2 else frame.samples
        )
        image, mode = pillow.image_of(samples, source.mode), source.mode
        del frame, samples
        options = _passes(image, bool(source.info.get("progressive")))
        options["keep_rgb"] = mode == "RGB" and transform == 0 and "jfif" not in source.info
        full_chroma = mode != "RGB" or options["keep_rgb"] or writing.effort == MOST_EFFORT
        options["subsampling"] = 0 if full_chroma else max(0, JpegImagePlugin.get_sampling(source))
        if writing.quality is not None:
            encoded = pillow.encode(image, "JPEG", quality=writing.quality, **options)
            return segments.with_metadata(encoded, kept)
        budget = (
            GROWTH[writing.effort] * (stream.end - stream.start) if writing.effort < 2 else None
        )
        finest = min(FINEST_PER_PIXEL / _scale(source), ALWAYS_TRIED)
        caps = [cap for cap in STEP_CAPS if cap >= finest] if budget else [ALWAYS_TRIED]
        for cap in caps if writing.effort < MOST_EFFORT else [None]:
            encoded = pillow.encode(image, "JPEG", qtables=_tables(source, cap), **options)
            result = segments.with_metadata(encoded, kept)
            if not budget or len(result) <= budget:
                break
        return result

    def _signed(self) -> bool:
        return any(b"c2pa" in body[:200] for body in self._streams[0].bodies(APP11))

    def _trailer(self) -> bool:
        return not self._others and len(self._data) - self._streams[-1].end > 4096

    def _warn(self, writing: Writing) -> None:
        stream = self._streams[0]
        resources = _resources(stream)
        thumbnails = resources.keys() & exif.THUMBNAIL_RESOURCES
        if exif.has_thumbnail(_exif(stream)) or thumbnails or _PREVIEWS in self._others:
            writing.notice(PREVIEW)
        if self._signed():
            writing.notice(SIGNATURE)
        if self._trailer():
            writing.notice(
                "Data after the picture, such as a motion photo's video, stays unmarked."
            )


def create(frames: Iterator[Frame], metadata: Metadata, writing: Writing) -> bytes:
    frame = next(frames)
    image = pillow.image_of(frame.samples, "CMYK" if frame.channels == 4 else None)
    del frame
    quality = writing.quality or pillow.raised(NEW_QUALITY, writing.effort)
    options = _passes(image, progressive=False) | ({"dpi": metadata.dpi} if metadata.dpi else {})
    encoded = pillow.encode(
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
            writing.notice(f"The {name} is too long for JPEG, and was left out.")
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


def _passes(image: Image.Image, progressive: bool) -> dict[str, Any]:
    modest = image.width * image.height < STREAMED_FROM
    return {"optimize": modest, "progressive": modest and progressive}


def _scale(source: Image.Image) -> float:
    return mark.plane_shape(source.height, source.width)[0] / source.height


def _tables(source: JpegImagePlugin.JpegImageFile, cap: int | None) -> list[list[int]]:
    """The source's quantisers, finer only where the mark lies; without a cap, the finest of all.

    The source sits on its quantiser's lattice, so the same steps cost it nothing, but would round
    the mark away.
    """
    scale = _scale(source)
    radius = np.hypot(*np.indices((8, 8))).ravel()
    tables = []
    for component, (*_, number) in enumerate(source.layer):
        chroma = component in (1, 2) and source.info.get("adobe_transform") != 0
        reach = 1 + 16 * scale * mark.BANDS[chroma][1] / mark.TILE * (1 + chroma / 2)
        steps = np.array(source.quantization[number]).clip(1, 255)
        finer = np.minimum(steps, (cap or 1) * (1 + chroma))
        tables.append(np.where((radius <= reach) | (cap is None), finer, steps).tolist())
    return tables


def _as_ycck(inks: Array) -> Array:
    """Planes that Pillow, which inverts CMYK and converts nothing, will store as Adobe's YCCK."""
    planes = cv2.cvtColor(np.ascontiguousarray(inks[..., :3]), cv2.COLOR_RGB2YCrCb)
    return np.dstack([255 - planes[..., [0, 2, 1]], inks[..., 3]])


def _stripped(kept: list[Segment], orientation: int, indexed: bool) -> list[Segment]:
    """Only what the picture needs in order to look right."""
    needed = [(APP2, ICC), (APP14, b"Adobe"), *([(APP2, segments.MPF)] if indexed else [])]
    result = [
        Segment(APP0, each.body[:12] + struct.pack("BB", 0, 0))  # without its thumbnail
        for each in kept
        if each.marker == APP0 and each.body.startswith(JFIF)
    ]
    if orientation != 1:
        result.append(Segment(APP1, exif.PREFIX + exif.only_orientation(orientation)))
    return result + [
        each
        for each in kept
        if any(each.marker == m and each.body.startswith(p) for m, p in needed)
    ]
