"""Colour spaces: an ICC profile for one that a file only names, and converting to sRGB."""

import io
import struct
from collections.abc import Sequence
from dataclasses import replace

import numpy as np
from PIL import ImageCms

from melb.errors import need
from melb.imaging.arrays import Array, full_scale
from melb.imaging.pixels import unpack_inks
from melb.media import pillow
from melb.media.opened import Frame, Writing

_D65, _D50 = (0.3127, 0.329), np.array([0.9642, 1, 0.8249])
_BT601 = (*_D65, 0.63, 0.34, 0.31, 0.595, 0.155, 0.07)
PRIMARIES = {
    1: (*_D65, 0.64, 0.33, 0.3, 0.6, 0.15, 0.06),
    5: (*_D65, 0.64, 0.33, 0.29, 0.6, 0.15, 0.06),
    6: _BT601,
    7: _BT601,
    9: (*_D65, 0.708, 0.292, 0.17, 0.797, 0.131, 0.046),
    11: (0.314, 0.351, 0.68, 0.32, 0.265, 0.69, 0.15, 0.06),
    12: (*_D65, 0.68, 0.32, 0.265, 0.69, 0.15, 0.06),
}
"""By their numbers in ITU-T H.273: x and y of white, red, green and blue."""
_GAMMAS = {1: None, 2: None, 4: 2.2, 5: 2.8, 6: None, 8: 1.0, 13: None, 14: None, 15: None}
"""By the number of a transfer curve. Viewers show those of video, here None, as sRGB's."""
_UNSPECIFIED = 2
_BRADFORD = np.array(
    [[0.8951, 0.2664, -0.1614], [-0.7502, 1.7135, 0.0367], [0.0389, -0.0685, 1.0296]]
)
_SRGB_CURVE = (2.4, 1 / 1.055, 0.055 / 1.055, 1 / 12.92, 0.04045)


def is_plain(primaries: int, transfer: int) -> bool:
    """Whether these numbers mean sRGB, or nothing."""
    return primaries in (1, _UNSPECIFIED) and _GAMMAS.get(transfer, 0) is None


def named(primaries: int, transfer: int, *, grey: bool) -> bytes | None:
    """None for sRGB, and for what no profile can say, such as HDR."""
    points = PRIMARIES.get(1 if primaries == _UNSPECIFIED else primaries)
    if is_plain(primaries, transfer) or not points or transfer not in _GAMMAS:
        return None
    return profile(points, _GAMMAS[transfer], grey=grey)


def profile(points: Sequence[float], gamma: float | None, *, grey: bool) -> bytes:
    """Of version 4, with a matrix and one curve: a power, or else sRGB's."""
    x, y = np.reshape(points, (4, 2)).T
    xyz = np.array([x / y, np.ones(4), (1 - x - y) / y])
    scales = _BRADFORD @ _D50 / (_BRADFORD @ xyz[:, 0])
    adapting = np.linalg.solve(_BRADFORD, scales[:, None] * _BRADFORD)
    matrix = adapting @ (xyz[:, 1:] * np.linalg.solve(xyz[:, 1:], xyz[:, 0]))

    def tag(kind: bytes, numbers: Sequence[float] | Array, head: bytes = b"") -> bytes:
        return kind + bytes(4) + head + np.rint(np.multiply(numbers, 65536)).astype(">i4").tobytes()

    def words(text: str) -> bytes:
        return struct.pack(">4s4xII4sII", b"mluc", 1, 12, b"enUS", 2 * len(text), 28) + text.encode(
            "utf-16-be"
        )

    curve = tag(b"para", (gamma,) if gamma else _SRGB_CURVE, struct.pack(">H2x", 0 if gamma else 3))
    tags = {b"desc": words("The source's space"), b"cprt": words("No copyright")}
    tags |= {b"wtpt": tag(b"XYZ ", _D50), b"chad": tag(b"sf32", adapting.ravel())}
    if grey:
        tags[b"kTRC"] = curve
    for colour, column in () if grey else zip((b"r", b"g", b"b"), matrix.T, strict=True):
        tags |= {colour + b"XYZ": tag(b"XYZ ", column), colour + b"TRC": curve}
    place, listed = 132 + 12 * len(tags), b""
    for name, body in tags.items():
        listed, place = listed + struct.pack(">4sII", name, place, len(body)), place + len(body)
    space = b"GRAY" if grey else b"RGB "
    head = struct.pack(
        ">I4xI4s4s4s3H6x4s28x", place, 0x4300000, b"mntr", space, b"XYZ ", 2026, 1, 1, b"acsp"
    )
    head += tag(b"", _D50)[4:] + bytes(48) + len(tags).to_bytes(4)
    return b"".join([head, listed, *tags.values()])


def linear(levels: Array) -> Array:
    """From sRGB's levels to light, both from 0 to 1."""
    return np.where(levels > 0.04045, ((np.abs(levels) + 0.055) / 1.055) ** 2.4, levels / 12.92)


def encoded(light: Array) -> Array:
    light = light.clip(0, 1)
    return np.where(light > 0.0031308, 1.055 * light ** (1 / 2.4) - 0.055, light * 12.92)


def at_depth(samples: Array, depth: type[np.unsignedinteger]) -> Array:
    top = np.iinfo(depth).max
    return np.asarray(np.rint(samples * np.float32(top / full_scale(samples))).clip(0, top), depth)


def in_srgb(frame: Frame, icc: bytes | None, writing: Writing) -> Frame:
    """For a file that cannot hold the profile. Grey stays grey."""
    own, rest = frame.samples[..., : frame.channels], frame.samples[..., frame.channels :]
    if frame.channels == 4:
        writing.notice("not-cmyk")
        own, rest = at_depth(own, np.uint8), at_depth(rest, np.uint8)
    grey_profile = bool(icc and icc[16:20] == b"GRAY")
    if icc and frame.channels != 4 and grey_profile != (frame.channels == 1):
        own = own[..., :1] if grey_profile else own.repeat(3, 2)
    plain = _converted(own, icc) if icc else None
    if frame.channels == 4:
        plain = unpack_inks(own).colour if plain is None else plain
    elif plain is None:
        writing.notice("profile-lost")
        return frame
    else:
        writing.notice("now-srgb")
        plain = plain[..., 1:2] if frame.channels == 1 else plain
    return replace(frame, samples=np.dstack([plain, rest]), channels=plain.shape[2])


def _converted(samples: Array, icc: bytes) -> Array | None:
    """Grey, RGB or CMYK without alpha, as RGB of the same depth; None if the profile is no use."""
    mode = {1: "L", 3: "RGB", 4: "CMYK"}[samples.shape[2]]
    try:
        if samples.dtype == np.uint8:
            both = ImageCms.ImageCmsProfile(io.BytesIO(icc)), ImageCms.createProfile("sRGB")
            transform = ImageCms.buildTransform(*both, mode, "RGB")
            return pillow.samples_of(transform.apply(pillow.image_of(samples, mode)))
        codecs = need("imagecodecs", "codecs", "Converting deep colour")
        spaces = {"colorspace": {"L": "gray"}.get(mode, mode.lower()), "outcolorspace": "rgb"}
        given = np.ascontiguousarray(samples.squeeze(2) if mode == "L" else samples)
        return np.asarray(codecs.cms_transform(given, icc, codecs.cms_profile("srgb"), **spaces))
    except (OSError, RuntimeError, ValueError, ImageCms.PyCMSError):
        return None
