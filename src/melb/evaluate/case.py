"""One picture under test, and the settings of the run."""

import hashlib
import io
from collections.abc import Iterator
from dataclasses import dataclass, field
from functools import cached_property, partial
from pathlib import Path

import numpy as np
from PIL import Image

from melb.errors import CannotMark, MelbError, need
from melb.evaluate import distortions, neural, watermarks
from melb.evaluate.protocol import Distortion, Watermark
from melb.imaging import pixels
from melb.imaging.arrays import Array
from melb.imaging.encoding import encode
from melb.media import loading, viewing
from melb.media.opened import LIMITS
from melb.report.overlay import thumbnail

Measurement = tuple[str, str, str, float]
"""The watermark, the condition, what was measured, and its value."""


@dataclass(frozen=True)
class Settings:
    schemes: tuple[str, ...]
    others: tuple[str | Watermark, ...]
    """Rivals and plug-ins."""
    distortions: tuple[str | Distortion, ...]
    seed: int
    longest: int
    keys: int
    """Keys tried on each unmarked picture."""
    target_fpr: float
    networks: neural.Networks
    unmeasured: dict[str, str] = field(default_factory=dict)
    """Why each network or rival that cannot run is left out."""

    def compared(self) -> list[Watermark]:
        ours: list[Watermark] = [watermarks.ROBUST[name] for name in self.schemes]
        if "paper" in self.schemes:
            ours.insert(self.schemes.index("paper") + 1, watermarks.ROBUST_SEARCHING)
        return ours + [watermarks.watermark(each) for each in self.others]

    def manipulations(self) -> dict[str, Distortion]:
        """The paper's, with the neural codecs that can run."""
        codecs = (name for name in (neural.CHENG, neural.BMSHJ) if name not in self.unmeasured)
        return distortions.OF_THE_PAPER | {name: partial(self._recode, name) for name in codecs}

    def own_distortions(self) -> dict[str, Distortion]:
        loaded = (
            watermarks.plug_in(each) if isinstance(each, str) else each for each in self.distortions
        )
        return {getattr(each, "__name__", type(each).__name__): each for each in loaded}

    def _recode(self, name: str, image: Array, _: np.random.Generator) -> Array:
        return self.networks.recode(name, image)


class Case:
    """Everything random depends on the seed, the picture's name and a label, never on order."""

    def __init__(self, folder: Path, name: str, donor: str, settings: Settings) -> None:
        self.settings, self.name, self._donor = settings, name, folder / donor
        self.image, self.full_size = _load(folder / name, settings.longest)
        self.secret = self.drawn("key")
        self._marked: dict[str, Array | None] = {}

    def drawn(self, label: str) -> bytes:
        text = f"{self.settings.seed}/{self.name}/{label}"
        return hashlib.sha256(text.encode(errors="backslashreplace")).digest()

    def rng(self, label: str) -> np.random.Generator:
        return np.random.default_rng(list(self.drawn(label)))

    @cached_property
    def donor(self) -> Array:
        """Another picture to splice from; this one upside down if there is no other."""
        try:
            other = _load(self._donor, self.settings.longest)[0]
        except MelbError:
            other = self.image
        return other[::-1] if np.array_equal(other, self.image) else other

    def marked(self, watermark: Watermark) -> Array | None:
        """None if melb refuses the picture."""
        name = repr(watermark)
        if name not in self._marked:
            try:
                self._marked[name] = watermark.embed(self.image.copy(), self.secret)
            except CannotMark:
                self._marked[name] = None
        return self._marked[name]

    def apply(self, name: str, distortion: Distortion, image: Array) -> Array:
        """The same random choices for every watermark."""
        return distortion(image.copy(), self.rng(name))

    def likeness(
        self, first: Array, second: Array, *, perceived: bool = False
    ) -> Iterator[tuple[str, float]]:
        """`perceived` adds SSIMULACRA2, which takes about two seconds a megapixel."""
        metrics = need("skimage.metrics", "evaluate", "melb evaluate")
        yield "PSNR", pixels.psnr(first, second)
        yield (
            "SSIM",
            metrics.structural_similarity(
                first.astype(np.float32), second.astype(np.float32), channel_axis=2, data_range=255
            ),
        )
        if perceived:
            yield "SSIMULACRA2", _ssimulacra2(first, second)
        if neural.LPIPS not in self.settings.unmeasured:
            yield neural.LPIPS, self.settings.networks.distance(first, second)


def _ssimulacra2(first: Array, second: Array) -> float:
    files = (io.BytesIO(encode(Image.fromarray(each), "BMP")) for each in (first, second))
    return float(need("ssimulacra2", "evaluate", "melb evaluate").compute_ssimulacra2(*files))


def _load(path: Path, longest: int) -> tuple[Array, int]:
    """8-bit RGB, reduced to `longest` pixels a side unless that is 0, and its pixels in full."""
    image = next(viewing.shown(loading.read(path, LIMITS)))
    rows, columns = image.shape[:2]
    zoom = min(1, longest / max(rows, columns)) if longest else 1
    shape = max(1, round(rows * zoom)), max(1, round(columns * zoom))
    return np.array(thumbnail(image, shape)), rows * columns
