"""Pillow's encoders, to bytes."""

import io
import threading
from typing import Any

from PIL import Image, ImageFile

JPEG_BYTES_PER_SAMPLE = 2
"""More than pure noise takes at the finest steps. Memory that is not written costs nothing."""
_BLOCKS, _BLOCKS_LOCK = [ImageFile.MAXBLOCK], threading.Lock()


def encode(image: Image.Image, kind: str, **options: Any) -> bytes:
    """Pillow writes an optimised JPEG in one block, and its own guess is too small for grain."""
    buffer, size = io.BytesIO(), 0
    if kind == "JPEG" and (options.get("optimize") or options.get("progressive")):
        size = JPEG_BYTES_PER_SAMPLE * len(image.mode) * image.width * image.height
    with _BLOCKS_LOCK:
        _BLOCKS.append(size)
        ImageFile.MAXBLOCK = max(_BLOCKS)
    try:
        image.save(buffer, kind, **options)
    finally:
        with _BLOCKS_LOCK:
            _BLOCKS.remove(size)
            ImageFile.MAXBLOCK = max(_BLOCKS)
    return buffer.getvalue()
