"""The boundary between what callers hand in and the one layout that the schemes know.

That layout is called `colour` throughout: a contiguous array of rows x columns x 1 (grey) or
x 3 (RGB), in uint8, uint16, or float32 from 0 to 1.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, Literal, TypeAlias

import cv2
import numpy as np
from PIL import Image

from melb.errors import BadImage, BadOption
from melb.imaging.arrays import Array, full_scale, strips

Channels: TypeAlias = Literal["rgb", "bgr"]

FLOAT_SLACK = 0.01
"""How far a float picture may overshoot 0..1, as resampling makes it do."""

_ENCODED = "If it holds an encoded file, pass io.BytesIO(data) to embed_file or detect_file."
_ADVICE = {
    **dict.fromkeys(("bytes", "bytearray", "memoryview"), _ENCODED),
    **dict.fromkeys(("list", "tuple"), "For several pictures, call once for each."),
    "Tensor": "Pass one picture as tensor.float().cpu().numpy(), with its channels last.",
    "NoneType": "cv2.imread gives None for a file that it cannot read: check the path.",
}
_OPENED_AS = {"1": "L", "La": "LA", "RGBa": "RGBA", "PA": "RGBA"}
_DIRECT_MODES = ("L", "LA", "RGB", "RGBA", "RGBX", "F", "I;16", "I;16L", "I;16B", "I;16N")


@dataclass(frozen=True)
class Picture:
    """A picture's colour samples, and the way back to the form that they came in."""

    colour: Array
    restore: Callable[[Array], Any]
    alpha: Array | None = None


def unpack(image: object, channels: Channels = "rgb") -> Picture:
    """Check an array or a Pillow image, once, and take its colour samples out."""
    if not isinstance(channels, str) or channels not in ("rgb", "bgr"):
        raise BadOption('channels must be "rgb", or "bgr" for the arrays of OpenCV.')
    if channels == "bgr":
        if isinstance(image, Image.Image):
            raise BadOption("A Pillow image knows its own channels. Leave channels out.")
        given = unpack(image)
        return Picture(_reversed(given.colour), lambda m: given.restore(_reversed(m)), given.alpha)
    if isinstance(image, Image.Image):
        return _from_pillow(image)
    if isinstance(image, np.ndarray):
        return _from_array(image)
    raise BadImage(
        f"Expected a NumPy array or a Pillow image, not {type(image).__name__}. "
        + _ADVICE.get(type(image).__name__, "For a file, use embed_file or detect_file.")
    )


def unpack_inks(inks: Array) -> Picture:
    """CMYK (rows x columns x 4, 0 is no ink) seen as RGB, by the profile-free product rule."""
    top = full_scale(inks)
    colour = np.empty((*inks.shape[:2], 3), inks.dtype)
    for rows in strips(*inks.shape[:2]):
        clear = top - inks[rows].astype(np.float32)
        colour[rows] = np.rint(clear[..., :3] * clear[..., 3:] / top)

    def restore(marked: Array) -> Array:
        result = inks.copy()
        for rows in strips(*inks.shape[:2]):
            changed = (marked[rows] != colour[rows]).any(2, keepdims=True)
            reinked = _reink(inks[rows], colour[rows], marked[rows])
            np.copyto(result[rows], reinked, where=changed)
        return result

    return Picture(colour, restore)


def psnr(original: Array, changed: Array) -> float:
    """Peak signal-to-noise ratio in dB; infinite for equal arrays."""
    error = cv2.norm(original, changed, cv2.NORM_L2SQR) / original.size
    return 10 * math.log10(full_scale(original) ** 2 / error) if error else math.inf


def _reversed(colour: Array) -> Array:
    return cv2.cvtColor(colour, cv2.COLOR_BGR2RGB) if colour.shape[2] == 3 else colour


def _reink(inks: Array, before: Array, after: Array) -> Array:
    """Inks that give `after`. Black takes the change as far as it already covers the paper."""
    top = full_scale(inks)
    clear = top - inks.astype(np.float32)
    wanted = after.astype(np.float32)
    lighter = (wanted - before).mean(2) * top / np.maximum(clear[..., :3].mean(2), top / 8)
    clear_black = np.rint(clear[..., 3] + lighter * inks[..., 3] / top)
    clear_black = np.clip(clear_black, wanted.max(2), top)[..., None]
    fits = np.rint(clear[..., :3] * clear_black / top) == wanted
    solved = np.rint(wanted * top / np.maximum(clear_black, 1))
    clear = np.dstack([np.where(fits, clear[..., :3], solved), clear_black])
    return np.asarray(top - clear, inks.dtype)


def _from_array(array: Array) -> Picture:
    if array.ndim not in (2, 3) or (array.ndim == 3 and not 1 <= array.shape[2] <= 4):
        raise BadImage(
            f"An array of shape {array.shape} is not a picture. {_reshaping(array.shape)}"
        )
    if not array.size:
        raise BadImage(f"The array of shape {array.shape} is empty. Give a picture with pixels.")
    samples = np.asarray(array).reshape(*array.shape[:2], -1)
    channels = 1 if samples.shape[2] < 3 else 3
    source = samples[..., :channels]
    colour = np.ascontiguousarray(_native(source))

    def restore(marked: Array) -> Array:
        if marked.shape == samples.shape and marked.dtype == array.dtype:
            return marked.reshape(array.shape)
        result = samples.copy()
        np.copyto(result[..., :channels], marked, where=marked != colour)
        return result.reshape(array.shape)

    return Picture(colour, restore, samples[..., -1] if samples.shape[2] > channels else None)


def _reshaping(shape: tuple[int, ...]) -> str:
    if len(shape) == 1:
        return _ENCODED
    if len(shape) == 3 and shape[0] <= 4:
        return "If its channels come first, pass np.moveaxis(array, 0, -1)."
    if len(shape) == 4 and shape[3] > 4 >= shape[1]:
        return "For a batch with channels first, pass each of np.moveaxis(array, 1, -1) in turn."
    if len(shape) in (3, 4):
        return "If it is a batch, pass each picture in turn: array[0], array[1] and so on."
    return "Give rows x columns, with up to four channels last."


def _native(source: Array) -> Array:
    kind, size = source.dtype.kind, source.dtype.itemsize
    if kind == "u" and size <= 2:
        return source.astype(f"=u{size}", copy=False)
    if kind != "f":
        raise BadImage(
            f"Pixels of type {source.dtype} are not supported. "
            "Convert them to uint8, uint16, or float from 0 to 1."
        )
    low, high = float(source.min()), float(source.max())
    if not -FLOAT_SLACK <= low <= high <= 1 + FLOAT_SLACK:
        raise BadImage(
            f"Float pixels must lie from 0 to 1, but these run from {low:g} to {high:g}. "
            "Scale or clip them, and replace any NaN."
        )
    return source.astype(np.float32, copy=False)


def _from_pillow(image: Image.Image) -> Picture:
    try:
        image.load()
    except (OSError, ValueError, SyntaxError) as error:
        raise BadImage(f"The image cannot be decoded ({error}). Use an intact copy.") from None
    mode = image.mode
    if mode not in (*_DIRECT_MODES, "I", "CMYK"):
        fallback = "RGBA" if image.has_transparency_data else "RGB"
        image = image.convert(_OPENED_AS.get(mode, fallback))
    samples = np.asarray(image)
    if mode == "I" and samples.size and samples.min() >= 0 and samples.max() <= 0xFFFF:
        picture = _from_array(samples.astype(np.uint16))
    else:
        picture = unpack_inks(samples) if mode == "CMYK" else _from_array(samples)

    def restore(marked: Array) -> Image.Image:
        data = picture.restore(marked).astype(samples.dtype, copy=False).tobytes()
        result = Image.frombytes(image.mode, image.size, data)
        result.info = dict(image.info)
        return result

    return Picture(picture.colour, restore, picture.alpha)
