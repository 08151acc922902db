"""Pictures and distortions for the tests.

The photographs are the public-domain and CC0 ones that scikit-image ships: astronaut and
hubble_deep_field (NASA), rocket (SpaceX), coffee (Rachel Michetti), chelsea (Stefan van der Walt),
camera (Lav Varshney), and the textures grass and gravel.
"""

import io
import json
import os
import subprocess
import sys
import time
from dataclasses import replace
from functools import cache
from pathlib import Path
from unittest import mock

import numpy as np
import psutil
import skimage.data
from PIL import Image

import melb
from melb.sealed.format import messages
from melb.sealed.format.versions import V3

KEY = melb.Key(bytes(range(32)))
OTHER_KEY = melb.Key(bytes(range(1, 33)))
FROZEN = Path(__file__).parent / "frozen"
ID = 0xF0E1D2C3B4A59687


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


def embed(data, **options):
    output = io.BytesIO()
    marked = melb.embed_file(io.BytesIO(data), output, KEY, id=ID, **options)
    return output.getvalue(), marked


def detect(data, **options):
    return melb.detect_file(io.BytesIO(data), KEY, **options)


def opened(data):
    return Image.open(io.BytesIO(data))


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


@cache
def marked(name="astronaut", id=ID, version=V3):
    """A case at the limit of reading depends on the very pattern, and so keeps to its version."""
    with mock.patch.object(messages, "ID_FORM", replace(messages.ID_FORM, version=version)):
        image = melb.embed(photo(name), KEY, id=id).image
    image.flags.writeable = False
    return image


def resized(image, across, down=None):
    size = round(image.shape[1] * across), round(len(image) * (down or across))
    return np.array(Image.fromarray(image).resize(size, Image.LANCZOS))


def disc(shape, x, y, radius):
    rows, columns = np.ogrid[: shape[0], : shape[1]]
    return (columns - x) ** 2 + (rows - y) ** 2 < radius**2


def pasted(image, source, mask):
    source = np.array(Image.fromarray(source).resize(image.shape[1::-1], Image.BICUBIC))
    return np.where(mask if image.ndim == 2 else mask[..., None], source, image)


def iou(found, truth):
    return (found & truth).sum() / (found | truth).sum()


def scene(rows, columns, seed=0):
    """A drawn picture with a sky, textured hills and a hard-edged sun, of any size."""
    rng = np.random.default_rng(seed)
    y, x = np.ogrid[0 : 1 : rows * 1j, 0 : 1 : columns * 1j]
    image = (np.array([90, 140, 215]) + y[..., None] * [120, 70, 10] + 0 * x[..., None]).astype(
        "f4"
    )
    image[(x - 0.75) ** 2 * (columns / rows) ** 2 + (y - 0.2) ** 2 < 0.008] = 255, 240, 180
    for height, colour in ((0.45, (105, 120, 140)), (0.6, (70, 115, 60)), (0.8, (95, 75, 40))):
        grain = sum(
            np.array(Image.fromarray(rng.normal(0, 5, (n, n)).astype("f4")).resize((columns, rows)))
            for n in (12, 60, 300)
        )
        hill = y > height + 0.06 * np.sin(x * rng.uniform(4, 9) + rng.uniform(0, 6))
        image[hill] = np.add.outer(grain[hill], colour)
    return image.clip(0, 255).round().astype(np.uint8)


def rows_of(record):
    return [json.loads(line) for line in record.read_text().splitlines()]


def wait_until(condition, seconds=120):
    deadline = time.monotonic() + seconds
    while not condition():
        assert time.monotonic() < deadline, "gave up waiting"
        time.sleep(0.01)


def workers_of(pid):
    children = psutil.Process(pid).children()
    return [each for each in children if "spawn_main" in " ".join(each.cmdline())]


def check_marked_once(folder, record, count):
    """Every picture has one row and one whole output, which carries that row's id."""
    rows = rows_of(record)
    assert len({row["input"] for row in rows}) == len({row["id"] for row in rows}) == count
    assert sorted(row["output"] for row in rows) == sorted(map(str, folder.rglob("*.jpg")))
    for row in rows:
        report = melb.detect_file(row["output"], KEY)
        assert (report.verdict, report.id) == ("intact", int(row["id"], 16))
