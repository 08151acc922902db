"""Changes to a whole picture."""

import io

import cv2
import numpy as np
from PIL import Image, ImageEnhance

from melb.evaluate.protocol import Distortion
from melb.imaging.arrays import Array
from melb.imaging.encoding import encode


def unchanged(image: Array, _: np.random.Generator) -> Array:
    return image


def codec(kind: str, quality: int) -> Distortion:
    def apply(image: Array, _: np.random.Generator) -> Array:
        return np.array(
            Image.open(io.BytesIO(encode(Image.fromarray(image), kind, quality=quality)))
        )

    return apply


def jpeg(quality: int) -> Distortion:
    return codec("JPEG", quality)


def blur(kernel: int) -> Distortion:
    return lambda image, _: cv2.GaussianBlur(image, (kernel, kernel), 1)


def noise(sigma: float) -> Distortion:
    return lambda image, rng: rng.normal(image, 255 * sigma).round().clip(0, 255).astype(np.uint8)


def contrast(factor: float) -> Distortion:
    return lambda image, _: np.array(ImageEnhance.Contrast(Image.fromarray(image)).enhance(factor))


def brightness(factor: float) -> Distortion:
    return lambda image, _: cv2.convertScaleAbs(image, alpha=factor)


def gamma(exponent: float) -> Distortion:
    table = np.rint(np.linspace(0, 1, 256) ** exponent * 255).astype(np.uint8)
    return lambda image, _: cv2.LUT(image, table)


def grey(image: Array, _: np.random.Generator) -> Array:
    return np.array(Image.fromarray(image).convert("L").convert("RGB"))


def quarter_turn(image: Array, _: np.random.Generator) -> Array:
    return cv2.rotate(image, cv2.ROTATE_90_COUNTERCLOCKWISE)


def mirror(image: Array, _: np.random.Generator) -> Array:
    return cv2.flip(image, 1)


def turn(image: Array, rng: np.random.Generator) -> Array:
    return np.array(Image.fromarray(image).rotate(rng.uniform(-45, 45), Image.Resampling.BICUBIC))


def scaled(image: Array, across: float, down: float) -> Array:
    size = max(1, round(image.shape[1] * across)), max(1, round(len(image) * down))
    return np.array(Image.fromarray(image).resize(size, Image.Resampling.LANCZOS))


def resize(across: float, down: float) -> Distortion:
    return lambda image, _: scaled(image, across, down)


def crop(area: float) -> Distortion:
    """Keep this share of the area, at a random place."""

    def apply(image: Array, rng: np.random.Generator) -> Array:
        sides = np.rint(np.array(image.shape[:2]) * area**0.5).astype(int)
        top, left = rng.integers(image.shape[:2] - sides + 1)
        return np.ascontiguousarray(image[top : top + sides[0], left : left + sides[1]])

    return apply


def upload(image: Array, rng: np.random.Generator) -> Array:
    """Shrunk by a tenth, or to 1080 pixels if that is smaller, then JPEG 75."""
    factor = min(0.9, 1080 / max(image.shape))
    return jpeg(75)(scaled(image, factor, factor), rng)


def screenshot(image: Array, rng: np.random.Generator) -> Array:
    """Zoomed to 70-120%, set off-centre in a plain window, then JPEG 90."""
    zoom = rng.uniform(0.7, 1.2)
    top, bottom, left, right = rng.integers(16, 160, 4).tolist()
    shown = scaled(image, zoom, zoom)
    window = cv2.copyMakeBorder(shown, top, bottom, left, right, 0, value=(236, 238, 241))
    return jpeg(90)(window, rng)


def chain(*steps: Distortion) -> Distortion:
    def apply(image: Array, rng: np.random.Generator) -> Array:
        for step in steps:
            image = step(image, rng)
        return image

    return apply


def palette(image: Array, _: np.random.Generator) -> Array:
    return np.array(Image.fromarray(image).quantize(256).convert("RGB"))


def saturate(image: Array, _: np.random.Generator) -> Array:
    return np.array(ImageEnhance.Color(Image.fromarray(image)).enhance(1.3))


def vignette(image: Array, _: np.random.Generator) -> Array:
    y, x = np.ogrid[-1 : 1 : len(image) * 1j, -1 : 1 : image.shape[1] * 1j]
    return np.asarray(np.rint(image * (1 - 0.12 * (x * x + y * y))[..., None]), np.uint8)


FILTERS: dict[str, Distortion] = {
    "median 3": lambda image, _: cv2.medianBlur(image, 3),
    "denoise": lambda image, _: cv2.bilateralFilter(image, 5, 25, 2),
    "palette": palette,
    "saturation 1.3": saturate,
    "vignette": vignette,
}
OF_THE_PAPER: dict[str, Distortion] = {
    "turn 90": quarter_turn,
    "JPEG 50": jpeg(50),
    "blur": blur(5),
    "contrast 0.5": contrast(0.5),
    "noise 0.05": noise(0.05),
    "brightness 0.5": brightness(0.5),
}
EVERYDAY: dict[str, Distortion] = {
    "JPEG 30": jpeg(30),
    "WebP 60": codec("WEBP", 60),
    "grey": grey,
    "gamma 0.8": gamma(0.8),
    "mirror": mirror,
    "any turn": turn,
    "stretch 0.8": resize(0.8, 1),
    "half size, JPEG 80": chain(resize(0.5, 0.5), jpeg(80)),
    "crop to 50%": crop(0.5),
    "crop to 25%": crop(0.25),
    "upload": upload,
    "screenshot": screenshot,
    "crop, darken, upload": chain(crop(0.6), brightness(0.8), upload),
}
