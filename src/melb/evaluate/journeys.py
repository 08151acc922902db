"""Randomly composed processing: some looks, perhaps a move, and a way of saving."""

import io
import shutil
import subprocess
from dataclasses import dataclass
from importlib.util import find_spec

import cv2
import numpy as np
from numpy.random import Generator
from PIL import Image

from melb.errors import need
from melb.evaluate import distortions, wild
from melb.evaluate.looks import LOOKS, eight_bit
from melb.evaluate.protocol import Distortion
from melb.imaging.arrays import Array
from melb.imaging.encoding import encode

LEFT_OUT = frozenset(
    {
        *("hue", "sepia", "light leak", "dehaze", "bloom", "edge enhance", "motion blur"),
        *("guided filter", "despeckle", "posterise", "colour fringes", "resize in linear light"),
        *("soft corners", "high-pass overlay", "colour denoiser", "halation", "equalise"),
        *("deinterlace", "Lab sharpening", "tone mapping"),
        *("JPEG 2000", "HEIC", "MPEG-2"),
    }
)
"""The kinds that the judge is not fitted on, so that they can test it."""
NUMBER_OF_LOOKS, MOVED = (0.3, 0.42, 0.18, 0.1), 0.5
"""The chances of 0 to 3 looks, and of a move."""
EVERYDAY, JUST_EVERYDAY = ("lossless", "JPEG", "upload"), 0.2
"""What most often befalls a picture, and the chance that nothing else does."""


def _resize(image: Array, rng: Generator) -> Array:
    zoom, kernel = rng.uniform(0.6, 1.15), int(rng.integers(6))
    if rng.random() < 0.3:
        return cv2.resize(image, None, fx=zoom, fy=zoom, interpolation=kernel % 5)
    size = round(image.shape[1] * zoom), round(len(image) * zoom)
    return np.array(Image.fromarray(image).resize(size, kernel or Image.Resampling.LANCZOS))


def _resize_linearly(image: Array, rng: Generator) -> Array:
    zoom, light = rng.uniform(0.6, 0.95), (image / np.float32(255)) ** 2.2
    return eight_bit(cv2.resize(light, None, fx=zoom, fy=zoom, interpolation=3) ** (1 / 2.2))


def _lens(image: Array, rng: Generator) -> Array:
    rows, columns = image.shape[:2]
    camera = np.array([[columns, 0, columns / 2], [0, columns, rows / 2], [0, 0, 1]])
    return cv2.undistort(image, camera, np.array([rng.uniform(-0.04, 0), 0, 0, 0]))


MOVES: dict[str, Distortion] = {
    "resize": _resize,
    "resize in linear light": _resize_linearly,
    "crop": lambda image, rng: distortions.crop(rng.uniform(0.4, 0.95))(image, rng),
    "crop and resize": distortions.chain(distortions.crop(0.7), _resize),
    "quarter turn": distortions.quarter_turn,
    "turn": distortions.turn,
    "tilt": wild.tilt,
    "lens": _lens,
    "screenshot": distortions.screenshot,
    "upload": distortions.upload,
}
OFTEN = {"resize": 3, "upload": 5, "lossless": 5, "JPEG": 7, "WebP": 2, "AVIF": 2}
OFTEN |= {"unsharp mask": 4, "sharpen": 2, "clarity": 2, "vibrance": 2, "bilateral": 2}
OFTEN |= {"random linear filter": 4, "random filter at edges": 5, "random colour table": 3}
"""How many times as often as the others these are drawn."""
PATCHY = {"palette", "median", "unsharp mask", "AVIF", "WebP", "saturation", "colour profile"}
"""Those whose wear gathers in a few places, and so is most like an edit."""


def _codec(kind: str, low: int, high: int) -> Distortion:
    def apply(image: Array, rng: Generator) -> Array:
        options: dict[str, dict[str, object]] = {
            "JPEG": {"subsampling": int(rng.choice([0, 2, 2]))},
            "AVIF": {"speed": 8},
            "JPEG2000": {
                "quality_mode": "dB",
                "quality_layers": [rng.uniform(low, high)],
                "irreversible": True,
            },
        }
        data = encode(
            Image.fromarray(image),
            kind,
            quality=int(rng.integers(low, high)),
            **options.get(kind, {}),
        )
        return np.array(Image.open(io.BytesIO(data)).convert("RGB"))

    return apply


def _heic(image: Array, rng: Generator) -> Array:
    heif, data = need("pillow_heif", "heic", "HEIC"), io.BytesIO()
    heif.from_pillow(Image.fromarray(image)).save(
        data, quality=int(rng.integers(40, 75)), enc_params={"preset": "ultrafast"}
    )
    return np.array(heif.open_heif(data))


def _jxl(image: Array, rng: Generator) -> Array:
    codecs = need("imagecodecs", "codecs", "JPEG XL")
    data = codecs.jpegxl_encode(image, distance=rng.uniform(0.7, 3), effort=3, lossless=False)
    return np.asarray(codecs.jpegxl_decode(data))


def _video(codec: str, quality: str, low: int, high: int) -> Distortion:
    def apply(image: Array, rng: Generator) -> Array:
        even = np.pad(image, [(0, len(image) % 2), (0, image.shape[1] % 2), (0, 0)], "edge")
        raw = f"-f rawvideo -pix_fmt rgb24 -s {even.shape[1]}x{len(even)}"
        coded = f"-c:v {codec} {quality} {rng.integers(low, high)} -pix_fmt yuv420p -f nut"
        data = even.tobytes()
        for step in (f"{raw} -i - {coded} -", f"-f nut -i - {raw} -"):
            command = ["ffmpeg", "-v", "error", *step.split()]
            data = subprocess.run(command, input=data, capture_output=True, check=True).stdout
        return np.frombuffer(data, np.uint8).reshape(even.shape)[: len(image), : image.shape[1]]

    return apply


SAVES: dict[str, Distortion] = {
    "lossless": distortions.unchanged,
    "JPEG": _codec("JPEG", 60, 98),
    "rough JPEG": _codec("JPEG", 25, 60),
    "JPEG twice": distortions.chain(_codec("JPEG", 65, 95), _codec("JPEG", 65, 95)),
    "WebP": _codec("WEBP", 55, 95),
    "AVIF": _codec("AVIF", 40, 85),
    "JPEG 2000": _codec("JPEG2000", 36, 46),
}
if find_spec("pillow_heif"):
    SAVES["HEIC"] = _heic
if find_spec("imagecodecs"):
    SAVES["JPEG XL"] = _jxl
if shutil.which("ffmpeg"):
    SAVES["H.264"] = _video("libx264", "-qp", 16, 30)
    SAVES["MPEG-2"] = _video("mpeg2video", "-q:v", 2, 6)
KINDS = frozenset({*LOOKS, *MOVES, *SAVES})
"""Those that this machine can carry out."""
COMPRESSING = {"tilt", "screenshot", "upload"}
"""Moves that end in a JPEG of their own."""


@dataclass(frozen=True)
class Journey:
    kinds: tuple[str, ...]
    """Names of LOOKS, then of MOVES, then of SAVES."""
    seed: int

    @classmethod
    def drawn(cls, rng: Generator, including: str | None = None) -> "Journey":
        """Of kinds that are not left out, but for any that it must include."""

        def some(kinds: dict[str, Distortion], count: int) -> list[str]:
            names = [name for name in kinds if name not in LEFT_OUT]
            weights = np.array([OFTEN.get(name, 1) for name in names])
            if including in kinds:
                return [including, *rng.choice(names, max(count - 1, 0)).tolist()]
            return list(rng.choice(names, count, False, weights / weights.sum()).tolist())

        if including is None and rng.random() < JUST_EVERYDAY:
            return cls.usual(rng)
        looks = some(LOOKS, rng.choice(len(NUMBER_OF_LOOKS), p=NUMBER_OF_LOOKS))
        moves = some(MOVES, int(rng.random() < MOVED))
        saves = some(SAVES, int(not COMPRESSING.intersection(moves)))
        return cls((*looks, *moves, *saves), int(rng.integers(2**32)))

    @classmethod
    def usual(cls, rng: Generator) -> "Journey":
        return cls((str(rng.choice(EVERYDAY)),), int(rng.integers(2**32)))

    @classmethod
    def alone(cls, rng: Generator) -> "Journey":
        """One look or codec, which is not left out. The seal then breaks only here and there."""
        names = [name for name in LOOKS | SAVES if name not in {*LEFT_OUT, "lossless"}]
        weights = np.array([OFTEN.get(name, 1) * (1 + 2 * (name in PATCHY)) for name in names])
        return cls((str(rng.choice(names, p=weights / weights.sum())),), int(rng.integers(2**32)))

    @property
    def everyday(self) -> bool:
        return len(self.kinds) == 1 and self.kinds[0] in EVERYDAY

    def __call__(self, image: Array) -> Array:
        for number, kind in enumerate(self.kinds):
            rng = np.random.default_rng([self.seed, number])
            if kind in LOOKS:
                image = eight_bit(LOOKS[kind](image / np.float32(255), rng))
            else:
                image = (MOVES | SAVES)[kind](image, rng)
        return image

    def moved(self, mask: Array) -> Array:
        """Where the pixels of a mask end up."""

        def move(grey: Array) -> Array:
            image = np.dstack([grey.astype(np.uint8) * 255] * 3)
            for number, kind in enumerate(self.kinds):
                if kind in MOVES:
                    image = MOVES[kind](image, np.random.default_rng([self.seed, number]))
            return np.asarray(image[..., 1] > 127)

        return np.asarray(move(mask) & ~move(np.zeros_like(mask)))  # not a window's own colour
