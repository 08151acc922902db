"""From the cells' evidence to changed regions and a verdict."""

from dataclasses import dataclass

import cv2
import numpy as np

from melb.arrays import Array
from melb.results import UNSURE, Verdict
from melb.sealed.judge.noise import Evidence
from melb.sealed.judge.runs import EXACT_RUN, Runs

SEAM_COST = 1.1
"""Nats per cell of outline: the Potts model's price for a region."""
ROUNDS = 40
SURE = 22.0
"""Nats against the seal, beyond the price of its outline, from which a region is changed."""
SUSPECT = 12.0
"""The same, from which it stands in the way of `intact`."""
BEACON_GONE = 1.5
"""Nats that settle whether a region has lost its beacon, or keeps most of the usual strength."""
STRAYED, MOST_STRAYS = -1.8, 0.017
"""With more than this share of its other cells below this many nats, a picture is worn all over."""
TELLING = 0.16
"""Nats per cell that an untouched region must have been due, or its loss may be mere wear."""
WINDOW, WINDOW_NATS = 11, 9.0
"""`intact` needs this many nats, due and seen, in every square of this many cells a side."""
LEAST_HOLD = 40.0
"""Nats for the seal, in all, below which it vouches for nothing."""
SEAM_BLUR = 1.6
SEAM_CUTS, SEAM_STEP = (0.40, 0.82), 24.0
"""Where to cut the blurred outline: with no step across it, and from this many grey levels."""

_CROSS = cv2.getStructuringElement(cv2.MORPH_CROSS, (3, 3))


@dataclass(frozen=True)
class Scene:
    """What is known of each cell apart from the seal."""

    level: Array
    judged: Array
    """Cells that should hold the seal."""
    foreign: Array
    """Cells that show something from outside the marked picture."""
    hidden: Array
    """Transparent cells, whose colours many encoders throw away."""
    clipped: Array
    vivid: Array
    toned: bool
    presence: Array
    """The beacon's z-score.

    A change to the whole picture can break the seal in patches: in clipped cells, under an odd
    tone curve, or after a filter that is not linear. It leaves the beacon, and an edit does not.
    """


@dataclass(frozen=True)
class EditMap:
    verdict: Verdict
    belief: Array
    changed: Array
    """Above one half in the changed regions."""
    support: float
    """Nats for the seal where it holds, by which two readings of a picture are compared."""


def draw(evidence: Evidence, scene: Scene, runs: Runs) -> EditMap:
    judged, foreign = scene.judged, scene.foreign
    ratio = np.where(foreign, np.float32(-2), evidence.ratio * judged)
    expected = np.where(foreign, np.float32(1), evidence.expected * judged)
    changed, suspect = _regions(ratio, expected, scene, scene.toned or evidence.rough, runs.exact)
    thin = _beside(runs.cells & ~scene.hidden, changed) & runs.exact
    suspect |= runs.cells & ~thin & ~changed
    kept = ratio * ~changed
    nearby = cv2.GaussianBlur(kept, (0, 0), 3)
    support = float(nearby[3:-3, 3:-3].clip(0).sum())
    holds = np.clip((cv2.GaussianBlur(kept, (0, 0), 2) * 50 - 2) / 6, 0, 1) * ~suspect
    if float(kept.sum()) < LEAST_HOLD:
        verdict, holds = Verdict.TRACE, holds * 0
    elif changed.any() or thin.any():
        verdict = Verdict.ALTERED
    elif suspect.any() or not _strong_everywhere(ratio, expected, judged):
        verdict = Verdict.TRACE
    else:
        verdict, holds = Verdict.INTACT, np.maximum(holds, 0.8 * judged)
    outline = _outline(changed & (verdict == Verdict.ALTERED), scene.level)
    if verdict == Verdict.ALTERED:
        outline = np.maximum(outline, np.minimum(1.8 * _blur(thin.astype(np.float32), 0.8), 1))
        holds = np.maximum(holds, cv2.dilate(holds, np.ones((5, 5), np.uint8)) * (outline > 0.02))
    # Near a seam the belief falls in step with the outline, so both cross one half together.
    belief = np.minimum(UNSURE + holds / 2, 1 - outline).clip(0.001, 0.999)
    return EditMap(verdict, belief.astype(np.float32), outline, support)


def draw_pristine(evidence: Evidence, judged: Array) -> EditMap | None:
    """The map of an intact picture, if nothing in the evidence needs a closer look."""
    if _worth_cutting(evidence.ratio) or not _strong_everywhere(
        evidence.ratio, evidence.expected, judged
    ):
        return None
    belief = np.full(judged.shape, 0.999, np.float32)
    return EditMap(Verdict.INTACT, belief, np.zeros_like(belief), float(evidence.ratio.sum()))


def _regions(
    ratio: Array, expected: Array, scene: Scene, worn: bool, exact: bool
) -> tuple[Array, Array]:
    """Cells of the regions that were surely changed, and of those that may have been."""
    if not _worth_cutting(ratio):
        return np.zeros(ratio.shape, bool), np.zeros(ratio.shape, bool)
    cut = _potts(ratio)
    count, numbered = cv2.connectedComponents(cut.view(np.uint8))
    labels = numbered.astype(np.intp)
    rim = cut & ~cv2.erode(cut.view(np.uint8), np.ones((3, 3), np.uint8)).view(bool)
    against, due, area, outline, hidden, clipped, beacon = (
        np.bincount(labels.ravel(), values.ravel(), count)
        for values in (-ratio, expected, cut, rim, scene.hidden, scene.clipped, scene.presence)
    )
    against = against - 0.5 * SEAM_COST * outline
    usual = 0.6 * float(np.average(scene.presence, weights=ratio.clip(0) * ~cut + 1e-9))
    gone = usual * (usual * area / 2 - beacon)
    apart = ~cv2.dilate(cut.view(np.uint8), np.ones((5, 5), np.uint8)).view(bool) & (expected > 0.3)
    worn = worn or (ratio[apart] < STRAYED).sum() > MOST_STRAYS * apart.sum()
    excused = gone < BEACON_GONE if worn else (gone < -BEACON_GONE) & (clipped > area / 2)
    if not exact:
        excused |= np.bincount(labels.ravel(), scene.vivid.ravel(), count) > 0.8 * area
    sure = (against > SURE) & (due > TELLING * area) & ~excused & (hidden < 0.9 * area)
    sure[labels[scene.foreign]] = True
    suspect = (against > SUSPECT) & ~sure
    return sure[labels] & cut, suspect[labels] & cut


def _beside(runs: Array, changed: Array) -> Array:
    """The runs, closed up, but for the parts that only fringe a region already found."""
    closed = cv2.morphologyEx(runs.view(np.uint8), cv2.MORPH_CLOSE, np.ones((3, 3), np.uint8))
    fringe = cv2.dilate(changed.view(np.uint8), np.ones((7, 7), np.uint8)).view(bool)
    labels = cv2.connectedComponents(cv2.dilate(closed, _CROSS))[1].astype(np.intp)
    reaching = np.bincount(labels.ravel(), (runs & ~fringe).ravel()) >= EXACT_RUN
    return np.asarray(closed.view(bool) & reaching[labels])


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
        cv2.blur(values.astype(np.float32), (WINDOW, WINDOW))
        for values in (judged, ratio, expected)
    )
    whole = share > 0.7
    needed = WINDOW_NATS / WINDOW**2 * share[whole]
    return bool(whole.any() and (due[whole] >= needed).all() and (seen[whole] >= needed / 3).all())


def _outline(changed: Array, level: Array) -> Array:
    """The regions blurred, so that the value of one half runs smoothly along their true rims.

    A seam spoils the cells beside it, and the further the higher its step in level. So the rim is
    drawn further in where the two sides differ more.
    """
    if not changed.any():
        return np.zeros(changed.shape, np.float32)
    mask = changed.astype(np.float32)
    soft = _blur(mask, SEAM_BLUR)
    soft /= np.maximum(cv2.dilate(soft, np.ones((9, 9), np.uint8)), 0.15)
    inner, outer = (
        _blur(level * side, 1.5) / (_blur(side, 1.5) + 1e-4)
        for side in (cv2.erode(mask, _CROSS), 1 - mask)
    )
    rim = 4 * soft * (1 - soft)
    step = _blur(np.minimum(np.abs(inner - outer) / SEAM_STEP, 1) * rim, 3) / (_blur(rim, 3) + 1e-4)
    cut = SEAM_CUTS[0] + (SEAM_CUTS[1] - SEAM_CUTS[0]) * step
    return np.asarray(np.where(soft < cut, soft / cut, 1 + (soft - cut) / (1 - cut)) / 2, "f4")


def _blur(values: Array, sigma: float) -> Array:
    return cv2.GaussianBlur(values, (0, 0), sigma, borderType=cv2.BORDER_REPLICATE)
