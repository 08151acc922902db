"""Fit frames and metadata to a new file's format, naming whatever it cannot hold."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from melb.errors import CannotMark
from melb.media import colour
from melb.media.containers import exif
from melb.media.formats import Format
from melb.media.opened import MANIFEST, Frame, ImageFile, Metadata, Writing, decoding, encoding
from melb.media.viewing import decoded
from melb.notices import Notice

_NAMES = {"exif": "EXIF", "xmp": "XMP", "iptc": "IPTC"}
_NAMES |= {"text": "text", "dpi": "the resolution"}


class Conversion:
    """The way from a file to one like it with other pixels, in its own format or another."""

    def __init__(self, file: ImageFile, source: Format, target: Format, fitting: Writing) -> None:
        """`fitting` is told whatever is lost on the way, whichever pixels are written."""
        self._file, self._source, self._target, self._fitting = file, source, target, fitting
        self._create, self._shapes = target.creator(), set[object]()
        self._rewrites = target is source and file.rewritable and not file.bilevel
        if self._rewrites:
            return
        if file.count > 1 and "frames" not in target.holds:
            raise CannotMark(
                f"A new {target.name} holds one frame, not {file.count}.",
                Notice("write-as", kinds=".png, .webp or .tif"),
            )
        if file.bilevel:
            fitting.notice("became", old="1-bit picture", new="8-bit grey")
        with decoding(source.name):
            metadata = file.metadata()
        with encoding(target.name):
            self._icc, self._metadata = metadata.icc, _fit_metadata(metadata, target, fitting)

    def frames(self) -> Iterator[Frame]:
        """Decoded, and as `written` can store them."""
        return map(self._fitted, decoded(self._file, self._source))

    def written(self, frames: Iterator[Frame], writing: Writing) -> bytes:
        if self._rewrites:
            return self._file.rewrite(frames, writing)
        return self._create(frames, self._metadata, writing)

    def _fitted(self, frame: Frame) -> Frame:
        if self._rewrites:
            return self._file.fitted(frame, self._fitting)
        frame = _fit_frame(frame, self._icc, self._target, self._fitting)
        self._shapes.add((frame.samples.shape, frame.samples.dtype))
        if self._target.name != "TIFF" and len(self._shapes) > 1:
            raise CannotMark("The pages differ in size or colour, which only .tif can hold.")
        if self._target.name == "TIFF" and frame.duration:
            self._fitting.notice("timing-lost")
        return frame


def _fit_metadata(metadata: Metadata, target: Format, writing: Writing) -> Metadata:
    """The new file is stored upright, so its tags must not turn it again."""
    if writing.strip:
        metadata = replace(
            metadata, exif=exif.appearance(metadata.exif, 1), xmp=None, iptc=None, text={}
        )
    holds = target.holds.split()
    lost = [name for part, name in _NAMES.items() if getattr(metadata, part) and part not in holds]
    lost += [
        each for each in metadata.others if each != MANIFEST or writing.strip or not writing.signed
    ]
    if lost:
        writing.notice("not-carried", format=target.name, lost=", ".join(lost))
    if "exif" in holds and target.name != "TIFF" and exif.has_thumbnail(metadata.exif):
        writing.notice("preview")
    return replace(
        metadata,
        icc=metadata.icc if metadata.icc and _holds_profile(target, metadata.icc) else None,
        exif=metadata.exif and exif.without_orientation(metadata.exif),
        xmp=metadata.xmp and exif.xmp_without_orientation(metadata.xmp),
    )


def _fit_frame(frame: Frame, icc: bytes | None, target: Format, writing: Writing) -> Frame:
    if frame.samples.shape[2] > frame.channels + frame.has_alpha:
        writing.notice("channels-dropped")
    samples, channels, holds = frame.straight().samples, frame.channels, target.holds.split()
    if max(samples.shape[:2]) > target.longest:
        raise CannotMark(
            f"{target.name} holds at most {target.longest} pixels a side.",
            Notice("write-as", kinds=".png"),
        )
    if (channels == 4 and "inks" not in holds) or (icc and not _holds_profile(target, icc)):
        plain = colour.in_srgb(Frame(samples, channels), icc, writing)
        samples, channels = plain.samples, plain.channels
    depth = np.uint16 if "deep" in holds and samples.dtype != np.uint8 else np.uint8
    if samples.dtype != depth:
        writing.notice("reduced", bits=8 * depth().itemsize)
        samples = colour.at_depth(samples, depth)
    if samples.shape[2] > channels and "alpha" not in holds:
        cover = samples[..., channels:] / np.float32(255)
        if cover.min() < 1:
            writing.notice("alpha-lost", format=target.name)
        white = 0 if channels == 4 else 255
        samples = np.rint(samples[..., :channels] * cover + white * (1 - cover)).astype(np.uint8)
    upright = exif.upright(np.ascontiguousarray(samples), frame.orientation)
    return Frame(upright, channels, 1, frame.duration)


def _holds_profile(target: Format, icc: bytes) -> bool:
    holds, space = target.holds.split(), icc[16:20]
    misfit = "inks" not in holds if space == b"CMYK" else space == b"GRAY" and target.name == "WebP"
    return "icc" in holds and not misfit
