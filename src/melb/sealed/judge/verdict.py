"""From the regions that speak against the seal to a verdict and a map."""

from dataclasses import dataclass, replace

import cv2
import numpy as np

from melb.arrays import Array
from melb.results import UNSURE, Reason, Verdict
from melb.sealed.judge import regions
from melb.sealed.judge.noise import CHOICES, EXACT, Evidence, Model, Noise
from melb.sealed.judge.regions import Regions, grown, window_sums
from melb.sealed.kinds import CellMask, PerCell

SURE, DOUBTFUL = 13.0, 10.3
"""The worth, in nats, from which a region may be changed, and from which it bars `intact`."""
SURE_AT_WORST = 12.0
"""What the first must still be worth under the worst noise."""
USUAL_DUE, MOST_KEEN = 0.42, 1.45
"""Nats per cell after an upload. Where cells say more, so do the model's errors, and the first two
limits grow with the ratio, up to this one."""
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

SCATTER, SCATTER_PER_NOISE = 0.003, 0.04
"""The share of its other textured cells that may lie far out before a picture counts as filtered:
in a lossless copy, and per grey level of noise."""
TEXTURED, ENOUGH_CALM = 3.0, 150
"""The busyness of those cells, and how many calmer ones give the noise to hold them against."""
ALL_CALM = 0.97
"""The share of calm cells from which wear in the texture elsewhere is no excuse for a region."""
MOSTLY, MOSTLY_WITH_BEACON = 0.35, 0.15
"""The share of the picture from which one region could be a filter's or a gradient's work: as a
rule, and if it plainly has its beacon."""
FRAGILE, DRAWN_STEP, CLIPPED = 0.55, 90.0, 0.05
"""The share of such a region that is texture, without steps as high as those of lettering, or has
this share of its samples at black or white."""

BEACON_GONE = 3.0
"""Nats by which a region must have lost its beacon, where wear could explain a broken seal."""
WIPES_BEACON = 0.4
"""The general noise from which a codec alone can take the beacon from a patch."""
RIM = 2
"""Cells by which a broken seal reaches past an edit, into what still has its beacon."""
FADED = 0.6
"""The share of its usual strength that a beacon keeps under a filter."""
BUSYNESS_CLASSES, FEW_CELLS = (1.2, 2.5, 5.0), 30
"""Grey levels that part the cells into classes, each with its own usual strength of beacon."""

DOUBTED = 0.4
"""The belief shown in a doubtful region."""


@dataclass(frozen=True)
class Scene:
    """What is known of each cell apart from the seal."""

    level: PerCell
    step: PerCell
    busyness: PerCell
    at_limits: PerCell
    presence: PerCell
    """The beacon's z-score. A filter can break the seal in patches, but it leaves the beacon."""
    judged: CellMask
    foreign: CellMask
    """Cells that show something from outside the marked picture."""
    unexplained: CellMask
    """Cells that are not judged, and yet in doubt."""
    banded: bool
    """Whether a tone curve, a palette or a median is known to have been applied."""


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


def pristine(evidence: Evidence) -> Judgement | None:
    """The judgement of an intact picture, if nothing in the evidence needs a closer look."""
    if (evidence.ratio < ASTRAY).mean() > MOST_ASTRAY or regions.worth_a_look(evidence.ratio):
        return None
    belief, support = np.full(evidence.ratio.shape, 0.999, np.float32), float(evidence.ratio.sum())
    nothing = np.zeros_like(belief)
    return Judgement(Verdict.INTACT, None, belief, nothing, nothing > 0, support)


def fit_exact(model: Model, judged: CellMask, step: PerCell) -> tuple[Noise, CellMask] | None:
    """As `fit`, if all that is not broken is just as it was marked."""
    evidence = model.weigh(EXACT)
    astray = (evidence.ratio < ASTRAY) & judged
    if (window_sums(astray, AREA) > MOST_ASTRAY * window_sums(judged, AREA))[judged].all():
        return None
    broken = _broken(evidence, judged, step)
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
    broken = _broken(first, judged, step)
    return model.fit(judged & ~grown(broken, 1), first.noise, *CHOICES, "general"), broken


def judge(model: Model, noise: Noise, scene: Scene) -> Judgement:
    evidence = model.weigh(noise)
    ratio, due = evidence.ratio * scene.judged, evidence.due * scene.judged
    found = regions.find(ratio, due, scene.step)
    keenness = 1.0 if noise.exact else due.sum() / (USUAL_DUE * scene.judged.sum() + 1)
    worth = found.worth / np.clip(keenness, 1, MOST_KEEN)
    sure, filtered = worth > SURE, False
    if sure.any():
        rest = scene.judged & ~grown(found.cells(sure), 1)
        filtered = scene.banded or _shows_a_filter(model, noise, rest, scene)
        gone = _beacon_gone(found, scene)
        edited = (gone > BEACON_GONE) & (noise.general < WIPES_BEACON)
        calm = found.totals(scene.busyness <= TEXTURED) > ALL_CALM * found.totals(scene.judged)
        excused = scene.banded | (filtered & ~calm)
        sure &= edited | (~excused & _stands(found, model, noise, gone, scene))
    changed = regions.followed(found.cells(sure), ratio, due, scene.step, exact=noise.exact)
    changed = regions.joined(changed | scene.foreign)
    doubtful = found.cells((worth > DOUBTFUL) & ~sure) | scene.unexplained
    kept = ratio * ~changed * ~doubtful
    well_inside = grown(np.pad(scene.judged, 1), -RIM - PATCH // 2)[1:-1, 1:-1]
    visible = (cv2.blur(scene.step, (3, 3)) > VISIBLE) & well_inside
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
    outline = regions.outline(changed & (verdict == Verdict.ALTERED), scene.level)
    # Near a seam the belief falls in step with the outline, so both cross one half together.
    holds = np.maximum(holds, cv2.dilate(holds, np.ones((5, 5), np.uint8)) * (outline > 0.02))
    belief = np.where(doubtful, DOUBTED, UNSURE + holds / 2)
    belief = np.minimum(belief, 1 - outline).clip(0.001, 0.999).astype(np.float32)
    support = float(cv2.GaussianBlur(kept, (0, 0), 3)[3:-3, 3:-3].clip(0).sum())
    return Judgement(verdict, reason, belief, outline, doubtful, support)


def _broken(evidence: Evidence, judged: CellMask, step: PerCell, worth: float = SURE) -> CellMask:
    found = regions.find(evidence.ratio * judged, evidence.due * judged, step)
    return found.cells(found.worth > worth)


def _shows_a_filter(model: Model, noise: Noise, rest: CellMask, scene: Scene) -> bool:
    """Codecs wear calm and textured cells alike. Filters that are not linear wear texture first."""
    calm, general = rest & (scene.busyness <= TEXTURED), noise.general
    if calm.sum() > ENOUGH_CALM:
        general = min(general, model.fit(calm, noise, "general").general)
    recoded = replace(noise, general=general, rough=0, steep=CHOICES["steep"][0], gamut=0)
    return model.scatter(rest & ~calm, recoded) > SCATTER + SCATTER_PER_NOISE * general


def _stands(found: Regions, model: Model, noise: Noise, gone: Array, scene: Scene) -> Array:
    """For each region: whether some of it is broken even under the worst noise."""
    broken = _broken(model.weigh(noise.at_worst()), scene.judged, scene.step, SURE_AT_WORST)
    area, kept = found.totals(scene.judged), gone < -BEACON_GONE
    largest = np.where(kept, MOSTLY_WITH_BEACON, MOSTLY) * scene.judged.sum()
    # A filter may break just the fur, or the one highlight, of a picture that has no other.
    fragile = (scene.busyness > TEXTURED) & (scene.step < DRAWN_STEP) | (scene.at_limits > CLIPPED)
    filtered = kept & (found.totals(fragile) > FRAGILE * area)
    return np.asarray((area < largest) & ~filtered & (found.totals(broken) > 0))


def _beacon_gone(found: Regions, scene: Scene) -> Array:
    """Nats that each region's core lacks the beacon which cells of its texture have elsewhere."""
    held = scene.judged & (found.numbers == 0)
    classes = np.digitize(scene.busyness, BUSYNESS_CLASSES)
    totals, counts = (
        np.bincount(classes.ravel(), each.ravel(), len(BUSYNESS_CLASSES) + 1)
        for each in (scene.presence * held, held)
    )
    usual = FADED * (totals / (counts + FEW_CELLS)).clip(0)[classes]
    core = grown(found.numbers > 0, -RIM) & scene.judged
    return found.totals(usual * (usual / 2 - scene.presence) * core)


def _unchecked(due: PerCell, judged: CellMask, side: int, nats: float, at: CellMask) -> CellMask:
    """The squares of this side, centred in `at`, where even wholly new content would pass."""
    # The outermost cells say little after any processing, and that is not held against them.
    share = window_sums(grown(np.pad(judged, 1), -RIM)[1:-1, 1:-1], side) / side**2
    weak = at & (share > MOSTLY_INSIDE) & (window_sums(due, side) < nats * share)
    return np.asarray(grown(weak, side // 2) & judged)


def _holding(ratio: PerCell, due: PerCell) -> PerCell:
    """0 to 1: how surely the cells round each one hold, over a wider area where they say less."""
    near, far = (cv2.GaussianBlur(ratio, (0, 0), sigma) * 4 * np.pi * sigma**2 for sigma in (2, 4))
    return np.asarray(np.clip((np.where(due > 0.2, near, far) - 2) / 6, 0, 1), np.float32)
