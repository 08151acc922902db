"""From the regions and their scores to a verdict and a map."""

from dataclasses import dataclass

import cv2
import numpy as np

from melb.report.values import DOUBTED, UNSURE, Reason, Verdict
from melb.sealed.judge import finest, regions, score
from melb.sealed.judge.measures import CellMeasures
from melb.sealed.judge.regions import grown, inside
from melb.sealed.judge.scene import BROKEN, Scene
from melb.sealed.kinds import CellMask, PerCell

CHANGED, LIKELY = 0.93, 0.5
"""The chances of an edit from which a region makes a picture `altered`; and from which it bars
`intact`, and is on the map of an altered picture."""
ODD = 0.5
"""The logarithm of a cell's odds from which it bars `intact`, in a candidate or not."""
WORN_SHARE = 0.02
"""If wear has broken this share of the seal, a thin break is no sign of a stroke."""
LEAST_HOLD = 40.0
"""Nats for the seal, in all, below which it vouches for nothing at all."""
PATCH, PATCH_NATS, VISIBLE = 5, 2.0, 40.0
"""`intact` needs this many expected nats in each square of this side with such a step."""


@dataclass(frozen=True)
class Judgement:
    verdict: Verdict
    reason: Reason | None
    belief: PerCell
    changed: PerCell
    """Above one half in the changed regions."""
    pieces: score.Pieces
    finest: float | None
    """With `intact`: the side, in cells, of an edit that would have shown."""


def flawless(shape: tuple[int, ...]) -> Judgement:
    nothing = np.zeros(shape, np.float32)
    pieces = score.Pieces(nothing, nothing > 0, nothing > 0)
    return Judgement(Verdict.INTACT, None, nothing + 0.999, nothing, pieces, finest.AS_MARKED)


def judge(scene: Scene, foreign: CellMask | None = None) -> Judgement:
    """The `foreign` cells count as changed."""
    ratio, expected, step = scene.ratio, scene.expected, scene.survey.step
    chance, changed, doubtful = np.zeros_like(ratio), np.zeros_like(scene.judged), scene.unexplained
    odds = score.cell_odds(measures := CellMeasures(scene))
    chances = score.chances(measures, odds)
    least = LIKELY if chances.max(initial=0) > CHANGED else CHANGED
    for region, each in zip(scene.candidates, chances, strict=True):
        chance[region.cells] = np.maximum(chance[region.cells], each)
        # The seal draws the sharper outline. The beacon's falls short of the rim.
        if each > least and not (region.by_beacon and changed[region.cells].mean() > 0.5):
            changed |= grown(region.cells, region.by_beacon)
        doubted = LIKELY / 5 if region.evidence > BROKEN else LIKELY
        doubtful = doubtful | (region.cells & (doubted < each <= least))
    if not changed.any():
        odd = grown(odds > ODD, 1)
        doubtful, chance = doubtful | odd, np.where(odd & (chance == 0), LIKELY, chance)
    thin = regions.leading_on(changed, ratio, expected, step, exact=scene.seal.noise.exact)
    thin &= (scene.broken & ~changed).mean() < WORN_SHARE
    changed, chance = changed | thin, np.where(thin, chance[changed].min(initial=1), chance)
    if foreign is not None:
        changed, chance = changed | foreign, np.maximum(chance, foreign)
    changed = regions.joined(changed, ratio)
    worn = regions.union((e for e in scene.unsealed if e.evidence > 2 * BROKEN), ratio.shape)
    worn |= scene.silent
    if not (worn.any() or changed.any()):
        visible = (cv2.blur(step, (3, 3)) > VISIBLE) & inside(scene.judged, PATCH - 1)
        doubtful = doubtful | scene.unchecked(PATCH, PATCH_NATS, visible) | scene.faintly_against
    if private := scene.seal.private:
        rest = scene.holding & ~grown(changed, 2)
        doubtful = doubtful | private.broken(rest)
    doubtful = doubtful & ~grown(changed, 2)
    kept = ratio * ~(changed | doubtful | scene.broken)
    holds, reason = _holding(kept, expected) * ~(doubtful | worn) * (kept.sum() > LEAST_HOLD), None
    clear = holds.any() and not (changed.any() or doubtful.any() or worn.any())
    side = finest.side(scene) if clear and (not private or private.hold(scene.judged)) else None
    if changed.any():
        verdict = Verdict.ALTERED
    elif side is None:
        verdict, reason = Verdict.TRACE, Reason.DOUBTFUL if doubtful.any() else Reason.WORN
    else:
        verdict, holds = Verdict.INTACT, np.maximum(holds, 0.8 * scene.judged)
    outline = regions.outline(changed, scene.survey.level)
    if changed.any():
        unlikely = score.Pieces(chance, outline > 0.5, doubtful).unlikely()
        outline, doubtful = outline * ~unlikely, doubtful | unlikely
    # Near a seam the belief falls in step with the outline, so both cross one half together.
    holds = np.maximum(holds, cv2.dilate(holds, np.ones((5, 5), np.uint8)) * (outline > 0.02))
    belief = np.where(doubtful, DOUBTED, UNSURE + holds / 2)
    belief = np.minimum(belief, 1 - outline).clip(0.001, 0.999).astype(np.float32)
    pieces = score.Pieces(chance, outline > 0.5, doubtful)
    return Judgement(verdict, reason, belief, outline, pieces, side)


def _holding(ratio: PerCell, expected: PerCell) -> PerCell:
    """0 to 1: how surely the cells round each one hold, over a wider area where they say less."""
    near, far = (cv2.GaussianBlur(ratio, (0, 0), sigma) * 4 * np.pi * sigma**2 for sigma in (2, 4))
    return np.asarray(np.clip((np.where(expected > 0.2, near, far) - 2) / 6, 0, 1), np.float32)
