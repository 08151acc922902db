"""Pictures and distortions for the tests.

The photographs are the public-domain and CC0 ones that scikit-image ships: astronaut and
hubble_deep_field (NASA), rocket (SpaceX), coffee (Rachel Michetti), chelsea (Stefan van der Walt)
and camera (Lav Varshney).
"""

import io
import os
import subprocess
import sys
from functools import cache

import numpy as np
import skimage.data
from PIL import Image

import melb

KEY = melb.Key(bytes(range(32)))
OTHER_KEY = melb.Key(bytes(range(1, 33)))


@cache
def photo(name="astronaut"):
    image = getattr(skimage.data, name)()
    image.flags.writeable = False
    return image


def encoded(image, kind, **options):
    buffer = io.BytesIO()
    (image if isinstance(image, Image.Image) else Image.fromarray(image)).save(
        buffer, kind, **options
    )
    return buffer.getvalue()


def jpeg(image, quality):
    return np.array(Image.open(io.BytesIO(encoded(image, "JPEG", quality=quality))))


def command(*arguments):
    return [sys.executable, "-m", "melb", *map(str, arguments)]


def run(*arguments, env=None, text=True, **options):
    """Run the real command in a process of its own."""
    return subprocess.run(
        command(*arguments),
        capture_output=True,
        text=text,
        timeout=300,
        env={**os.environ, **(env or {})},
        **options,
    )
