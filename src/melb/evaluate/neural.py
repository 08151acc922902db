"""LPIPS and the two neural codecs, which need PyTorch and trained weights.

A network that cannot be loaded is reported as not measured. Nothing stands in for it.
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cache
from pathlib import Path
from typing import Any

import numpy as np

from melb.errors import MelbError, need
from melb.imaging.arrays import Array

LPIPS, BMSHJ, CHENG = "LPIPS", "Bmshj18", "Cheng20"
FILES = {LPIPS: "alexnet.pth", BMSHJ: "bmshj2018-hyperprior-3.pth", CHENG: "cheng2020-anchor-3.pth"}
QUALITY = 3  # the paper's
_ZOO = {BMSHJ: "bmshj2018_hyperprior", CHENG: "cheng2020_anchor"}
_STRIDE = 64  # the codecs take only multiples of this


@dataclass(frozen=True)
class Networks:
    folder: Path | None = None
    """Holds the weight files named in FILES."""
    download: bool = False

    def why_not(self, name: str) -> str | None:
        """None if the network loads."""
        if not self.download and not self._file(name):
            return f"it needs trained weights: --weights with {FILES[name]}, or --download-weights"
        try:
            _load(name, self._file(name))
        except MelbError as error:
            return str(error)
        except Exception as error:
            return f"its weights could not be loaded ({str(error).splitlines()[0][:150]})"
        return None

    def distance(self, first: Array, second: Array) -> float:
        return float(self._run(LPIPS, _tensor(first) * 2 - 1, _tensor(second) * 2 - 1))

    def recode(self, name: str, image: Array) -> Array:
        rows, columns = image.shape[:2]
        padded = np.pad(image, [(0, -rows % _STRIDE), (0, -columns % _STRIDE), (0, 0)], "edge")
        decoded = self._run(name, _tensor(padded))["x_hat"][0, :, :rows, :columns].numpy()
        return np.ascontiguousarray(np.rint(decoded.clip(0, 1) * 255).transpose(1, 2, 0), np.uint8)

    def _run(self, name: str, *inputs: Any) -> Any:
        with _torch().no_grad():
            return _load(name, self._file(name))(*inputs)

    def _file(self, name: str) -> Path | None:
        return (
            self.folder / FILES[name]
            if self.folder and (self.folder / FILES[name]).is_file()
            else None
        )


def _torch() -> Any:
    return need("torch", "neural", "This network")


def _tensor(image: Array) -> Any:
    return _torch().from_numpy(image.transpose(2, 0, 1)[None] / np.float32(255))


@cache
def _load(name: str, file: Path | None) -> Callable[..., Any]:
    """Without a file, the libraries download their own weights."""
    weights = _torch().load(file, "cpu", weights_only=True) if file else None
    if name == LPIPS:
        # The lpips package ships its linear layers; only torchvision's AlexNet is missing.
        model = need("lpips", "neural", name).LPIPS(net="alex", pnet_rand=bool(file), verbose=False)
        if weights is not None:
            own = model.net.state_dict()
            model.net.load_state_dict(
                {key: weights[f"features.{key.partition('.')[2]}"] for key in own}
            )
    else:
        model = getattr(need("compressai.zoo", "neural", name), _ZOO[name])(
            QUALITY, pretrained=not file
        )
        if weights is not None:
            renamed = need("compressai.zoo.pretrained", "neural", name).load_pretrained(weights)
            model = type(model).from_state_dict(renamed)
    loaded: Callable[..., Any] = model.eval()
    return loaded
