"""A marked picture, perhaps edited, and then processed at random; with the truth about it."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import Self

import cv2
import numpy as np

from melb.evaluate import tampering
from melb.evaluate.journeys import Journey
from melb.imaging.arrays import Array
from melb.report.view import Report

Drawing = Callable[[np.random.Generator], Journey]

REACH = 1 / 40
"""The share of a picture's side by which a true region may reach past its edit."""
TRUE_FROM = 0.4
"""The share of a region that must lie within that reach."""
ANOTHER = 0.25
"""The chance that one more edit follows an edit. Half of those are of the same kind."""


@dataclass(frozen=True)
class Trial:
    image: Array
    journey: Journey
    edit: str | None
    """The kind of the last."""
    edited: Array
    """bool, the size of `image`."""

    @cached_property
    def near_the_edit(self) -> Array:
        square = np.ones((2 * round(REACH * self.edited.size**0.5) + 1,) * 2, np.uint8)
        return np.asarray(cv2.dilate(self.edited.view(np.uint8), square) > 0)

    @classmethod
    def of(
        cls, marked: Array, donor: Array | None, rng: np.random.Generator, draw: Drawing
    ) -> Self:
        """It is edited if there is a `donor`. `draw` chooses its processing."""
        kind, image, mask = None, marked, np.zeros(marked.shape[:2], bool)
        while donor is not None and (kind is None or rng.random() < ANOTHER):
            again = kind and rng.random() < 0.5
            drawn = kind if kind and again else str(rng.choice(tampering.OFTEN))
            edited, more = tampering.tampered(image, donor, drawn, rng)
            if more.any():
                kind, image, mask = drawn, edited, mask | more
        journey = draw(rng)
        image = journey(image)
        if kind is None:
            return cls(image, journey, None, np.zeros(image.shape[:2], bool))
        return cls(image, journey, kind, journey.moved(mask))

    def scored(self, mark: Report) -> Iterator[tuple[float, bool]]:
        """For each region that was given a chance: that chance, and whether it is the edit."""
        side = max(self.image.shape)
        for regions, mask in ((mark.regions, mark.altered), (mark.doubts, mark.doubtful(side))):
            for region in regions:
                left, top, right, bottom = region.box
                within = np.s_[top:bottom, left:right]
                on_the_edit = self.near_the_edit[within][mask[within]]
                if on_the_edit.size:
                    yield region.confidence, bool(on_the_edit.mean() > TRUE_FROM)
