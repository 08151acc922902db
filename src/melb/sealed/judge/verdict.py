"""From the regions and their scores to a verdict and a map."""

from dataclasses import dataclass

import cv2
import numpy as np

from melb.results import DOUBTED, UNSURE, Reason, Verdict
from melb.sealed.judge import regions, score
from melb.sealed.judge.regions import grown, inside, window_sums
from melb.sealed.judge.scene import Scene
from melb.sealed.kinds import CellMask, PerCell

CHANGED = (0.85, 0.97)
"""The chance of an edit from which a region makes a picture `altered`: if that was at most resized
and mildly compressed; and if it shows more, which the fit knows less well."""
LIKELY, DOUBTFUL = 0.5, 0.4
"""The chances from which a region is then on the map too, and from which it bars `intact`."""
BROKEN = 13.0
"""Nats from which a region is broken, and sooner in doubt. From twice this, it bars `intact`
whatever broke it."""
ROUNDED = 45.0
"""Nats up to which a break in a graphic may be mere rounding of its plain colours."""
WORN_SHARE = 0.02
"""If wear has broken this share of the seal, a thin break is no sign of a stroke."""
LEAST_HOLD = 40.0
"""Nats for the seal, in all, below which it vouches for nothing at all."""
PATCH, PATCH_NATS, VISIBLE = 5, 2.0, 40.0
"""`intact` needs this many expected nats in each square of this side with such a step..."""
AREA, AREA_NATS = 24, 6.0
"""...and this many in every square of this side, however featureless."""


@dataclass(frozen=True)
class Judgement:
    verdict: Verdict
    reason: Reason | None
    belief: PerCell
    changed: PerCell
    """Above one half in the changed regions."""
    doubtful: CellMask
    pieces: score.Pieces


def flawless(shape: tuple[int, ...]) -> Judgement:
    nothing = np.zeros(shape, np.float32)
    return Judgement(
        Verdict.INTACT,
        None,
        nothing + 0.999,
        nothing,
        nothing > 0,
        score.Pieces(nothing, nothing > 0, nothing > 0),
    )


def broken(scene: Scene, nats: float = BROKEN) -> CellMask:
    strong = (each for each in scene.unsealed if each.evidence > nats)
    return regions.union(strong, scene.survey.shape)


def holds_throughout(scene: Scene) -> bool:
    return not (broken(scene).any() or _unchecked(scene, AREA, AREA_NATS, scene.judged).any())


def candidates(scene: Scene) -> list[tuple[regions.Region, bool]]:
    """The regions to be scored, and whether each was proposed by the beacon."""
    by_beacon = [] if holds_throughout(scene) else scene.unmarked
    strong = (each for each in by_beacon if each.evidence > 2 * regions.LINK)
    return [(each, False) for each in scene.unsealed] + [(each, True) for each in strong]


def judge(scene: Scene, foreign: CellMask | None = None) -> Judgement:
    """The `foreign` cells count as changed."""
    ratio, expected, step = scene.ratio, scene.expected, scene.survey.step
    chance, changed, doubtful = np.zeros_like(ratio), np.zeros_like(scene.judged), scene.unexplained
    chances = score.chances(scene, found := candidates(scene))
    evidence = found[chances.argmax()][0].evidence if found else 0
    rounded = scene.survey.graphic and evidence < ROUNDED
    least = CHANGED[scene.seal.curved or scene.seal.noise.filtered or rounded]
    least = LIKELY if chances.max(initial=0) > least else least
    for (region, by_beacon), each in zip(found, chances, strict=True):
        chance[region.cells] = np.maximum(chance[region.cells], each)
        # The seal draws the sharper outline.
        if each > least and not (by_beacon and changed[region.cells].mean() > 0.5):
            changed |= region.cells
        doubted = DOUBTFUL / 4 if region.evidence > BROKEN else DOUBTFUL
        doubtful = doubtful | (region.cells & (doubted < each <= least))
    thin = regions.leading_on(changed, ratio, expected, step, exact=scene.seal.noise.exact)
    thin &= (broken(scene) & ~changed).mean() < WORN_SHARE
    changed, chance = changed | thin, np.where(thin, chance[changed].min(initial=1), chance)
    if foreign is not None:
        changed, chance = changed | foreign, np.maximum(chance, foreign)
    changed = regions.joined(changed, ratio)
    worn = broken(scene, 2 * BROKEN)
    worn |= _unchecked(scene, AREA, AREA_NATS, scene.judged)
    if not (worn.any() or changed.any()):
        visible = (cv2.blur(step, (3, 3)) > VISIBLE) & inside(scene.judged, PATCH - 1)
        doubtful = doubtful | _unchecked(scene, PATCH, PATCH_NATS, visible)
    doubtful = doubtful & ~grown(changed, 2)
    kept = ratio * ~(changed | doubtful | broken(scene))
    holds, reason = _holding(kept, expected) * ~(doubtful | worn) * (kept.sum() > LEAST_HOLD), None
    if changed.any():
        verdict = Verdict.ALTERED
    elif doubtful.any() or worn.any() or not holds.any():
        verdict, reason = Verdict.TRACE, Reason.DOUBTFUL if doubtful.any() else Reason.WORN
    else:
        verdict, holds = Verdict.INTACT, np.maximum(holds, 0.8 * scene.judged)
    outline = regions.outline(changed, scene.survey.level)
    # Near a seam the belief falls in step with the outline, so both cross one half together.
    holds = np.maximum(holds, cv2.dilate(holds, np.ones((5, 5), np.uint8)) * (outline > 0.02))
    belief = np.where(doubtful, DOUBTED, UNSURE + holds / 2)
    belief = np.minimum(belief, 1 - outline).clip(0.001, 0.999).astype(np.float32)
    return Judgement(
        verdict, reason, belief, outline, doubtful, score.Pieces(chance, outline > 0.5, doubtful)
    )


def _unchecked(scene: Scene, side: int, nats: float, at: CellMask) -> CellMask:
    """The squares of this side, centred in `at`, where even wholly new content would pass."""
    # The outermost cells say little after any processing, and that is not held against them.
    share = window_sums(inside(scene.judged, 2), side) / side**2
    weak = at & (share > 0.7) & (window_sums(scene.expected, side) < nats * share)
    return np.asarray(grown(weak, side // 2) & scene.judged)


def _holding(ratio: PerCell, expected: PerCell) -> PerCell:
    """0 to 1: how surely the cells round each one hold, over a wider area where they say less."""
    near, far = (cv2.GaussianBlur(ratio, (0, 0), sigma) * 4 * np.pi * sigma**2 for sigma in (2, 4))
    return np.asarray(np.clip((np.where(expected > 0.2, near, far) - 2) / 6, 0, 1), np.float32)
