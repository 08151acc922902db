"""What a watermark or a distortion must offer. Pictures are RGB uint8, rows x columns x 3."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Protocol, TypeAlias, runtime_checkable

import numpy as np

from melb.imaging.arrays import Array

Distortion: TypeAlias = Callable[[Array, np.random.Generator], Array]


@dataclass(frozen=True)
class Reading:
    score: float
    """Higher for stronger evidence of the mark; any scale."""
    found: bool
    exact: bool | None = None
    """Whether the whole message came back; None if the watermark carries none."""


@runtime_checkable
class Watermark(Protocol):
    """`secret` is 32 random bytes per picture, from which to take any key and message."""

    @property
    def name(self) -> str: ...

    def embed(self, image: Array, secret: bytes) -> Array: ...

    def read(self, image: Array, secret: bytes) -> Reading: ...
