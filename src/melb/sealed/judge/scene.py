"""What is known of each cell apart from the seal."""

from dataclasses import dataclass

import numpy as np

from melb.sealed.judge.regions import grown
from melb.sealed.judge.survey import Survey
from melb.sealed.kinds import CellMask, PerCell


@dataclass(frozen=True)
class Scene:
    survey: Survey
    presence: PerCell
    """The beacon's z-score. A filter can break the seal in patches, but it leaves the beacon."""
    judged: CellMask
    foreign: CellMask
    """Cells that show something from outside the marked picture."""
    unexplained: CellMask
    """Cells that are not judged, and yet in doubt."""
    banded: bool
    """Whether a tone curve, a palette or a median is known to have been applied."""


def inside(mask: CellMask, cells: int) -> CellMask:
    """Shrunk by this many cells, from the picture's edge too."""
    return grown(np.pad(mask, 1), -cells)[1:-1, 1:-1]
