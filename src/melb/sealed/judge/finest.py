"""The smallest edit that would have shown, from the evidence that each part of a picture has."""

import numpy as np

from melb.imaging.arrays import Array
from melb.sealed.judge.measures import SCORES
from melb.sealed.judge.regions import window_sums
from melb.sealed.judge.scene import Scene

SIDES = (3, 4, 5, 6, 7, 8, 10, 12, 14, 17, 20)
"""Cells. A picture in which a larger edit could hide is not `intact`."""
AS_MARKED = 4
"""The side for a picture that is just as it was marked."""
KEPT_PROMISE = 0.9
"""The chance that it shows, over all places. A third of the squares in the fit leave no seam."""


def of_each_square(scene: Scene, side: int) -> dict[str, Array | float]:
    """The measures of the square that is centred on each cell."""
    seal, beacon, contrast = (
        window_sums(each, side) for each in (scene.expected, scene.beacon[1], scene.survey.contrast)
    )
    return {
        "constant": 1.0,
        "side": float(np.log(side)),
        "seal expected": np.log(seal.clip(0) + 0.3),
        "beacon expected": np.log(beacon.clip(0) + 0.3),
        "contrast": np.log(contrast / side**2 + 0.5),
    }


def side(scene: Scene) -> float | None:
    """In cells: of a square that shows when it is pasted or cloned. None if none is sure to."""
    last, before = 0.0, 0.0
    for each in SIDES:
        whole = window_sums(scene.judged, each) > 0.9 * each**2
        if not whole.any():
            break
        shown = float(SCORES.chance("shows", of_each_square(scene, each))[whole].mean())
        if shown >= KEPT_PROMISE:
            return float(np.interp(KEPT_PROMISE, (before, shown), (last or each, each)))
        last, before = each, shown
    return None
