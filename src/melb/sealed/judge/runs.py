"""Thin and small edits: lettering, lines, dots.

They are too narrow for the Potts model, and the noise fit can explain them away, since they have
the strong edges at which noise gathers. But they leave a connected run of cells that are far from
green, judged by the picture's general noise alone.
"""

from dataclasses import dataclass

import cv2
import numpy as np

from melb.arrays import Array
from melb.sealed import cells
from melb.sealed.format import seal
from melb.sealed.format.seal import Comb
from melb.sealed.judge.polish import Restored
from melb.sealed.judge.survey import Survey

BEYOND_SLACK = 0.25
"""Grey levels by which a cell is out, on top of twice the general noise."""
EXACT_RUN, WORN_RUN = 5, 14
"""Cells in a run. Marking leaves runs of up to 2, and JPEG 75 seldom makes one over 10."""
NEAR_MISS, MOST_NEAR_MISSES = 0.1, 0.004
"""In an exact picture, at most this share of the cells away from runs is this many levels out."""


@dataclass(frozen=True)
class Runs:
    cells: Array
    exact: bool
    """Whether all else is just as it was marked, so that the runs can only be edits."""


def find_runs(survey: Survey, comb: Comb, restored: Restored, usable: Array) -> Runs:
    slack = seal.slack(cells.texture(survey.deviation))
    excess = (np.abs(comb.error(restored.level)) - slack) * comb.period * usable
    if restored.doubt is None:
        runs = _runs(excess > BEYOND_SLACK, EXACT_RUN)
        apart = usable & ~cv2.dilate(runs.view(np.uint8), np.ones((5, 5), np.uint8)).view(bool)
        if apart.mean() > 0.5 and (excess[apart] > NEAR_MISS).mean() < MOST_NEAR_MISSES:
            return Runs(runs, exact=True)
    noise = max(0.0, float(np.percentile(excess[usable], 90))) if usable.any() else 0.0
    clipping = np.minimum(survey.at_limits * 5, 1) * (
        survey.colour_contrast + noise * survey.contrast
    )
    allowed = BEYOND_SLACK + 2 * noise + clipping / 10
    if restored.doubt is not None:
        allowed = allowed + survey.contrast / 100 + 9 * (survey.depth < 2)
    return Runs(_runs(excess > allowed, WORN_RUN), exact=False)


def _runs(out: Array, least: int) -> Array:
    """Cells in runs of at least this many; a gap of one cell does not end a run."""
    if out.sum() < least:
        return np.zeros(out.shape, bool)
    labels = cv2.connectedComponents(cv2.dilate(out.view(np.uint8), np.ones((2, 2), np.uint8)))[1]
    numbers = labels.astype(np.intp)
    return np.asarray(
        out & (np.bincount(numbers[out], minlength=numbers.max() + 1) >= least)[numbers]
    )
