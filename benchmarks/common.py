"""Pictures for the benchmarks: a folder's, or the CC0 and public-domain ones of scikit-image."""

import os
import platform
import sys
import time
from pathlib import Path

import cv2
import numpy as np
import skimage.data
from PIL import Image, ImageOps

COMMAND = str(Path(sys.executable).with_name("melb"))


def picture(megapixels, seed=0, name="coffee"):
    """A 3:2 photograph, with a little grain as from a sensor."""
    rows = round((megapixels * 1e6 / 1.5) ** 0.5)
    part = getattr(skimage.data, name)()[seed % 20 :, seed % 20 :]
    image = cv2.resize(part, (rows * 3 // 2, rows), interpolation=cv2.INTER_CUBIC)
    return cv2.add(image, np.random.default_rng(seed).integers(0, 4, image.shape, np.uint8))


def sized(image, megapixels):
    image = ImageOps.exif_transpose(image).convert("RGB")
    zoom = (megapixels * 1e6 / (image.width * image.height)) ** 0.5
    return np.array(image.resize([round(side * zoom) for side in image.size], Image.LANCZOS))


def from_folder(folder, most, megapixels):
    """At most so many of its pictures, evenly spread, each brought to this size."""
    known = Image.registered_extensions()
    paths = sorted(each for each in Path(folder).rglob("*") if each.suffix.lower() in known)
    return [sized(Image.open(each), megapixels) for each in paths[:: len(paths) // most + 1]]


def collage(megapixels, seed=0):
    names = ("coffee", "rocket", "chelsea", "astronaut")
    parts = [picture(megapixels / 4, seed, name) for name in names]
    return np.vstack([np.hstack(parts[:2]), np.hstack(parts[2:])])


def jpeg(image, quality=90):
    return cv2.imencode(".jpg", image[..., ::-1], [cv2.IMWRITE_JPEG_QUALITY, quality])[1].tobytes()


def timed(call):
    start = time.perf_counter()
    call()
    return time.perf_counter() - start


def machine():
    info = Path("/proc/cpuinfo").read_text() if Path("/proc/cpuinfo").exists() else ""
    models = [line.partition(":")[2].strip() for line in info.splitlines() if "model name" in line]
    name = models[0] if models else platform.machine()
    versions = (
        f"Python {platform.python_version()}, NumPy {np.__version__}, OpenCV {cv2.__version__}"
    )
    return f"{name}, {os.cpu_count()} cores; {versions}"
