"""The reduced picture that a register keeps."""

import cv2
import numpy as np
from PIL import Image

from melb.compare.features import KEPT, Features
from melb.compare.reference import Probe, Reference
from melb.imaging.encoding import encode
from melb.imaging.filters import eight_bit_rgb
from melb.register.records import packed_features
from melb.sealed import plane_shape

MOST_BYTES, QUALITIES = 100_000, {90: 1.25, 85: 1.0, 75: 0.72, 60: 0.6, 40: 0.48, 20: 0.3, 0: 0.0}
"""It is a WebP at the first of these qualities that fits. Each has its usual size, as a share of
that of a JPEG at 85, which takes a tenth of the time to make."""


def packed(picture: Probe) -> tuple[bytes, bytes]:
    """And its features. It has the size of the mark's plane, in 8 bits, with no metadata."""
    shape = plane_shape(*picture.shape)
    alpha = None if picture.alpha is None else eight_bit_rgb(picture.alpha, shape)[..., 0]
    small = Probe(eight_bit_rgb(picture.colour, shape), alpha)
    image = Image.fromarray(small.colour if alpha is None else np.dstack([small.colour, alpha]))
    as_jpeg = len(cv2.imencode(".jpg", small.colour, [cv2.IMWRITE_JPEG_QUALITY, 85])[1])
    for quality, share in QUALITIES.items():
        if share * as_jpeg <= MOST_BYTES:
            webp = encode(
                image, "WEBP", quality=quality, alpha_quality=quality, method=0, exact=True
            )
            if len(webp) <= MOST_BYTES:
                break
    return webp, packed_features(Features.of(small, KEPT))


def unpacked(webp: bytes, size: tuple[int, int]) -> Reference:
    samples = np.asarray(cv2.imdecode(np.frombuffer(webp, np.uint8), cv2.IMREAD_UNCHANGED))
    alpha = samples[..., 3] if samples.shape[2] == 4 else None
    return Reference(cv2.cvtColor(samples, cv2.COLOR_BGR2RGB), alpha, size)
