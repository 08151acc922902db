"""What a proof needs of a mark that was found: its seed, and roughly how it lies."""

from dataclasses import dataclass, field

import numpy as np

from melb.imaging.arrays import Box
from melb.imaging.geometry import Transform, scaling, shifting
from melb.sealed.detect.finding import Finding
from melb.sealed.format import seed
from melb.sealed.kinds import Curve


@dataclass(frozen=True, eq=False)
class Disclosure:
    opening: bytes = field(repr=False)
    """It holds the payload. Its hash is `inner`."""
    inner: bytes = field(repr=False)
    cells: Box
    """The mark's columns and rows that are in view."""
    to_picture: Transform
    """From the mark's cells."""
    curve: Curve | None


def disclosure(finding: Finding) -> Disclosure | None:
    """None if the mark has no seed, if its seal was not found, or if that is someone's forgery."""
    payload, reading = finding.payload, finding.reading
    if not (payload and payload.version.seeded and reading and reading.place is not None):
        return None
    scene, (top, left) = reading.scene, reading.place
    if scene and scene.seal.private and not scene.seal.private.hold(scene.holding):
        return None
    rows, columns = np.nonzero(scene.judged if scene else reading.survey.inside)
    first, last = (int(columns.min()), int(rows.min())), (int(columns.max()), int(rows.max()))
    cells = max(left + first[0], 0), max(top + first[1], 0), left + last[0] + 1, top + last[1] + 1
    to_picture = finding.to_picture @ scaling(payload.cell) @ shifting(-left, -top)
    opening = seed.opening(finding.key, payload)
    return Disclosure(opening, seed.inner(opening), cells, to_picture, reading.curve)
