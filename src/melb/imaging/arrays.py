"""The array type, and the few array habits that every module shares."""

import hashlib
from collections.abc import Iterator
from functools import cache
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

Array: TypeAlias = NDArray[Any]
Box: TypeAlias = tuple[int, int, int, int]
"""Left, top, right and bottom in pixels; right and bottom lie just outside."""

WHITE = 255.0
"""Both schemes measure in grey levels, 0 to WHITE, whatever the picture's dtype."""

STRIP_PIXELS = 1 << 17
"""Full-size pictures are worked on in strips of about this size, which stay in the cache."""


def full_scale(samples: Array) -> float:
    """The value of white in this array's dtype."""
    return 1.0 if samples.dtype.kind == "f" else float(np.iinfo(samples.dtype).max)


def digest(samples: Array) -> bytes:
    """Of the samples as given: anything computed from them would vary with the libraries."""
    little_endian = np.ascontiguousarray(samples, samples.dtype.newbyteorder("<"))
    hashed = hashlib.sha256(b"%d %d %d %d\n" % (*samples.shape, samples.itemsize))
    hashed.update(little_endian.data)
    return hashed.digest()


def strips(rows: int, columns: int, multiple: int = 1) -> Iterator[slice]:
    """Cut `rows` into runs of about STRIP_PIXELS that start on a `multiple`."""
    step = max(1, STRIP_PIXELS // (columns * multiple)) * multiple
    for top in range(0, rows, step):
        yield slice(top, min(top + step, rows))


@cache
def dither_ranks(side: int) -> Array:
    """The ordered-dither (Bayer) matrix: 0 to side**2 - 1, evenly spread; side is a power of 2."""
    ranks = np.zeros((1, 1), np.int32)
    while len(ranks) < side:
        ranks = np.block([[4 * ranks, 4 * ranks + 2], [4 * ranks + 3, 4 * ranks + 1]])
    return ranks
