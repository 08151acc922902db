"""Open watermarking tools behind the protocol, with their own defaults and a 32-bit message."""

import runpy
from abc import ABC, abstractmethod
from importlib.util import find_spec
from pathlib import Path
from unittest import mock

import numpy as np

from melb.errors import MissingExtra, need
from melb.evaluate.protocol import Reading
from melb.imaging.arrays import Array

BITS, BITS_NEEDED = 32, 24
"""The paper's rule. Random bits pass it 0.35% of the time."""
RIVAGAN_THRESHOLD = 0.52  # invisible-watermark's


def _folder_of(package: str, distribution: str) -> Path:
    if not (spec := find_spec(package)) or not spec.origin:
        # Their own requirements would bring in PyTorch and a second copy of OpenCV.
        raise MissingExtra(
            f"This rival is not installed. Run: pip install --no-deps {distribution}"
        )
    return Path(spec.origin).parent


class _Rival(ABC):
    """All of them take BGR."""

    name: str

    def embed(self, image: Array, secret: bytes) -> Array:
        marked = self._encode(np.ascontiguousarray(image[..., ::-1]), _message(secret))
        return np.ascontiguousarray(np.rint(marked[..., ::-1].clip(0, 255)), np.uint8)

    def read(self, image: Array, secret: bytes) -> Reading:
        right = int(
            (self._decode(np.ascontiguousarray(image[..., ::-1])) == _message(secret)).sum()
        )
        return Reading(right / BITS, right >= BITS_NEEDED, right == BITS)

    @abstractmethod
    def _encode(self, bgr: Array, bits: Array) -> Array: ...

    @abstractmethod
    def _decode(self, bgr: Array) -> Array: ...


def _message(secret: bytes) -> Array:
    return np.unpackbits(np.frombuffer(secret, np.uint8), count=BITS)


class Invisible(_Rival):
    """A method of invisible-watermark, loaded by path since its package imports PyTorch."""

    def __init__(self, name: str, file: str, method: str) -> None:
        self.name = name
        self.method = runpy.run_path(str(_folder_of("imwatermark", "invisible-watermark") / file))[
            method
        ]

    def _encode(self, bgr: Array, bits: Array) -> Array:
        return np.asarray(self.method(bits.tolist(), wmLen=BITS).encode(bgr))

    def _decode(self, bgr: Array) -> Array:
        return np.asarray(self.method(wmLen=BITS).decode(bgr))


class RivaGan(_Rival):
    """The ONNX networks that invisible-watermark ships. They take a video of one frame."""

    name = "RivaGAN"

    def __init__(self) -> None:
        folder = _folder_of("imwatermark", "invisible-watermark")
        runtime = need("onnxruntime", "evaluate", "RivaGAN")
        options = runtime.SessionOptions()
        options.intra_op_num_threads, options.log_severity_level = 1, 3
        self._encoder, self._decoder = (
            runtime.InferenceSession(
                folder / f"rivagan_{part}.onnx", options, ["CPUExecutionProvider"]
            )
            for part in ("encoder", "decoder")
        )

    def _encode(self, bgr: Array, bits: Array) -> Array:
        inputs = {"frame": self._video(bgr), "data": bits[None].astype(np.float32)}
        (video,) = self._encoder.run(None, inputs)
        return np.asarray(np.floor((video[0, :, 0].transpose(1, 2, 0) + 1) * 127.5))

    def _decode(self, bgr: Array) -> Array:
        (scores,) = self._decoder.run(None, {"frame": self._video(bgr)})
        return np.asarray(scores[0] > RIVAGAN_THRESHOLD)

    @staticmethod
    def _video(bgr: Array) -> Array:
        return np.asarray(bgr.transpose(2, 0, 1)[None, :, None] / 127.5 - 1, np.float32)


class Blind(_Rival):
    name = "blind-watermark"

    def __init__(self) -> None:
        _folder_of("blind_watermark", "blind-watermark")
        with mock.patch("multiprocessing.set_start_method"):  # its import forces "fork" on everyone
            self._package = need("blind_watermark", "evaluate", self.name)
        self._package.bw_notes.close()

    def _encode(self, bgr: Array, bits: Array) -> Array:
        tool = self._package.WaterMark()
        tool.read_img(img=bgr)
        tool.read_wm(bits.astype(bool), mode="bit")
        return np.asarray(tool.embed())

    def _decode(self, bgr: Array) -> Array:
        return np.asarray(
            self._package.WaterMark().extract(embed_img=bgr, wm_shape=BITS, mode="bit")
        )
