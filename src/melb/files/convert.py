"""Fit frames and metadata to a new file's format, naming whatever it cannot hold."""

from dataclasses import replace

import numpy as np

from melb.errors import CannotMark
from melb.files import colour
from melb.files.containers import exif
from melb.files.formats import Format
from melb.files.opened import MANIFEST, PREVIEW, Frame, Metadata, Writing

_NAMES = {"exif": "EXIF", "xmp": "XMP", "iptc": "IPTC"}
_NAMES |= {"text": "text", "dpi": "the resolution"}


def fit_metadata(metadata: Metadata, target: Format, writing: Writing) -> Metadata:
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
        writing.notice(f"Not carried into the new {target.name}: {', '.join(lost)}.")
    if "exif" in holds and target.name != "TIFF" and exif.has_thumbnail(metadata.exif):
        writing.notice(PREVIEW)
    return replace(
        metadata,
        icc=metadata.icc if metadata.icc and _holds_profile(target, metadata.icc) else None,
        exif=metadata.exif and exif.without_orientation(metadata.exif),
        xmp=metadata.xmp and exif.xmp_without_orientation(metadata.xmp),
    )


def fit_frame(frame: Frame, icc: bytes | None, target: Format, writing: Writing) -> Frame:
    if frame.samples.shape[2] > frame.channels + frame.has_alpha:
        writing.notice("Channels beyond colour and alpha were left out.")
    samples, channels, holds = frame.straight().samples, frame.channels, target.holds.split()
    if max(samples.shape[:2]) > target.longest:
        raise CannotMark(f"{target.name} holds at most {target.longest} pixels a side. Write .png.")
    if (channels == 4 and "inks" not in holds) or (icc and not _holds_profile(target, icc)):
        plain = colour.in_srgb(Frame(samples, channels), icc, writing)
        samples, channels = plain.samples, plain.channels
    depth = np.uint16 if "deep" in holds and samples.dtype != np.uint8 else np.uint8
    if samples.dtype != depth:
        writing.notice(f"The samples were reduced to {8 * depth().itemsize} bits.")
        samples = colour.at_depth(samples, depth)
    if samples.shape[2] > channels and "alpha" not in holds:
        cover = samples[..., channels:] / np.float32(255)
        if cover.min() < 1:
            writing.notice(f"Transparent areas became white, as {target.name} has no alpha.")
        white = 0 if channels == 4 else 255
        samples = np.rint(samples[..., :channels] * cover + white * (1 - cover)).astype(np.uint8)
    upright = exif.upright(np.ascontiguousarray(samples), frame.orientation)
    return Frame(upright, channels, 1, frame.duration)


def _holds_profile(target: Format, icc: bytes) -> bool:
    holds, space = target.holds.split(), icc[16:20]
    misfit = "inks" not in holds if space == b"CMYK" else space == b"GRAY" and target.name == "WebP"
    return "icc" in holds and not misfit
