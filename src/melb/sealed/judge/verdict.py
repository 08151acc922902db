"""From the regions that speak against the seal to a verdict and a map."""

from dataclasses import dataclass, replace

import cv2
import numpy as np

from melb.results import DOUBTED, UNSURE, Reason, Verdict
from melb.sealed.judge import regions, wear
from melb.sealed.judge.noise import CHOICES, EXACT, Model, Noise
from melb.sealed.judge.regions import grown, window_sums
from melb.sealed.judge.scene import Scene, inside
from melb.sealed.kinds import CellMask, PerCell

SURE, DOUBTFUL = 13.0, 10.3
"""The worth, in nats, from which a region may be changed, and from which it bars `intact`."""
USUAL_DUE, MOST_KEEN = 0.42, 1.45
"""Nats per cell after an upload. Where cells say more, so do the model's errors, and the first two
limits grow with the ratio, up to this one."""
USUAL_CELLS = 80**2
"""A finer grid has more places for chance to make a region, and each pays for that."""
LEAST_HOLD = 40.0
"""Nats for the seal, in all, below which it vouches for nothing."""

PATCH, PATCH_NATS, VISIBLE = 5, 2.0, 40.0
"""`intact` needs this many nats due in each square of this many cells that holds such a step..."""
AREA, AREA_NATS = 24, 6.0
"""...and this many in every square of this side, however featureless."""
MOSTLY_INSIDE = 0.7
"""The share of a square that must be judged for it to count."""

FIRST_GUESS = Noise(general=0.24, flat=0.3, steep=0.18, stray=0.06)
FITTED_FIRST = ("stray", "general", "flat", "threshold", "general")
ASTRAY, MOST_ASTRAY = -1.0, 0.015
"""The share of cells that may lie below this many nats, in a picture just as it was marked."""


@dataclass(frozen=True)
class Judgement:
    verdict: Verdict
    reason: Reason | None
    belief: PerCell
    changed: PerCell
    """Above one half in the changed regions."""
    doubtful: CellMask
    support: float
    """Nats for the seal where it holds, by which two readings of a picture are compared."""


def pristine(ratio: PerCell) -> Judgement | None:
    """The judgement of an intact picture, if nothing in the evidence needs a closer look."""
    if (ratio < ASTRAY).mean() > MOST_ASTRAY or regions.worth_a_look(ratio):
        return None
    belief, support = np.full(ratio.shape, 0.999, np.float32), float(ratio.sum())
    nothing = np.zeros_like(belief)
    return Judgement(Verdict.INTACT, None, belief, nothing, nothing > 0, support)


def fit_exact(model: Model, judged: CellMask, step: PerCell) -> tuple[Noise, CellMask] | None:
    """As `fit`, if all that is not broken is just as it was marked."""
    evidence = model.weigh(EXACT)
    astray = (evidence.ratio < ASTRAY) & judged
    if (window_sums(astray, AREA) > MOST_ASTRAY * window_sums(judged, AREA))[judged].all():
        return None
    broken = wear.broken(evidence, judged, step, SURE)
    rest = judged & ~grown(broken, 1)
    if astray[rest].sum() > MOST_ASTRAY * rest.sum():
        return None
    return model.fit(rest, EXACT, "gamut"), broken


def fit(model: Model, judged: CellMask, step: PerCell) -> tuple[Noise, CellMask]:
    """The picture's noise, and the cells that seem broken.

    The noise is fitted in full only without those, lest an edit pass for it.
    """
    guess = model.fit(judged, FIRST_GUESS, *FITTED_FIRST)
    first = model.weigh(replace(guess, stray=FIRST_GUESS.stray))
    broken = wear.broken(first, judged, step, SURE)
    return model.fit(judged & ~grown(broken, 1), first.noise, *CHOICES, "general"), broken


def judge(model: Model, noise: Noise, scene: Scene) -> Judgement:
    evidence, step = model.weigh(noise), scene.survey.step
    ratio, due = evidence.ratio * scene.judged, evidence.due * scene.judged
    found = regions.find(ratio, due, step)
    keenness = 1.0 if noise.exact else due.sum() / (USUAL_DUE * scene.judged.sum() + 1)
    worth = found.worth / np.clip(keenness, 1, MOST_KEEN)
    worth -= np.log(max(scene.judged.sum() / USUAL_CELLS, 1))
    sure, filtered = worth > SURE, False
    if sure.any():
        sure, filtered = wear.edits(found, sure, model, noise, scene)
    changed = regions.followed(found.cells(sure), ratio, due, step, exact=noise.exact)
    changed = regions.joined(changed | scene.foreign, ratio)
    doubtful = found.cells((worth > DOUBTFUL) & ~sure) | scene.unexplained
    kept = ratio * ~changed * ~doubtful
    well_inside = inside(scene.judged, wear.RIM + PATCH // 2)
    visible = (cv2.blur(step, (3, 3)) > VISIBLE) & well_inside
    faint = _unchecked(due, scene.judged, AREA, AREA_NATS, scene.judged)
    if not (faint.any() or changed.any()):
        doubtful |= _unchecked(due, scene.judged, PATCH, PATCH_NATS, visible)
    doubtful &= ~changed
    holds, reason = _holding(kept, due) * ~doubtful, None
    if float(kept.sum()) < LEAST_HOLD:
        verdict, reason, holds, doubtful = Verdict.TRACE, Reason.WORN, holds * 0, doubtful & False
    elif changed.any():
        verdict = Verdict.ALTERED
    elif doubtful.any() or faint.any():
        verdict, holds = Verdict.TRACE, holds * ~faint
        reason = Reason.DOUBTFUL if doubtful.any() and not filtered else Reason.WORN
    else:
        verdict, holds = Verdict.INTACT, np.maximum(holds, 0.8 * scene.judged)
    outline = regions.outline(changed & (verdict == Verdict.ALTERED), scene.survey.level)
    # Near a seam the belief falls in step with the outline, so both cross one half together.
    holds = np.maximum(holds, cv2.dilate(holds, np.ones((5, 5), np.uint8)) * (outline > 0.02))
    belief = np.where(doubtful, DOUBTED, UNSURE + holds / 2)
    belief = np.minimum(belief, 1 - outline).clip(0.001, 0.999).astype(np.float32)
    support = float(cv2.GaussianBlur(kept, (0, 0), 3)[3:-3, 3:-3].clip(0).sum())
    return Judgement(verdict, reason, belief, outline, doubtful, support)


def _unchecked(due: PerCell, judged: CellMask, side: int, nats: float, at: CellMask) -> CellMask:
    """The squares of this side, centred in `at`, where even wholly new content would pass."""
    # The outermost cells say little after any processing, and that is not held against them.
    share = window_sums(inside(judged, wear.RIM), side) / side**2
    weak = at & (share > MOSTLY_INSIDE) & (window_sums(due, side) < nats * share)
    return np.asarray(grown(weak, side // 2) & judged)


def _holding(ratio: PerCell, due: PerCell) -> PerCell:
    """0 to 1: how surely the cells round each one hold, over a wider area where they say less."""
    near, far = (cv2.GaussianBlur(ratio, (0, 0), sigma) * 4 * np.pi * sigma**2 for sigma in (2, 4))
    return np.asarray(np.clip((np.where(due > 0.2, near, far) - 2) / 6, 0, 1), np.float32)
