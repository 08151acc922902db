"""A reference laid under a picture, and all that follows from that."""

import math
from dataclasses import dataclass, replace
from functools import cached_property, reduce
from typing import Self

import cv2
import numpy as np

from melb.compare import align, changes, likeness, margins
from melb.compare.align import Alignment
from melb.compare.changes import Changes, Regions, SealEvidence
from melb.compare.measures import Measures
from melb.compare.pair import Pair, paired
from melb.compare.reference import Probe, Reference, scaled
from melb.imaging.arrays import Array, Box
from melb.imaging.geometry import area, overlap
from melb.report import framing

STEP = 2.0
"""The reference's working pixels between samples."""
MOST_SAMPLES, WORTH_DETAIL = 6_000_000, 1.3
"""A reference is compared again in full, if that is this many times as dense."""
FEWEST_SAMPLES = 400
RELATED = 0.06
"""The kinship from which some of the reference is there."""
FILLS = 0.9
"""From this overlap, and this share in view, the reference is the picture itself."""
COVERED = 20.0
"""Grey levels by which a frame differs from most of what it hides."""
SURROUND_AREA = 320 * 320
"""Pixels at which the rest of the picture is looked at."""


@dataclass(frozen=True, eq=False)
class Comparison:
    reference: Reference
    picture: Probe
    at: Alignment

    def refined(self) -> Self | None:
        """None if the reference is not about where it was laid."""
        found = align.refined(self.reference, self.picture, self.at, RELATED)
        return None if found is None else replace(self, at=found)

    def framed(self, boxes: list[Box]) -> Self:
        """Confined to the box in which it lies, since a page's margin beside a crop is no edit."""
        whole = self if self.at.within == self.picture.box else self.within(self.picture.box)
        if not boxes or (whole.fills and whole.in_view > FILLS):
            return whole.unframed()
        box = likeness.best_box(whole.pair, [self.picture.box, *boxes])
        found = self if box == self.at.within else self.within(box)
        return (
            found
            if box != self.picture.box and found.at.plausible(self.reference)
            else whole.unframed()
        )

    def unframed(self) -> Self:
        """Without a plain frame that lies where the reference has something else."""
        if not (box := margins.inside(self.picture)):
            return self
        inner, pair = self.within(box), self.pair
        covered = np.abs(pair.before - pair.after).max(2)[pair.seen & ~inner.pair.seen]
        return inner if covered.size and np.mean(covered > COVERED) > 0.5 else self

    @property
    def fills(self) -> bool:
        return overlap(self.at.box, self.picture.box) > FILLS

    @cached_property
    def in_view(self) -> float:
        return framing.share_in_view(self.at.to_picture, self.at.size, self.at.within)

    @cached_property
    def inset(self) -> bool:
        """Whether the picture has more than a blank round it."""
        shape, at = self.picture.shape, self.at
        grey = self.picture.grey(
            scaled(shape, min(1, (SURROUND_AREA / area(self.picture.box)) ** 0.5))
        )
        return framing.more_in_view(grey, shape, at.within, (at.to_picture, at.size))

    @cached_property
    def pair(self) -> Pair:
        return paired(self.reference, self.picture, self.at, STEP)

    @property
    def enough(self) -> bool:
        """Whether there is enough of both to compare."""
        return bool(self.as_seen.seen.sum() >= FEWEST_SAMPLES)

    @cached_property
    def kinship(self) -> float:
        return likeness.kinship(self.as_seen)

    @property
    def related(self) -> bool:
        return self.kinship > RELATED

    @cached_property
    def resemblance(self) -> likeness.Resemblance:
        return likeness.resemblance(self.as_seen)

    @property
    def shown(self) -> bool:
        """Whether the pixels alone say that the picture shows the reference."""
        slip = self.at.slip / math.sqrt(math.prod(self.at.size))
        if not self.enough:
            return False
        tilt = framing.described(self.at.to_picture, self.at.size, self.at.within).tilt
        return self.resemblance.shows(self.in_view, slip, abs(tilt or 0))

    @cached_property
    def explains_all(self) -> bool:
        """Whether the whole picture is the reference, with nothing added."""
        return self.fills and self.shown and not self.changes()[1].changed.any()

    @cached_property
    def measures(self) -> Measures:
        return Measures(self.as_seen)

    def changes(self, seal: SealEvidence = changes.no_seal) -> tuple[Pair, Changes]:
        """At the detail that both pictures have."""
        pair, found = self._regions[-1][0], [regions.judged(seal) for _, regions in self._regions]
        changed, doubtful, chance = (
            reduce(np.maximum, (_like(getattr(each, name), pair.seen) for each in found))
            for name in ("changed", "doubtful", "chance")
        )
        return pair, Changes(changed > 0.5, doubtful > 0.5, chance)

    @cached_property
    def _regions(self) -> list[tuple[Pair, Regions]]:
        """As it is seen; and again in full, if both have much more detail than that."""
        rows, columns = self.reference.working_shape
        most = STEP * math.sqrt(MOST_SAMPLES / (rows * columns))
        density = min(len(self.reference.colour) / rows, self._density, most)
        every = [self.measures]
        if density >= WORTH_DETAIL:
            every.append(Measures(paired(self.reference, self.picture, self.at, STEP / density)))
        return [(e.pair, Regions.of(e.of_each_sample(), e.of_the_whole, e.pair)) for e in every]

    @property
    def _density(self) -> float:
        """The picture's pixels for each working pixel."""
        return self.at.scale * self.at.size[1] / self.reference.working_shape[0]

    @cached_property
    def as_seen(self) -> Pair:
        """No denser than the picture, or a thumbnail would differ in all the detail it lost."""
        if self._density * STEP > 0.95:
            return self.pair
        return paired(self.reference, self.picture, self.at, 1 / self._density)

    def within(self, box: Box) -> Self:
        return replace(self, at=replace(self.at, within=box))


def _like(values: Array, other: Array) -> Array:
    return cv2.resize(values.astype(np.float32), other.shape[::-1])
