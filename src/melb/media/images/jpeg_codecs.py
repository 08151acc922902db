"""Encode marked pixels as their JPEG source was encoded, but finer where the mark lies."""

from collections.abc import Iterator
from typing import Any

import cv2
import numpy as np
from PIL import Image, JpegImagePlugin

from melb.imaging.arrays import Array
from melb.imaging.encoding import encode
from melb.media import pillow
from melb.media.opened import MOST_EFFORT, Writing

STEP_CAPS = (1, 2, 3, 4, 6, 9, 14, 255)
"""Ceilings on the quantiser's steps at the mark's frequencies, finest first."""
FINEST_PER_PIXEL, ALWAYS_TRIED = 0.75, 3
"""The finest cap that is worth its bytes grows with the picture's size over the plane's, as the
quantiser's noise then averages out, up to this one."""
STREAMED_FROM = 100_000_000
"""Pixels from which a file is written in one pass, as two hold every coefficient in memory."""
QUALITIES = (97, 95, 93, 90, 87, 83, 78, 70)
"""For where the source's quantisers cannot be used."""

Sampling = tuple[float, float]
"""Pixels per sample of chroma, across and down."""
_BY_PILLOW: list[Sampling] = [(1, 1), (2, 1), (2, 2)]
_BY_OPENCV: dict[Sampling, int] = {
    (1, 2): cv2.IMWRITE_JPEG_SAMPLING_FACTOR_440,
    (4, 1): cv2.IMWRITE_JPEG_SAMPLING_FACTOR_411,
}


def decoded(data: bytes) -> Array:
    """Pillow's very samples, in two thirds of its time. But OpenCV would pass over damage."""
    flags = cv2.IMREAD_COLOR | cv2.IMREAD_IGNORE_ORIENTATION
    samples = np.asarray(cv2.imdecode(np.frombuffer(data, np.uint8), flags))
    return cv2.cvtColor(samples, cv2.COLOR_BGR2RGB, samples)


def as_stored(samples: Array, source: Image.Image) -> Image.Image:
    if source.mode == "RGB":  # Pillow's own layout, which it need not copy again
        padded = cv2.cvtColor(np.ascontiguousarray(samples), cv2.COLOR_RGB2RGBA)
        return Image.frombuffer("RGBX", source.size, padded, "raw", "RGBX", 0, 1)
    is_ycck = source.mode == "CMYK" and source.info.get("adobe_transform") == 2
    return pillow.image_of(_as_ycck(samples) if is_ycck else samples, source.mode)


def finest_first(
    image: Image.Image, source: JpegImagePlugin.JpegImageFile, writing: Writing, *, plain: bool
) -> Iterator[bytes]:
    """Each encoding that is worth trying at this effort. `plain` tells of the usual Huffman codes.

    A source that has those keeps them if there is room, which is 2% larger and twice as fast.
    """
    options = passes(image, bool(source.info.get("progressive")))
    is_rgb = (
        source.mode == "RGB"
        and source.info.get("adobe_transform") == 0
        and "jfif" not in source.info
    )
    sampling = _sampling(source) if source.mode == "RGB" and not is_rgb else (1, 1)
    if sampling != (1, 1) and (
        writing.effort == MOST_EFFORT or sampling not in (*_BY_PILLOW, *_BY_OPENCV)
    ):
        writing.notice("not-subsampled")
        sampling = (1, 1)
    if sampling in _BY_OPENCV:
        for quality in [writing.quality] if writing.quality else QUALITIES:
            yield _by_opencv(image, sampling, quality, options)
        return
    options |= {"keep_rgb": is_rgb, "subsampling": _BY_PILLOW.index(sampling)}
    if writing.quality is not None:
        yield encode(image, "JPEG", quality=writing.quality, **options)
        return
    finest = min(FINEST_PER_PIXEL / writing.reduction(source.height, source.width), ALWAYS_TRIED)
    caps = [cap for cap in STEP_CAPS if cap >= finest] if writing.effort < 2 else [ALWAYS_TRIED]
    for cap in caps if writing.effort < MOST_EFFORT else [None]:
        options["qtables"] = _tables(source, cap, writing)
        if plain and not writing.effort and cap == caps[0]:
            yield encode(image, "JPEG", **options | {"optimize": False})
        yield encode(image, "JPEG", **options)


def _sampling(source: JpegImagePlugin.JpegImageFile) -> Sampling:
    (_, *luma, _), (_, *blue, _), (_, *red, _) = source.layer
    return (luma[0] / blue[0], luma[1] / blue[1]) if blue == red else (0, 0)


def _by_opencv(image: Image.Image, sampling: Sampling, quality: int, how: dict[str, Any]) -> bytes:
    """For the subsamplings that Pillow cannot write. OpenCV takes no quantisers of ours."""
    options = [cv2.IMWRITE_JPEG_QUALITY, quality]
    options += [cv2.IMWRITE_JPEG_SAMPLING_FACTOR, _BY_OPENCV[sampling]]
    options += [cv2.IMWRITE_JPEG_OPTIMIZE, int(how["optimize"])]
    options += [cv2.IMWRITE_JPEG_PROGRESSIVE, int(how["progressive"])]
    return cv2.imencode(".jpg", np.asarray(image)[..., 2::-1], options)[1].tobytes()


def passes(image: Image.Image, progressive: bool) -> dict[str, Any]:
    modest = image.width * image.height < STREAMED_FROM
    return {"optimize": modest, "progressive": modest and progressive}


def _tables(
    source: JpegImagePlugin.JpegImageFile, cap: int | None, writing: Writing
) -> list[list[int]]:
    """The source's quantisers, finer only where the mark lies; without a cap, the finest of all.

    The source sits on its quantiser's lattice, so the same steps cost it nothing, but would round
    the mark away.
    """
    scale = writing.reduction(source.height, source.width)
    radius = np.hypot(*np.indices((8, 8))).ravel()
    tables = []
    for component, (*_, number) in enumerate(source.layer):
        chroma = component in (1, 2) and source.info.get("adobe_transform") != 0
        reach = 1 + 16 * scale * writing.bands[chroma] * (1 + chroma / 2)
        steps = np.array(source.quantization[number]).clip(1, 255)
        finer = np.minimum(steps, (cap or 1) * (1 + chroma))
        tables.append(np.where((radius <= reach) | (cap is None), finer, steps).tolist())
    return tables


def _as_ycck(inks: Array) -> Array:
    """Planes that Pillow, which inverts CMYK and converts nothing, will store as Adobe's YCCK."""
    planes = cv2.cvtColor(np.ascontiguousarray(inks[..., :3]), cv2.COLOR_RGB2YCrCb)
    return np.dstack([255 - planes[..., [0, 2, 1]], inks[..., 3]])
