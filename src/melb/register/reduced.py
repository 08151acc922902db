"""The reduced picture that a register keeps."""

import io

import numpy as np
from PIL import Image

from melb.compare.reference import Probe, Reference
from melb.imaging.filters import eight_bit_rgb
from melb.sealed import plane_shape

MOST_BYTES, QUALITIES = 100_000, (85, 75, 60, 40, 20, 0)
"""It is a WebP at the first of these qualities that fits."""


def packed(picture: Probe) -> bytes:
    """The size of the mark's working plane, in 8 bits, with no metadata."""
    shape = plane_shape(*picture.shape)
    image = Image.fromarray(eight_bit_rgb(picture.colour, shape))
    if picture.alpha is not None:
        image.putalpha(Image.fromarray(eight_bit_rgb(picture.alpha, shape)[..., 0]))
    for quality in QUALITIES:
        buffer = io.BytesIO()
        image.save(buffer, "WEBP", quality=quality, alpha_quality=quality, method=2, exact=True)
        if buffer.tell() <= MOST_BYTES:
            break
    return buffer.getvalue()


def unpacked(webp: bytes, size: tuple[int, int]) -> Reference:
    samples = np.asarray(Image.open(io.BytesIO(webp), formats=["WEBP"]))
    alpha = samples[..., 3] if samples.shape[2] == 4 else None
    return Reference(np.ascontiguousarray(samples[..., :3]), alpha, size)
