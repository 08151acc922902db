"""From the cells' evidence to changed regions and a verdict."""

from dataclasses import dataclass

import cv2
import numpy as np

from melb.arrays import Array
from melb.results import UNSURE, Verdict
from melb.sealed.evidence import Evidence

SEAM_COST = 1.1
"""Nats per cell of outline: the Potts model's price for a region."""
ROUNDS = 60
SURE = 22.0
"""Nats against the seal, beyond the price of its outline, from which a region is changed."""
SUSPECT = 12.0
"""The same, from which it stands in the way of `intact`."""
BEACON_GONE = 1.5
"""Nats against the beacon's being in a region, even at somewhat less than its usual strength."""
TELLING = 0.16
"""Nats per cell that an untouched region must have been due, or its loss may be mere wear."""
WINDOW, WINDOW_NATS = 11, 9.0
"""`intact` needs this many nats, due and seen, in every square of this many cells a side."""
LEAST_HOLD = 40.0
"""Nats for the seal, in all, below which it vouches for nothing."""
SEAM_LEVEL = 0.66
"""Where to cut the blurred outline. Above a half, since a seam spoils the cells beside it."""


@dataclass(frozen=True)
class EditMap:
    verdict: Verdict
    belief: Array
    changed: Array
    """Above one half in the changed regions."""
    support: float
    """Nats for the seal where it holds, by which two readings of a picture are compared."""


def draw(evidence: Evidence, judged: Array, foreign: Array, fragile: Array, presence: Array) -> EditMap:
    """Each array has a value per cell.

    `judged` cells should hold the seal, and `foreign` ones show something that was never marked.
    In `fragile` ones, a change to the whole picture's colours can break the seal. It would leave
    the beacon, so they count as changed only where the beacon's `presence` is gone too.
    """
    ratio = np.where(foreign, np.float32(-2), evidence.ratio * judged)
    expected = np.where(foreign, np.float32(1), evidence.expected * judged)
    changed, suspect = _regions(ratio, expected, fragile & ~foreign, presence)
    kept = ratio * ~changed
    nearby = cv2.GaussianBlur(kept, (0, 0), 3)
    support = float(nearby.clip(0).sum())
    holds = np.clip((cv2.GaussianBlur(kept, (0, 0), 2) * 50 - 2) / 6, 0, 1) * ~suspect
    if float(kept.sum()) < LEAST_HOLD:
        verdict, holds = Verdict.TRACE, holds * 0
    elif changed.any():
        verdict = Verdict.ALTERED
    elif suspect.any() or not _strong_everywhere(ratio, expected, judged):
        verdict = Verdict.TRACE
    else:
        verdict, holds = Verdict.INTACT, np.maximum(holds, 0.8 * judged)
    outline = _outline(changed & (verdict == Verdict.ALTERED))
    if verdict == Verdict.ALTERED:
        holds = np.maximum(holds, cv2.dilate(holds, np.ones((5, 5), np.uint8)) * (outline > -0.1))
    # Near a seam the belief falls in step with the outline, so both cross one half together.
    belief = np.minimum(UNSURE + holds / 2, 1 - outline).clip(0.001, 0.999)
    return EditMap(verdict, belief.astype(np.float32), outline, support)


def _regions(ratio: Array, expected: Array, fragile: Array, presence: Array) -> tuple[Array, Array]:
    """Cells of the regions that were surely changed, and of those that may have been."""
    if not _worth_cutting(ratio):
        return np.zeros(ratio.shape, bool), np.zeros(ratio.shape, bool)
    cut = _potts(ratio)
    count, labels = cv2.connectedComponents(cut.view(np.uint8))
    rim = cut & ~cv2.erode(cut.view(np.uint8), None).view(bool)
    against, due, area, outline, frail, beacon = (
        np.bincount(labels.ravel(), values.ravel(), count)
        for values in (-ratio, expected, cut, rim, fragile, presence)
    )
    against -= 0.5 * SEAM_COST * outline
    usual = 0.6 * float(np.average(presence, weights=ratio.clip(0) * ~cut + 1e-9))
    beacon_gone = usual * (usual * area / 2 - beacon) > BEACON_GONE
    sure = (against > SURE) & (due > TELLING * area) & (beacon_gone | (frail < area / 2))
    suspect = (against > SUSPECT) & ~sure
    return sure[labels] & cut, suspect[labels] & cut


def _worth_cutting(ratio: Array) -> bool:
    sums = (cv2.boxFilter(ratio, -1, (side, side), normalize=False) for side in (3, 6, 12))
    return any(float(each.min()) < -SUSPECT for each in sums)


def _potts(ratio: Array) -> Array:
    """The set that minimises its ratios plus the price of its outline (Chambolle and Pock)."""
    step = 0.35
    inside = (cv2.GaussianBlur(ratio, (0, 0), 2) < 0).astype(np.float32)
    ahead, pull = inside, ratio * (step / SEAM_COST)
    flow = np.zeros((2, *ratio.shape), np.float32)
    for _ in range(ROUNDS):
        flow[0, :-1] += step * (ahead[1:] - ahead[:-1])
        flow[1, :, :-1] += step * (ahead[:, 1:] - ahead[:, :-1])
        flow /= np.maximum(cv2.magnitude(flow[0], flow[1]), 1)
        spread = flow[0] + flow[1]
        spread[1:] -= flow[0, :-1]
        spread[:, 1:] -= flow[1, :, :-1]
        moved = np.clip(inside + step * spread - pull, 0, 1)
        inside, ahead = moved, 2 * moved - inside
    return np.asarray(inside > 0.5)


def _strong_everywhere(ratio: Array, expected: Array, judged: Array) -> bool:
    share, seen, due = (
        cv2.blur(values.astype(np.float32), (WINDOW, WINDOW)) for values in (judged, ratio, expected)
    )
    whole = share > 0.7
    needed = WINDOW_NATS / WINDOW**2 * share[whole]
    return bool(whole.any() and (due[whole] >= needed).all() and (seen[whole] >= needed / 3).all())


def _outline(changed: Array) -> Array:
    """The regions blurred, so that the level of one half runs smoothly just inside their rims."""
    if not changed.any():
        return np.zeros(changed.shape, np.float32)
    soft = cv2.GaussianBlur(changed.astype(np.float32), (0, 0), 1.3, borderType=cv2.BORDER_REPLICATE)
    peak = np.maximum(cv2.dilate(soft, np.ones((9, 9), np.uint8)), 0.45)
    return np.asarray((soft / peak - SEAM_LEVEL) * 1.5 + 0.5, np.float32)
