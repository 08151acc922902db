"""Resampling along the axes, where each new sample is a weighted sum of a few old ones."""

from functools import cached_property, lru_cache

import cv2
import numpy as np

from melb import kernels
from melb.imaging.arrays import Array

LUMA = np.array([[0.299, 0.587, 0.114]], np.float32)
RUN = 8
"""New samples per matrix product. Products this small keep BLAS on one thread."""


class Taps:
    def __init__(self, places: Array, weights: Array) -> None:
        """New samples x taps: which old samples each takes, and how much of them."""
        self.places = np.ascontiguousarray(places, np.int32)
        self.weights = np.empty(places.shape, np.float32)
        self.weights[:] = weights

    @cached_property
    def runs(self) -> list[tuple[slice, slice, Array]]:
        """For each run of new samples: the old ones that it takes, and its matrix."""
        count, starts = len(self.places), np.arange(0, len(self.places), RUN)
        firsts = np.minimum.reduceat(self.places.min(1), starts)
        spans = np.maximum.reduceat(self.places.max(1), starts) + 1 - firsts
        within = self.places - firsts.repeat(RUN)[:count, None]
        slots = within + np.c_[:count] * spans.max()
        sums = np.bincount(slots.ravel(), self.weights.ravel(), count * spans.max())
        band = sums.astype(np.float32).reshape(count, -1)
        return [
            (slice(new, new + RUN), slice(first, first + span), band[new : new + RUN, :span])
            for new, first, span in np.c_[starts, firsts, spans].tolist()
        ]


def resampled(image: Array, down: Taps, across: Taps, mix: Array = LUMA) -> Array:
    """One float32 channel. `image` is a channel too, or else has red, green and blue to `mix`."""
    result = np.empty((len(down.places), len(across.places)), np.float32)
    if not (kernels.compiled and image.dtype == np.uint8):
        image = image.astype(np.float32, copy=False)
        image = cv2.transform(image, mix) if image.ndim == 3 else image
    if kernels.compiled:
        taps = down.places, down.weights, across.places, across.weights
        kernels.compiled.resample(np.ascontiguousarray(image), *taps, mix, result)
        return result
    lower = np.empty((len(result), image.shape[1]), np.float32)
    for new, old, weights in down.runs:
        np.matmul(weights, image[old], out=lower[new])
    for new, old, weights in across.runs:
        np.matmul(lower[:, old], weights.T, out=result[:, new])
    return result


@lru_cache(maxsize=64)
def means(lengths: tuple[int, ...], zoom: float) -> Taps:
    """Halve from each length to the next, and then zoom out. Each new sample is a plain mean."""
    *longer, last = lengths
    starts = np.arange(max(1, round(last * zoom)))[:, None] / zoom
    old = np.minimum(starts.astype(int), last - 1) + np.arange(int(np.ceil(1 / zoom)) + 1)
    shares = (np.minimum(starts + 1 / zoom, old + 1) - np.maximum(starts, old)).clip(0)
    shares = (shares * (old < last)).repeat(1 << len(longer), 1)
    places = np.minimum(old, last - 1)
    for length in reversed(longer):
        places = np.minimum(2 * places[..., None] + [0, 1], length - 1).reshape(len(old), -1)
    return Taps(places, shares / (shares.sum(1, keepdims=True) + 1e-30))


def reduced(image: Array, shape: tuple[int, int], *, mixed: bool = True) -> Array:
    """The mean over each new pixel, in float32: as luma, or else channel by channel."""
    down, across = (means((old,), new / old) for old, new in zip(image.shape, shape, strict=False))
    if mixed or image.ndim == 2:
        return resampled(image, down, across)
    count = image.shape[2]
    places = across.places[:, None] * count + np.c_[:count]
    each = Taps(places.reshape(shape[1] * count, -1), across.weights.repeat(count, 0))
    return resampled(image.reshape(len(image), -1), down, each).reshape(*shape, count)


@lru_cache(maxsize=64)
def blocks(pixels: int, side: int) -> Taps:
    """The mean of each run of `side` samples. The last sample repeats to fill its run."""
    places = np.arange(-(-pixels // side) * side).reshape(-1, side)
    return Taps(np.minimum(places, pixels - 1), np.array(1 / side))


@lru_cache(maxsize=16)
def enlarging(pixels: int, zoom: int, first: float, count: int) -> Taps:
    """Cubic, as in OpenCV: so many new samples, the `first` of them this far along."""
    centres = (np.arange(count)[:, None] + first + 0.5) / zoom - 0.5
    places = np.floor(centres) + np.arange(-1, 3)
    t = np.abs(places - centres)
    weights = np.where(t < 1, (1.25 * t - 2.25) * t * t + 1, -0.75 * (t - 1) * (t - 2) ** 2)
    return Taps(places.clip(0, pixels - 1), weights)


def strided(pixels: int, stride: int, weights: Array) -> Taps:
    """The same weights, centred on each run of `stride` samples."""
    firsts = np.arange(0, pixels, stride) - (len(weights) - stride) // 2
    return Taps(mirrored(firsts[:, None] + np.arange(len(weights)), pixels), weights)


def mirrored(places: Array, pixels: int) -> Array:
    """Places beyond either edge, reflected about it."""
    return np.asarray(np.minimum(places % (2 * pixels), (-1 - places) % (2 * pixels)))
