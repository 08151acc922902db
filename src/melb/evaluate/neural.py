"""LPIPS and the two neural codecs, which need PyTorch and trained weights.

A network that cannot be loaded is reported as not measured. Nothing stands in for it.
"""

import re
import warnings
from dataclasses import dataclass
from functools import cache
from pathlib import Path
from typing import Any

import numpy as np

from melb.errors import FileError, MelbError, need
from melb.imaging.arrays import Array

LPIPS, BMSHJ, CHENG = "LPIPS", "Bmshj18", "Cheng20"
FILES = {LPIPS: "alexnet.pth", BMSHJ: "bmshj2018-hyperprior-3.pth", CHENG: "cheng2020-anchor-3.pth"}
QUALITY = 3  # the paper's
_ZOO = {BMSHJ: "bmshj2018_hyperprior", CHENG: "cheng2020_anchor"}
_BACKBONES = {11: "alex", 3: "vgg"}  # by the side of the first kernel
_HUB_FILE = "model.safetensors"
_STRIDE = 64  # the codecs take only multiples of this


@dataclass(frozen=True)
class Networks:
    folder: Path | None = None
    """Holds the weight files named in FILES."""
    download: bool = False
    lpips: str | None = None
    """A file, a folder or a model hub's name, with the weights of LPIPS's AlexNet or VGG-16."""

    def why_not(self, name: str) -> str | None:
        """None if the network loads."""
        try:
            if not self._file(name) and not self.download:
                ways = f"--weights with {FILES[name]}, or --download-weights"
                return f"it needs trained weights: {'--lpips, ' * (name == LPIPS)}{ways}"
            _load(name, self._file(name))
        except MelbError as error:
            return str(error)
        except Exception as error:
            return f"its weights could not be loaded ({(str(error) or repr(error))[:150]!r})"
        return None

    def backbone(self) -> str:
        """The network that LPIPS runs on. Figures from different ones cannot be compared."""
        return str(_load(LPIPS, self._file(LPIPS)).pnet_type)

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
        if name == LPIPS and self.lpips:
            return _fetched(self.lpips)
        return (
            self.folder / FILES[name]
            if self.folder and (self.folder / FILES[name]).is_file()
            else None
        )


def _torch() -> Any:
    return need("torch", "lpips", "This network")


def _tensor(image: Array) -> Any:
    return _torch().from_numpy(image.transpose(2, 0, 1)[None] / np.float32(255))


@cache
def _fetched(source: str) -> Path:
    """What exists on the disk is never asked of the hub."""
    path = Path(source)
    if path.exists():
        return path / _HUB_FILE if path.is_dir() else path
    if path.suffix in (".pth", ".pt", ".safetensors") or not re.fullmatch(
        r"\w[\w.-]*/[\w.-]+", source
    ):
        raise FileError(f"There is no file {source}. Name one, or a model on the hub.")
    hub = need("huggingface_hub", "lpips", "A model from the hub")
    return Path(hub.hf_hub_download(source, _HUB_FILE))


def _weights(file: Path) -> Any:
    if file.suffix == ".safetensors":
        return need("safetensors.torch", "lpips", "This file").load_file(file)
    return _torch().load(file, "cpu", weights_only=True)


def _lpips(weights: Any) -> Any:
    """The lpips package ships its linear layers, and lacks only the network beneath them."""
    package = need("lpips", "lpips", LPIPS)
    if weights is None:
        return package.LPIPS(net="alex", verbose=False)
    try:
        backbone = _BACKBONES[weights["features.0.weight"].shape[-1]]
        with warnings.catch_warnings(action="ignore"):  # of its own way of calling torchvision
            model = package.LPIPS(net=backbone, pnet_rand=True, verbose=False)
        own = model.net.state_dict()
        model.net.load_state_dict(
            {key: weights[f"features.{key.partition('.')[2]}"] for key in own}
        )
    except (KeyError, RuntimeError):
        raise ValueError("they are not those of torchvision's AlexNet or VGG-16") from None
    return model


@cache
def _load(name: str, file: Path | None) -> Any:
    """Without a file, the libraries download their own weights."""
    weights = _weights(file) if file else None
    if name == LPIPS:
        model = _lpips(weights)
    else:
        model = getattr(need("compressai.zoo", "neural", name), _ZOO[name])(
            QUALITY, pretrained=not file
        )
        if weights is not None:
            renamed = need("compressai.zoo.pretrained", "neural", name).load_pretrained(weights)
            model = type(model).from_state_dict(renamed)
    return model.eval()
