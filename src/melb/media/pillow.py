"""Moving pixels to and from Pillow's codecs."""

from collections.abc import Callable, Iterator, Sequence

import numpy as np
from PIL import Image

from melb.imaging.arrays import Array, strips
from melb.media.opened import MOST_EFFORT, Frame

_MODES = {1: "L", 2: "LA", 3: "RGB", 4: "RGBA"}

SIZE_MATCH = 1.15
"""A lossy file is close to its source's quality once it is this much larger, mark included."""


def samples_of(image: Image.Image, mode: str | None = None) -> Array:
    """Rows x columns x samples. It copies in strips, as a whole copy would be made twice."""
    if mode is None:
        grey = image.mode in ("1", "L", "LA")
        mode = _MODES[(1 if grey else 3) + image.has_transparency_data]
    image.load()
    samples = np.empty((image.height, image.width, Image.getmodebands(mode)), np.uint8)
    for rows in strips(image.height, image.width // 4 + 1):
        part = image.crop((0, rows.start, image.width, rows.stop))
        part = part if part.mode == mode else part.convert(mode)
        samples[rows] = np.asarray(part).reshape(part.height, part.width, -1)
    return samples


def frames_of(
    image: Image.Image, count: int, mode: str | None, orientation: int
) -> Iterator[Frame]:
    """Whole frames, with each drawn over the ones before as the format says."""
    for index in range(count):
        image.seek(index)
        yield Frame.of(samples_of(image, mode), orientation, image.info.get("duration", 0))


def image_of(samples: Array, mode: str | None = None) -> Image.Image:
    size = samples.shape[1], samples.shape[0]
    data = np.ascontiguousarray(samples).data
    return Image.frombytes(mode or _MODES[samples.shape[2]], size, data)


def matching_quality(size_at: Callable[[int], int], source_size: int, ladder: Sequence[int]) -> int:
    """The lowest rung that spends as many bytes as the source did, and some for the mark."""
    low, high = 0, len(ladder) - 1
    while low < high:
        middle = (low + high) // 2
        if size_at(ladder[middle]) >= SIZE_MATCH * source_size:
            high = middle
        else:
            low = middle + 1
    return ladder[low]


def raised(quality: int, effort: int) -> int:
    """Each step of effort halves the distance to 100, and the last goes nearly all the way."""
    return 100 - ((100 - quality) >> (effort if effort < MOST_EFFORT else 5))
