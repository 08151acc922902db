"""What is measured of a region, so that it can be told from wear. Each feature is about 1 in size.

An edit breaks the seal wholly, ends sharply, takes the beacon with it, and spares the cells
elsewhere that look like it. A filter or a codec does otherwise in at least one of these ways.
"""

import cv2
import numpy as np

from melb.imaging.arrays import Array
from melb.sealed.judge.measures import CellMeasures
from melb.sealed.judge.regions import Region, grown, inside, union
from melb.sealed.kinds import CellMask, PerCell


def _log(value: float | np.floating, unit: float = 1) -> float:
    """Straight within a unit of nought, and a logarithm beyond."""
    return float(np.arcsinh(value / unit))


class Features:
    def __init__(self, each: CellMeasures) -> None:
        scene = each.scene
        self._each, self._scene, self._survey = each, scene, scene.survey
        self._seal = scene.seal.ratio * scene.judged, scene.expected

    def of(self, region: Region) -> dict[str, float]:
        scene, survey, own = self._scene, self._survey, region.cells & self._scene.judged
        own = own if own.any() else region.cells
        near, inner = grown(own, 1), inside(own, 1)
        outline = own & ~inner
        core = inner if own.sum() > 2 * outline.sum() else own
        ring, rest = grown(own, 4) & ~near & scene.judged, ~near & scene.judged
        corners = cv2.convexHull(cv2.findNonZero(own.view(np.uint8)))
        hull = cv2.fillConvexPoly(np.zeros(own.shape, np.uint8), corners, 1).view(bool)
        others = [each for each in scene.unsealed if not near[each.cells].any()]
        strong = union((e for e in others if e.evidence > region.evidence / 3), own.shape)
        sound, (edges, colour_edges) = rest & ~grown(strong, 1), self._each.edges
        by_texture = self._lookalikes(self._each.kinds[0], own, sound)
        by_colour = self._lookalikes(self._each.kinds[1], own, rest)

        def held(evidence: tuple[PerCell, PerCell], among: CellMask) -> float:
            return _log(evidence[0][among].sum() / (evidence[1][among].sum() + 2))

        def mean(values: PerCell, among: CellMask) -> float:
            return float(values[among].sum() / (among.sum() + 1e-6))

        def more(values: PerCell, here: CellMask, there: CellMask, floor: float) -> float:
            return float(np.log((mean(values, here) + floor) / (mean(values, there) + floor)))

        calm = hull & (survey.contrast <= np.percentile(survey.contrast[hull], 30))
        sharpest = sound & (edges * sound >= np.percentile(edges * sound, 94))
        busiest = sound & (survey.busyness > np.percentile(survey.busyness, 80))
        return {
            "constant": 1.0,
            "from the beacon": float(region.by_beacon),
            "evidence": _log(region.evidence, 10),
            "evidence by cell": _log(region.evidence / own.sum(), 0.3),
            "area": float(np.log(own.sum() / 50)),
            "share of the picture": float(own.sum() / (scene.judged.sum() + 1)) * 4,
            "length of outline": float(np.log(outline.sum() / own.sum() ** 0.5)),
            "convex": mean(own, hull) * 2,
            "ruled outline": self._longest_rule(outline),
            "along the margin": 1 - mean(inside(scene.judged, 3), outline),
            "other regions": _log(len(others), 2),
            "seal within": held(self._seal, own),
            "seal in its calm cells": held(self._seal, calm),
            "seal round it": held(self._seal, ring & grown(own, 2)),
            "seal expected near": _log(mean(scene.expected, ring), 0.2),
            "seal in like texture": by_texture[0],
            "seal in like colour": by_colour[0],
            "seal at other edges": held(self._seal, sharpest),
            "seal in other texture": held(self._seal, busiest),
            "cells far off the seal": mean(scene.seal.error**2, own) ** 0.5 * 2,
            "cells drift together": _log(mean(self._each.drifting, own), 0.3),
            "beacon expected": _log(scene.beacon[1][own].sum(), 4),
            "beacon within": held(scene.beacon, core),
            "beacon at its rim": held(scene.beacon, outline),
            "beacon in its hull": _log(scene.beacon[0][hull].sum(), 4),
            "beacon's z in luma": _log(mean(scene.presence.luma, core) * core.sum() ** 0.5, 2),
            "colour of its own": by_colour[1],
            "more colourful": more(survey.colourfulness, own, rest, 3),
            "solid": _log(scene.seal.painted[own].sum(), 5),
            "flat": _log(mean(self._each.flat, own), 0.05),
            "clipped": mean(survey.at_limits, own) * 3,
            "busier than round it": more(survey.busyness, core, ring, 0.3),
            "finer than round it": more(self._each.grain, core, ring, 0.02),
            "edges": _log(mean(edges, own), 20),
            "strong edges": mean(edges > 90, own) * 2,
            "edges at its rim": more(edges, near & ~inner, core, 2),
            "sharper than the rest": more(edges**2, own, rest, 10) / 2,
            "sharper in colour": more(colour_edges, own, ring, 1),
            "flat elsewhere": _log(mean(self._each.flat, rest), 0.05),
            "a graphic": float((survey.deviation < 0.6).mean() * 3),
            "few colours": min(2 / survey.variety, 1.5) * bool(survey.chroma),
            "unfiltered": mean(self._each.as_seen, sound & (survey.contrast < 10)) * 3,
            "unfiltered at edges": mean(self._each.as_seen, sound & (survey.contrast > 15)) * 3,
            "noise where flat": _log(scene.seal.noise.flat, 0.3),
            "seal exact elsewhere": float(scene.seal.noise.exact),
            "tone curve": float(scene.seal.curved),
            "general noise": _log(scene.seal.noise.general, 0.2),
            "noise at edges": _log(scene.seal.noise.rough + scene.seal.noise.steep, 0.3),
        }

    def _lookalikes(self, kinds: Array, own: CellMask, rest: CellMask) -> tuple[float, float]:
        """How well the seal holds in other cells of the region's kinds; and the share with none."""
        count, ratio, expected = (
            np.bincount(kinds[rest], each, kinds.max() + 1)[kinds[own]]
            for each in (None, self._seal[0][rest], self._seal[1][rest])
        )
        lost, known = ((each / (count + 3)).mean() for each in (expected - ratio, expected))
        return _log(-lost / (known + 0.03), 0.5), float((3 / (count + 3)).mean())

    def _longest_rule(self, outline: CellMask) -> float:
        """The cells of the longest level or upright step in its outline, as round a banner."""
        band = grown(outline, 1) & inside(self._scene.judged, 2)
        lengths = ((each * band).sum(1 - axis).max() for axis, each in enumerate(self._each.ruled))
        return _log(max(lengths), 10) ** 2 / 2
