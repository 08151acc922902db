"""Fit frames and metadata to a new file's format, naming whatever it cannot hold."""

from dataclasses import replace

import numpy as np

from melb.errors import CannotMark
from melb.files import colour
from melb.files.containers import exif
from melb.files.formats import Format
from melb.files.opened import MANIFEST, PREVIEW, Frame, Metadata, Writing
from melb.imaging.arrays import Array, full_scale
from melb.imaging.pixels import unpack_inks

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
        plain = _in_srgb(Frame(samples, channels), icc, writing)
        samples, channels = plain.samples, plain.channels
    depth = np.uint16 if "deep" in holds and samples.dtype != np.uint8 else np.uint8
    if samples.dtype != depth:
        writing.notice(f"The samples were reduced to {8 * depth().itemsize} bits.")
        samples = _as(samples, depth)
    if samples.shape[2] > channels and "alpha" not in holds:
        cover = samples[..., channels:] / np.float32(255)
        if cover.min() < 1:
            writing.notice(f"Transparent areas became white, as {target.name} has no alpha.")
        white = 0 if channels == 4 else 255
        samples = np.rint(samples[..., :channels] * cover + white * (1 - cover)).astype(np.uint8)
    upright = exif.upright(np.ascontiguousarray(samples), frame.orientation)
    return Frame(upright, channels, 1, frame.duration)


def _as(samples: Array, depth: type[np.unsignedinteger]) -> Array:
    top = np.iinfo(depth).max
    return np.asarray(np.rint(samples * np.float32(top / full_scale(samples))).clip(0, top), depth)


def _in_srgb(frame: Frame, icc: bytes | None, writing: Writing) -> Frame:
    """For a file that cannot hold the profile. Grey stays grey."""
    own, rest = frame.samples[..., : frame.channels], frame.samples[..., frame.channels :]
    if frame.channels == 4:
        writing.notice("CMYK became sRGB.")
        own, rest = _as(own, np.uint8), _as(rest, np.uint8)
    grey_profile = bool(icc and icc[16:20] == b"GRAY")
    if icc and frame.channels != 4 and grey_profile != (frame.channels == 1):
        own = own[..., :1] if grey_profile else own.repeat(3, 2)
    plain = colour.to_srgb(own, icc) if icc else None
    if frame.channels == 4:
        plain = unpack_inks(own).colour if plain is None else plain
    elif plain is None:
        writing.notice("The colour profile could not be kept or applied, so colours may shift.")
        return frame
    else:
        writing.notice("The colours were converted to sRGB, as the profile could not be kept.")
        plain = plain[..., 1:2] if frame.channels == 1 else plain
    return replace(frame, samples=np.dstack([plain, rest]), channels=plain.shape[2])


def _holds_profile(target: Format, icc: bytes) -> bool:
    holds, space = target.holds.split(), icc[16:20]
    misfit = "inks" not in holds if space == b"CMYK" else space == b"GRAY" and target.name == "WebP"
    return "icc" in holds and not misfit
