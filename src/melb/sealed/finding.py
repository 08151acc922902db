"""One mark in one part of a picture: found, aligned and judged."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from melb.arrays import Array
from melb.imaging.geometry import Transform, shifting
from melb.keys import Key
from melb.results import Box, Verdict
from melb.sealed.find import search
from melb.sealed.find.frame import Frame
from melb.sealed.find.sweep import Sweep
from melb.sealed.find.views import View
from melb.sealed.format import beacon
from melb.sealed.format import constants as fmt
from melb.sealed.format.messages import Payload
from melb.sealed.judge.reading import Reading, better, examine
from melb.sealed.kinds import Spectrum

WELL_FITTED, MORE_VIEWS = 0.6, 3
"""Below this score, up to this many other views are tried."""
SWAPPED_Z = 4.5
"""How plainly each chroma channel must hold the other's carriers."""


@dataclass(frozen=True)
class Finding:
    key: Key
    p_value: float
    part: Box
    """Of the picture given; the frame's plane holds just this."""
    frame: Frame
    payload: Payload | None
    reading: Reading | None = None
    swapped: bool = False
    """Whether red and blue had changed places. The frame's plane has them changed back."""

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


def judged(finding: Finding, further: Iterator[View | Sweep]) -> Finding:
    """With the best reading of its seal. `further` has the views that the search did not need."""
    key, payload = finding.key, finding.payload
    if payload is None:
        return finding
    best = examine(finding.frame, key, payload)
    if best and best.intact:
        return replace(finding, frame=best.survey.frame, reading=best)
    known = beacon.symbols(key, payload)
    frame = best.survey.frame if best else search.settle(finding.frame, known[0], payload.cell)[0]
    if not finding.swapped and _swapped(frame, known):
        plane = frame.plane.with_colour(np.ascontiguousarray(frame.plane.colour[..., ::-1]))
        return judged(replace(finding, frame=replace(frame, plane=plane), swapped=True), iter(()))
    if not frame.bent and (bent := search.bent(frame, known[0])):
        frame, best = bent, examine(bent, key, payload)
    if frame.bent and _altered(best):
        best = better(best, examine(search.steadied(frame, known[0]), key, payload))
    # A strong beacon can be read from the one strip that a wrong geometry fits.
    for _ in range(MORE_VIEWS):
        if best and (best.score(best.judgement) >= WELL_FITTED or best.noise.exact or best.intact):
            break
        if frame.bent and not _altered(best):
            break
        other = search.search(further, [key], 1)
        if not other.frame or other.payload != payload:
            break
        best = better(best, examine(other.frame, key, payload))
    return replace(finding, frame=best.survey.frame if best else frame, reading=best)


def _altered(reading: Reading | None) -> bool:
    return reading is not None and reading.judgement.verdict == Verdict.ALTERED


def _swapped(frame: Frame, known: list[Spectrum]) -> bool:
    if not (seen := frame.spectra()[1:]):
        return False
    spread = np.linalg.norm(seen) / np.sqrt(2) + 1e-30
    own, crossed = (np.vdot(each, seen).real / spread for each in (known[1:], known[:0:-1]))
    return bool(crossed > max(own, SWAPPED_Z))
