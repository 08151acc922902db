"""The reduced picture that a register keeps."""

import io
import zlib
from collections.abc import Iterator

import cv2
import numpy as np
from PIL import Image

from melb.compare.features import KEPT, LENGTH, Features
from melb.compare.reference import Probe, Reference
from melb.imaging.encoding import encode
from melb.imaging.filters import eight_bit_rgb
from melb.register.records import Reduced
from melb.sealed import plane_shape

MOST_BYTES = 100_000
STEPS = (5, 7, 10, 14, 19, 26, 36, 50, 70, 120)
"""It is a JPEG with the first of these steps that fits. The step only doubles up to the finest
detail, since comparing looks at that too. So it is as true as a WebP, in a third of the time."""
QUALITIES = (85, 75, 60, 40, 20, 0)
"""With alpha it is a WebP, at the first of these that fits."""
SMALL_SIDE, SMALL_QUALITY = 200, 50
FEATURES = b"melb features 2\n"
"""Those that another release took in another way are taken again."""
LEVELS_PER_UNIT = 48
"""A descriptor's numbers are kept in four bits. Few are above a third."""


def packed(picture: Probe) -> Reduced:
    """It has the size of the mark's plane, in 8 bits, with no metadata."""
    shape = plane_shape(*picture.shape)
    alpha = None if picture.alpha is None else eight_bit_rgb(picture.alpha, shape)[..., 0]
    small = Probe(eight_bit_rgb(picture.colour, shape), alpha)
    image = Image.fromarray(small.colour if alpha is None else np.dstack([small.colour, alpha]))
    tries = _as_jpeg(image) if alpha is None else _as_webp(image)
    for kept in tries:
        if len(kept) <= MOST_BYTES:
            break
    return Reduced(kept, packed_features(Features.of(small, KEPT)))


def _as_jpeg(image: Image.Image) -> Iterator[bytes]:
    for step in STEPS:
        table = [step + step * (down + across) // 14 for down in range(8) for across in range(8)]
        yield encode(image, "JPEG", qtables=[table, table], optimize=True)


def _as_webp(image: Image.Image) -> Iterator[bytes]:
    for each in QUALITIES:
        yield encode(image, "WEBP", quality=each, alpha_quality=each, method=2, exact=True)


def unpacked(image: bytes, size: tuple[int, int]) -> Reference:
    samples = np.asarray(cv2.imdecode(np.frombuffer(image, np.uint8), cv2.IMREAD_UNCHANGED))
    alpha = samples[..., 3] if samples.shape[2] == 4 else None
    return Reference(cv2.cvtColor(samples, cv2.COLOR_BGR2RGB), alpha, size)


def small(image: bytes) -> bytes:
    """For a stranger: enough to know the picture by, but of no use, nor any help against a seal."""
    opened = Image.open(io.BytesIO(image), formats=["WEBP", "JPEG"]).convert("RGBA")
    shown = Image.alpha_composite(Image.new("RGBA", opened.size, "white"), opened).convert("RGB")
    shown.thumbnail((SMALL_SIDE, SMALL_SIDE), Image.Resampling.LANCZOS)
    return encode(shown, "JPEG", quality=SMALL_QUALITY, optimize=True)


def as_webp(image: bytes) -> bytes:
    opened = Image.open(io.BytesIO(image), formats=["WEBP", "JPEG"])
    return image if opened.format == "WEBP" else encode(opened, "WEBP", lossless=True)


def packed_features(features: Features) -> bytes:
    levels = np.rint(features.descriptors * LEVELS_PER_UNIT).clip(0, 15).astype(np.uint8)
    rows = np.hstack(
        [features.places.astype("<f2").view(np.uint8), levels[:, ::2] << 4 | levels[:, 1::2]]
    )
    return FEATURES + zlib.compress(rows.T.tobytes(), 1)


def unpacked_features(body: bytes) -> Features:
    raw = np.frombuffer(zlib.decompress(body[len(FEATURES) :]), np.uint8)
    rows = np.ascontiguousarray(raw.reshape(8 + LENGTH // 2, -1).T)
    levels = np.stack([rows[:, 8:] >> 4, rows[:, 8:] & 15], 2).reshape(-1, LENGTH)
    places = rows[:, :8].copy().view("<f2").astype(np.float32)
    return Features(places, levels / np.float32(LEVELS_PER_UNIT))
