"""What photo apps, lenses and converters do to a whole picture, each by a random amount.

A look takes and gives float32 RGB from 0 to 1, and moves nothing.
"""

from collections.abc import Callable

import cv2
import numpy as np
from numpy.random import Generator
from PIL import Image, ImageFilter

from melb.evaluate import invented
from melb.imaging.arrays import Array
from melb.imaging.filters import blur, luma

Look = Callable[[Array, Generator], Array]


def eight_bit(image: Array) -> Array:
    return np.asarray((image * 255 + 0.5).clip(0, 255), np.uint8)


def _in_eight_bits(change: Look) -> Look:
    return lambda image, rng: np.asarray(change(eight_bit(image), rng), np.float32) / 255


def _grey(image: Array) -> Array:
    return luma(image)[..., None]


def _soft(image: Array, parts: float) -> Array:
    """Blurred over one of this many parts of its side."""
    small = cv2.resize(image, (round(3 * parts),) * 2, interpolation=cv2.INTER_AREA)
    return cv2.resize(blur(small, 3), image.shape[1::-1]).reshape(image.shape)


def _places(image: Array) -> tuple[Array, Array]:
    """x and y, from -1 to 1."""
    y, x = (np.linspace(-1, 1, side, dtype=np.float32) for side in image.shape[:2])
    return x[None, :, None], y[:, None, None]


def _channels(rng: Generator, low: float, high: float) -> Array:
    return rng.uniform(low, high, 3).astype(np.float32)


def _curve(image: Array, rng: Generator) -> Array:
    knots = np.linspace(0, 1, 5) + rng.uniform(-0.06, 0.06, 5)
    table = np.polynomial.Polynomial.fit(np.linspace(0, 255, 5), knots, 4)(np.arange(256))
    return cv2.LUT(image, eight_bit(table))


def _vibrance(image: Array, rng: Generator) -> Array:
    dullness = 1 - cv2.cvtColor(image, cv2.COLOR_RGB2HSV)[..., 1:2]
    return np.asarray(image + (image - _grey(image)) * dullness * rng.uniform(0.3, 1.2))


def _hue(image: Array, rng: Generator) -> Array:
    turned = cv2.cvtColor(image, cv2.COLOR_RGB2HSV)
    turned[..., 0] = (turned[..., 0] + rng.uniform(-20, 20)) % 360
    return cv2.cvtColor(turned, cv2.COLOR_HSV2RGB)


def _profile(image: Array, rng: Generator) -> Array:
    """To a somewhat wider or narrower gamut, in linear light."""
    matrix = np.eye(3) + rng.uniform(-0.2, 0.15) * (np.full((3, 3), 0.5) - 1.5 * np.eye(3))
    return np.asarray(cv2.transform(image**2.2, matrix).clip(0) ** (1 / 2.2))


def _vignette(image: Array, rng: Generator) -> Array:
    x, y = _places(image)
    away = (np.sqrt(x * x + y * y) - rng.uniform(0, 0.9)).clip(0) ** rng.uniform(1.5, 3)
    return np.asarray(image * (1 - rng.uniform(-0.15, 0.5) * away / away.max()))


def _graduated(image: Array, rng: Generator) -> Array:
    (x, y), angle = _places(image), rng.integers(4) * np.pi / 2 + rng.normal(0, 0.2)
    along = (x * np.cos(angle) + y * np.sin(angle) - rng.uniform(-1, 0.3)).clip(0)
    return np.asarray(image * (1 + rng.uniform(-0.35, 0.15) * along / along.max()))


def _light_leak(image: Array, rng: Generator) -> Array:
    (x, y), (a, b) = _places(image), rng.choice([-1.0, 1.0], 2)
    glow = np.exp(-((x - a) ** 2 + (y - b) ** 2) / rng.uniform(0.6, 2)) * _channels(rng, 0, 0.3)
    return np.asarray(image + (1 - image) * glow)


def _shadows(image: Array, rng: Generator) -> Array:
    around = _soft(_grey(image), rng.uniform(20, 80))
    lifted = rng.uniform(0, 0.6) * (1 - around).clip(0) ** rng.uniform(1, 3)
    return np.asarray(image * (1 + lifted - rng.uniform(0, 0.15) * around**3))


def _local_contrast(image: Array, rng: Generator) -> Array:
    colours, tiles = cv2.cvtColor(image, cv2.COLOR_RGB2YCrCb), int(rng.integers(2, 10))
    colours[..., 0] = cv2.createCLAHE(rng.uniform(0.7, 2.5), (tiles, tiles)).apply(colours[..., 0])
    return cv2.cvtColor(colours, cv2.COLOR_YCrCb2RGB)


def _dehaze(image: Array, rng: Generator) -> Array:
    darkest = cv2.erode(image.min(2), np.ones((11, 11), np.uint8))[..., None]
    haze = rng.uniform(0.15, 0.5) * _soft(darkest, 40)
    return np.asarray((image - haze) / (1 - haze))


def _unsharp(image: Array, rng: Generator) -> Array:
    source = image if rng.random() < 0.6 else _grey(image)
    detail = source - blur(source, rng.uniform(0.6, 3)).reshape(source.shape)
    detail *= np.abs(detail) > rng.choice([0, 0, 2, 5]) / 255
    return np.asarray(image + rng.uniform(0.3, 1.8) * detail)


def _pillow(*kinds: type[ImageFilter.BuiltinFilter]) -> Look:
    return _in_eight_bits(
        lambda image, rng: np.array(Image.fromarray(image).filter(kinds[rng.integers(len(kinds))]))
    )


def _motion(image: Array, rng: Generator) -> Array:
    length = int(rng.choice([3, 5]))
    diagonal = cv2.filter2D(image, -1, np.eye(length) / length)
    return diagonal if rng.random() < 0.5 else cv2.blur(image, (length, 1))


def _guided(image: Array, rng: Generator) -> Array:
    window = (int(rng.choice([5, 7, 11])),) * 2
    mean = cv2.blur(image, window)
    variance = (cv2.blur(image * image, window) - mean * mean).clip(0)
    slope = variance / (variance + rng.uniform(0.01, 0.05) ** 2)
    return np.asarray(cv2.blur(slope, window) * image + cv2.blur(mean - slope * mean, window))


def _coring(image: Array, rng: Generator) -> Array:
    """A wavelet denoiser: small detail is taken out at each of three scales."""
    least, kept = rng.uniform(0.002, 0.012), np.zeros_like(image)
    for sigma in (0.8, 1.5, 3):
        detail = image - (image := blur(image, sigma))
        kept += detail - detail.clip(-least / sigma, least / sigma)
    return np.asarray(image + kept)


def _despeckle(image: Array, rng: Generator) -> Array:
    cross = cv2.getStructuringElement(cv2.MORPH_CROSS, (3, 3))
    opened, closed = (cv2.morphologyEx(image, way, cross) for way in (2, 3))
    return np.asarray(image + ((opened + closed) / 2 - image) * rng.uniform(0.5, 1))


def _grain(image: Array, rng: Generator) -> Array:
    noise = rng.standard_normal((*image.shape[:2], int(rng.choice([1, 3]))), np.float32)
    noise = blur(noise, rng.uniform(0.2, 0.9)).reshape(noise.shape)
    return np.asarray(image + noise * rng.uniform(0.005, 0.04))


def _palette(image: Array, rng: Generator) -> Array:
    picture, way = Image.fromarray(image), Image.Quantize(int(rng.choice([0, 2])))
    palette = picture.quantize(int(rng.choice([128, 256])), way)
    return np.array(
        (picture.quantize(palette=palette) if rng.random() < 0.5 else palette).convert("RGB")
    )


def _posterise(image: Array, rng: Generator) -> Array:
    levels = np.array([31, 63, 31] if rng.random() < 0.5 else rng.integers(24, 80), np.float32)
    return np.asarray(np.rint(image * levels) / levels)


def _fringes(image: Array, rng: Generator) -> Array:
    """Chromatic aberration."""
    centre, amount = (image.shape[1] / 2, len(image) / 2), rng.uniform(0.001, 0.004)
    zooms = (cv2.getRotationMatrix2D(centre, 0, 1 + way * amount) for way in (1, 0, -1))
    return cv2.merge(
        [
            cv2.warpAffine(each, zoom, image.shape[1::-1], borderMode=cv2.BORDER_REFLECT)
            for each, zoom in zip(cv2.split(image), zooms, strict=True)
        ]
    )


def _down_and_up(image: Array, rng: Generator) -> Array:
    zoom = rng.uniform(0.5, 0.85)
    small = cv2.resize(image, None, fx=zoom, fy=zoom, interpolation=cv2.INTER_AREA)
    return cv2.resize(small, image.shape[1::-1], interpolation=int(rng.choice([1, 2, 4])))


def _soft_corners(image: Array, rng: Generator) -> Array:
    x, y = _places(image)
    return np.asarray(image + (blur(image, rng.uniform(0.8, 2)) - image) * (x * x + y * y) / 2)


def _high_pass(image: Array, rng: Generator) -> Array:
    layer = (image - blur(image, rng.uniform(1, 6))).clip(-0.5, 0.5) * rng.uniform(0.4, 1)
    return np.asarray(image + 2 * np.minimum(image, 1 - image) * layer)


def _colour_denoiser(image: Array, rng: Generator) -> Array:
    return np.asarray(_grey(image) + blur(image - _grey(image), rng.uniform(1.5, 5)))


def _halation(image: Array, rng: Generator) -> Array:
    glow = blur((_grey(image) - 0.7).clip(0), rng.uniform(2, 6))[..., None]
    return np.asarray(image + (1 - image) * glow * np.array([1, 0.3, 0.1], "f4"))


def _equalise(image: Array, rng: Generator) -> Array:
    even, share = cv2.merge([cv2.equalizeHist(e) for e in cv2.split(image)]), rng.uniform(0.1, 0.5)
    return cv2.addWeighted(even, share, image, 1 - share, 0)


def _deinterlace(image: Array, rng: Generator) -> Array:
    result = image.copy()
    result[1:-1:2] = (image[:-2:2] + image[2::2]) / 2
    return result


def _lab_sharpening(image: Array, rng: Generator) -> Array:
    lab: Array = cv2.cvtColor(image, cv2.COLOR_RGB2Lab)
    lab[..., 0] += (lab[..., 0] - blur(lab[..., 0], rng.uniform(0.7, 2))) * rng.uniform(0.4, 1.5)
    return cv2.cvtColor(lab, cv2.COLOR_Lab2RGB)


def _tone_mapping(image: Array, rng: Generator) -> Array:
    """The broad light is flattened, and the detail kept."""
    base = cv2.bilateralFilter(np.log(luma(image) + 0.02), 9, 0.4, 6)[..., None]
    return np.asarray(image * np.exp((base.mean() - base) * rng.uniform(0.1, 0.35)))


LOOKS: dict[str, Look] = {
    "gamma": lambda a, rng: a ** rng.uniform(0.7, 1.4),
    "channel gammas": lambda a, rng: a ** _channels(rng, 0.78, 1.28),
    "tone curve": _in_eight_bits(_curve),
    "S curve": lambda a, rng: a - rng.uniform(0.01, 0.07) * np.sin(2 * np.pi * a),
    "levels": lambda a, rng: (a - 0.5) * rng.uniform(0.7, 1.35) + rng.uniform(0.42, 0.58),
    "exposure": lambda a, rng: a * rng.uniform(0.6, 1.4),
    "white balance": lambda a, rng: a * _channels(rng, 0.88, 1.12),
    "saturation": lambda a, rng: a + (a - _grey(a)) * rng.uniform(-0.5, 0.8),
    "vibrance": _vibrance,
    "hue": _hue,
    "black and white": lambda a, rng: (
        (a @ np.float32(rng.dirichlet([6, 12, 3])))[..., None] + 0 * a
    ),
    "sepia": lambda a, rng: (
        a + (_grey(a) * np.array([1.15, 1, 0.75], "f4") - a) * rng.uniform(0.4, 1)
    ),
    "split toning": lambda a, rng: a + (_grey(a) - 0.5) * _channels(rng, -0.18, 0.18),
    "colour profile": _profile,
    "vignette": _vignette,
    "graduated filter": _graduated,
    "light leak": _light_leak,
    "clarity": lambda a, rng: a + rng.uniform(-0.2, 0.6) * (a - _soft(a, rng.uniform(30, 120))),
    "shadows and highlights": _shadows,
    "local contrast": _in_eight_bits(_local_contrast),
    "dehaze": _dehaze,
    "bloom": lambda a, rng: a + (1 - a) * _soft(a**4, 60) * rng.uniform(0.15, 0.6),
    "unsharp mask": _unsharp,
    "sharpen": _pillow(ImageFilter.SHARPEN, ImageFilter.DETAIL),
    "edge enhance": _pillow(ImageFilter.EDGE_ENHANCE),
    "blur": lambda a, rng: blur(a, rng.uniform(0.5, 1.6)),
    "motion blur": _motion,
    "median": _in_eight_bits(lambda a, rng: cv2.medianBlur(a, int(rng.choice([3, 3, 5])))),
    "bilateral": _in_eight_bits(
        lambda a, rng: cv2.bilateralFilter(a, int(rng.integers(5, 10)), rng.uniform(8, 40), 3)
    ),
    "non-local means": _in_eight_bits(
        lambda a, rng: cv2.fastNlMeansDenoising(a, None, rng.uniform(2, 7), 3, 7)
    ),
    "guided filter": _guided,
    "wavelet denoiser": _coring,
    "despeckle": _despeckle,
    "grain": _grain,
    "palette": _in_eight_bits(_palette),
    "posterise": _posterise,
    "colour fringes": _fringes,
    "down and up": _down_and_up,
    "soft corners": _soft_corners,
    "high-pass overlay": _high_pass,
    "colour denoiser": _colour_denoiser,
    "halation": _halation,
    "equalise": _in_eight_bits(_equalise),
    "deinterlace": _deinterlace,
    "Lab sharpening": _lab_sharpening,
    "tone mapping": _tone_mapping,
    "random linear filter": invented.linear,
    "random filter at edges": invented.at_edges,
    "random colour table": invented.by_colour,
}
