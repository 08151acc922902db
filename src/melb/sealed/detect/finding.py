"""One mark in one part of a picture: found, aligned and judged."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from melb.imaging.arrays import Array, Box
from melb.imaging.filters import Colour, negative_of
from melb.imaging.geometry import Transform, shifting
from melb.keys import Key
from melb.sealed.format import beacon
from melb.sealed.format import constants as fmt
from melb.sealed.format.messages import Payload
from melb.sealed.format.versions import VIDEO
from melb.sealed.judge.reading import SealReading, examine
from melb.sealed.kinds import Spectrum
from melb.sealed.search import align
from melb.sealed.search.frame import Frame

SWAPPED_Z = 4.5
"""How plainly each chroma channel must hold the other's carriers."""


@dataclass(frozen=True, eq=False)
class Finding:
    key: Key
    p_value: float
    part: Box
    """Of the picture given; the frame's plane holds just this."""
    frame: Frame
    payload: Payload | None
    reading: SealReading | None = None
    swapped: bool = False
    """Whether red and blue had changed places. The frame's plane has them changed back."""

    @property
    def recoloured(self) -> bool:
        return self.swapped or self.frame.plane.negative

    @property
    def of_a_video(self) -> bool:
        return bool(self.payload and self.payload.version == VIDEO)

    @property
    def unmoved(self) -> bool:
        """Whether the seal holds throughout, in a picture that is not cropped or turned."""
        reading, in_place = self.reading, np.array_equal(self.frame.to_plane, np.eye(3))
        return bool(in_place and reading and reading.intact and reading.place == (0, 0))

    def undone(self, colour: Colour) -> Colour:
        """The picture given, with its colours as they were when marked."""
        colour = np.ascontiguousarray(colour[..., ::-1]) if self.swapped else colour
        return negative_of(colour) if self.frame.plane.negative else colour

    @property
    def to_picture(self) -> Transform:
        """From the frame to the picture given, without any lens."""
        in_part = self.frame.plane.to_picture @ self.frame.to_plane
        return np.asarray(shifting(*self.part[:2]) @ in_part)

    def beacon_in(self, box: Box) -> tuple[float, float]:
        """The beacon's z inside this box of the picture given, and outside it."""
        x, y, presence = self._presence
        inside = (x > box[0]) & (y > box[1]) & (x < box[2]) & (y < box[3])
        within, beyond = (
            presence[each].sum() / np.sqrt(each.sum() + 1) for each in (inside, ~inside)
        )
        return float(within), float(beyond)

    @cached_property
    def _presence(self) -> tuple[Array, Array, Array]:
        frame, zoom = self.frame, np.diag(self.frame.plane.to_picture)
        presence = frame.presence(beacon.symbols(self.key, self.payload)[0], fmt.CELL)
        in_view = frame.depth(fmt.CELL, presence.shape) > 0
        x, y = (each[in_view] for each in frame.places(fmt.CELL, presence.shape))
        return x * zoom[0] + self.part[0], y * zoom[1] + self.part[1], presence[in_view]


def judged(finding: Finding) -> Finding:
    """With the best reading of its seal."""
    key, payload = finding.key, finding.payload
    if payload is None or finding.of_a_video:
        return finding
    best = examine(finding.frame, key, payload)
    if best.intact:
        return replace(finding, frame=best.survey.frame, reading=best)
    frame, known = best.survey.frame, beacon.symbols(key, payload)
    if not finding.swapped and _swapped(frame, known):
        plane = frame.plane.with_colour(np.ascontiguousarray(frame.plane.colour[..., ::-1]))
        return judged(replace(finding, frame=replace(frame, plane=plane), swapped=True))
    if not frame.bent and (bent := align.bent(frame, known[0])):
        best = examine(bent, key, payload)
    return replace(finding, frame=best.survey.frame, reading=best)


def _swapped(frame: Frame, known: list[Spectrum]) -> bool:
    if not (seen := frame.spectra()[1:]):
        return False
    spread = np.linalg.norm(seen) / np.sqrt(2) + 1e-30
    own, crossed = (np.vdot(each, seen).real / spread for each in (known[1:], known[:0:-1]))
    return bool(crossed > max(own, SWAPPED_Z))
