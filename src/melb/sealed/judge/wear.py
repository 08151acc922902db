"""Tell an edit from a region that a filter or a codec wore through."""

from dataclasses import replace

import numpy as np

from melb.arrays import Array
from melb.sealed.judge import drawn, regions
from melb.sealed.judge.noise import CHOICES, Evidence, Model, Noise
from melb.sealed.judge.regions import Regions, grown
from melb.sealed.judge.scene import Scene, inside
from melb.sealed.kinds import CellMask, PerCell

SURE_AT_WORST = 12.0
"""The nats that a changed region must still be worth under the worst noise."""

SCATTER, SCATTER_PER_NOISE = 0.003, 0.04
"""The share of its other textured cells that may lie far out before a picture counts as filtered:
in a lossless copy, and per grey level of noise."""
TEXTURED, ENOUGH_CALM = 3.0, 150
"""The busyness of those cells, and how many calmer ones give the noise to hold them against."""
ALL_CALM = 0.97
"""The share of calm cells from which wear in the texture elsewhere is no excuse for a region."""

MOSTLY = 0.35
"""The share of the picture from which any region could be a filter's work."""
MARGIN, ALONG_THE_MARGIN = 7, 0.3
"""A gradient's or a vignette's region has this share of its outline this near the picture's."""
FURRY, MOST_OF_THE_FUR = 0.45, 0.3
"""A denoiser's is texture to this share, and takes this share of all the picture's texture."""
CUT, VIVID, VIVID_ELSEWHERE = 0.5, 0.65, 0.035
"""Saturation's may have lost this many grey levels to clipping, in this share of its cells, and in
this share of the others."""
BROAD, PAINTED = 0.1, 0.25
"""It is an area, with this share of its cells inside its outline, and holds less than this share of
the picture's plain patches."""
SURE_IF_VIVID, PER_VIVID_CELL = 60.0, 1.2
"""Nats, in all and for each cell, from which such a region is an edit all the same, unless it
plainly has its beacon."""

BEACON_GONE = 3.0
"""Nats by which a region has plainly lost its beacon, or kept it."""
WIPES_BEACON = 0.4
"""The general noise from which a codec alone can take the beacon from a patch."""
RIM = 2
"""Cells by which a broken seal reaches past an edit, into what still has its beacon."""
FADED = 0.6
"""The share of its usual strength that a beacon keeps under a filter."""
BUSYNESS_CLASSES, FEW_CELLS = (1.2, 2.5, 5.0), 30
"""Grey levels that part the cells into classes, each with its own usual strength of beacon."""


def edits(
    found: Regions, sure: Array, model: Model, noise: Noise, scene: Scene
) -> tuple[Array, bool]:
    """Which of the `sure` regions are edits, and whether the picture shows a filter.

    One that has lost its beacon is an edit. Any other is, only if no filter shows anywhere, and
    some of it is broken even under the worst noise.
    """
    survey, gone = scene.survey, _beacon_gone(found, scene)
    area = found.totals(scene.judged)
    if scene.banded or _shaped_by_a_filter(found, sure & (gone < -BEACON_GONE), scene):
        filtered, stands = True, np.zeros_like(sure)
    else:
        rest = scene.judged & ~grown(found.cells(sure), 1)
        filtered = _scattered(model, noise, rest, survey.busyness)
        calm = found.totals(survey.busyness <= TEXTURED) > ALL_CALM * area
        at_worst = broken(model.weigh(noise.at_worst()), scene.judged, survey.step, SURE_AT_WORST)
        stands = (found.totals(at_worst) > 0) & (calm | (not filtered))
        stands &= area < MOSTLY * scene.judged.sum()
        if not noise.exact:  # if it is, the other vivid cells have measured what was cut
            stands &= ~_vivid(found, scene) | (
                found.worth > np.maximum(SURE_IF_VIVID, PER_VIVID_CELL * area)
            )
    return sure & (stands | (gone > BEACON_GONE) & (noise.general < WIPES_BEACON)), filtered


def broken(evidence: Evidence, judged: CellMask, step: PerCell, worth: float) -> CellMask:
    """The cells of the regions that are worth more than this."""
    found = regions.find(evidence.ratio * judged, evidence.due * judged, step)
    return found.cells(found.worth > worth)


def _scattered(model: Model, noise: Noise, rest: CellMask, busyness: PerCell) -> bool:
    """Codecs wear calm and textured cells alike. Filters that are not linear wear texture first."""
    calm, general = rest & (busyness <= TEXTURED), noise.general
    if calm.sum() > ENOUGH_CALM:
        general = min(general, model.fit(calm, noise, "general").general)
    recoded = replace(noise, general=general, rough=0, steep=CHOICES["steep"][0], gamut=0)
    return model.scatter(rest & ~calm, recoded) > SCATTER + SCATTER_PER_NOISE * general


def _shaped_by_a_filter(found: Regions, kept: Array, scene: Scene) -> bool:
    """Whether a region that `kept` its beacon lies where a filter acts, and has no ruled edge."""
    if not kept.any():
        return False
    survey, taken = scene.survey, found.numbers > 0
    outline, fur = taken & ~inside(taken, 1), (survey.busyness > TEXTURED) & scene.judged
    at_margin = found.totals(outline & ~inside(scene.judged, MARGIN))
    furry = found.totals(fur) > FURRY * found.totals(scene.judged)
    likely = (at_margin > ALONG_THE_MARGIN * found.totals(outline)) | _vivid(found, scene)
    likely |= furry & (fur[taken].sum() > MOST_OF_THE_FUR * fur.sum())
    return not all(
        drawn.ruled(found.numbers == each, [survey.half, *survey.chroma], survey.cell)
        for each in np.flatnonzero(kept & likely)
    )


def _vivid(found: Regions, scene: Scene) -> Array:
    cut = found.totals((scene.survey.out_of_gamut > CUT) & scene.judged)
    shares = cut / (found.totals(scene.judged) + 1e-9)
    broad = found.totals(inside(found.numbers > 0, 1)) > BROAD * found.totals(scene.judged)
    painted = found.totals(scene.survey.patches) > PAINTED
    return np.asarray((shares > VIVID) & (shares[0] > VIVID_ELSEWHERE) & broad & ~painted)


def _beacon_gone(found: Regions, scene: Scene) -> Array:
    """Nats that each region's core lacks the beacon which cells of its texture have elsewhere."""
    held = scene.judged & (found.numbers == 0)
    classes = np.digitize(scene.survey.busyness, BUSYNESS_CLASSES)
    totals, counts = (
        np.bincount(classes.ravel(), each.ravel(), len(BUSYNESS_CLASSES) + 1)
        for each in (scene.presence * held, held)
    )
    usual = FADED * (totals / (counts + FEW_CELLS)).clip(0)[classes]
    core = grown(found.numbers > 0, -RIM) & scene.judged
    return found.totals(usual * (usual / 2 - scene.presence) * core)
