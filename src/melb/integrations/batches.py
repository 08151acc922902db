"""A generator's batch of float pictures, marked so that the mark outlasts saving in 8 bits."""

from typing import Any

import numpy as np

from melb import api
from melb.errors import AlreadyMarked, BadImage
from melb.imaging.arrays import WHITE, Array
from melb.keys import Key
from melb.report.marked import ImageT, Marked

NUDGE = 0.25
"""Grey levels added to each sample, so that rounding and truncating give the same level back."""


def mark(image: ImageT, key: Key, **options: Any) -> Marked[ImageT]:
    """A picture made from a marked one may still carry that mark, which is then replaced."""
    try:
        return api.embed(image, key, **options)
    except AlreadyMarked:
        return api.embed(image, key, replace=True, **options)


def eight_bit(batch: Any) -> Array:
    """From an array, or a tensor of any precision on any device, that runs from 0 to 1."""
    samples = batch if isinstance(batch, np.ndarray) else batch.detach().float().cpu().numpy()
    if not np.isfinite(samples).all():
        raise BadImage("The generator gave NaN or infinity. Decode in a higher precision.")
    return np.asarray(np.rint(samples.astype(np.float32).clip(0, 1) * WHITE), np.uint8)


def floats(levels: Array) -> Array:
    return np.asarray(np.minimum((levels + np.float32(NUDGE)) / np.float32(WHITE), 1), np.float32)


def like(batch: Any, values: Array) -> Any:
    """As an array, or a tensor on the same device. It is float32, as less would lose the mark."""
    return values if isinstance(batch, np.ndarray) else batch.float().new_tensor(values)
