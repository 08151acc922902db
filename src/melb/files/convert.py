"""Fit frames and metadata to a new file's format, naming whatever it cannot hold."""

import io
from dataclasses import replace

import numpy as np
from PIL import ImageCms

from melb.arrays import Array, full_scale
from melb.errors import CannotMark
from melb.files import pillow
from melb.files.containers import exif
from melb.files.document import MANIFEST, PREVIEW, Frame, Metadata, Writing
from melb.files.formats import Format
from melb.pixels import unpack_inks

_NAMES = {"icc": "the ICC profile", "exif": "EXIF", "xmp": "XMP", "iptc": "IPTC"}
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
    space = metadata.icc[16:20] if metadata.icc else b""
    misfit = space == b"CMYK" and "inks" not in holds
    if space == b"GRAY" and target.name == "WebP":
        misfit = True
        writing.notice("The grey ICC profile was left out, as WebP is always RGB.")
    return replace(
        metadata,
        icc=None if misfit else metadata.icc,
        exif=metadata.exif and exif.without_orientation(metadata.exif),
        xmp=metadata.xmp and exif.xmp_without_orientation(metadata.xmp),
    )


def fit_frame(frame: Frame, icc: bytes | None, target: Format, writing: Writing) -> Frame:
    if frame.samples.shape[2] > frame.channels + frame.has_alpha:
        writing.notice("Channels beyond colour and alpha were left out.")
    samples, channels, holds = frame.straight().samples, frame.channels, target.holds.split()
    if max(samples.shape[:2]) > target.longest:
        raise CannotMark(f"{target.name} holds at most {target.longest} pixels a side. Write .png.")
    if channels == 4 and "inks" not in holds:
        writing.notice("CMYK became sRGB.")
        samples, channels = (
            np.dstack([_srgb(samples[..., :4], icc), _as(samples[..., 4:], np.uint8)]),
            3,
        )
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


def _srgb(inks: Array, icc: bytes | None) -> Array:
    inks = _as(inks, np.uint8)
    try:
        profiles = ImageCms.ImageCmsProfile(io.BytesIO(icc or b"")), ImageCms.createProfile("sRGB")
        transform = ImageCms.buildTransform(*profiles, "CMYK", "RGB")
    except (OSError, ImageCms.PyCMSError):
        return unpack_inks(inks).colour
    return pillow.samples_of(transform.apply(pillow.image_of(inks, "CMYK")))
