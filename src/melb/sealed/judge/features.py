"""What is measured of a region, so that it can be told from wear. Each feature is about 1 in size.

An edit breaks the seal wholly, ends sharply, takes the beacon with it, and spares the cells
elsewhere that look like it. A filter or a codec does otherwise in at least one of these ways.
"""

from functools import cached_property

import cv2
import numpy as np

from melb.imaging.arrays import Array
from melb.imaging.filters import Channel, blur, fit
from melb.sealed.judge.regions import Region, grown, inside, union, window_sums
from melb.sealed.judge.scene import Scene
from melb.sealed.kinds import CellMask, PerCell
from melb.sealed.signal import cells

RUN = 31
"""Half-plane pixels along which an edge must run level or upright to count as ruled."""
DRIFTS = (-2, -1.4, -0.7, 0.7, 1.4, 2)
"""Grey levels by which a filter may have moved neighbouring cells together."""


def _log(value: float | np.floating, unit: float = 1) -> float:
    """Straight within a unit of nought, and a logarithm beyond."""
    return float(np.arcsinh(value / unit))


class Features:
    def __init__(self, scene: Scene) -> None:
        self._scene, self._survey = scene, scene.survey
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
        sound, (edges, colour_edges) = rest & ~grown(strong, 1), self._edges
        by_texture = self._lookalikes(self._kinds[0], own, sound)
        by_colour = self._lookalikes(self._kinds[1], own, rest)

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
            "cells drift together": _log(mean(self._drifting, own), 0.3),
            "beacon expected": _log(scene.beacon[1][own].sum(), 4),
            "beacon within": held(scene.beacon, core),
            "beacon at its rim": held(scene.beacon, outline),
            "beacon in its hull": _log(scene.beacon[0][hull].sum(), 4),
            "beacon's z in luma": _log(mean(scene.presence.luma, core) * core.sum() ** 0.5, 2),
            "colour of its own": by_colour[1],
            "more colourful": more(survey.colourfulness, own, rest, 3),
            "solid": _log(scene.seal.painted[own].sum(), 5),
            "flat": _log(mean(self._flat, own), 0.05),
            "clipped": mean(survey.at_limits, own) * 3,
            "busier than round it": more(survey.busyness, core, ring, 0.3),
            "finer than round it": more(self._grain, core, ring, 0.02),
            "edges": _log(mean(edges, own), 20),
            "strong edges": mean(edges > 90, own) * 2,
            "edges at its rim": more(edges, near & ~inner, core, 2),
            "sharper than the rest": more(edges**2, own, rest, 10) / 2,
            "sharper in colour": more(colour_edges, own, ring, 1),
            "flat elsewhere": _log(mean(self._flat, rest), 0.05),
            "a graphic": float((survey.deviation < 0.6).mean() * 3),
            "few colours": min(2 / survey.variety, 1.5) * bool(survey.chroma),
            "unfiltered": mean(self._as_seen, sound & (survey.contrast < 10)) * 3,
            "unfiltered at edges": mean(self._as_seen, sound & (survey.contrast > 15)) * 3,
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
        lengths = ((each * band).sum(1 - axis).max() for axis, each in enumerate(self._ruled))
        return _log(max(lengths), 10) ** 2 / 2

    @cached_property
    def _ruled(self) -> list[PerCell]:
        """0 to 1: whether a level edge runs through each cell; and an upright one."""
        half, found = self._survey.half, []
        for axis, along in ((0, (RUN, 1)), (1, (1, RUN))):
            steady = np.abs(cv2.blur(np.tanh(np.gradient(half, axis=axis) / 2), along))
            found.append(self._greatest((steady - 0.6).clip(0) * 2.5))
        return found

    @cached_property
    def _as_seen(self) -> PerCell:
        """How well each cell agrees with the seal before anything is undone."""
        comb, level = self._scene.seal.comb, self._survey.level
        return comb.agreement(level) if comb else np.zeros_like(level)

    @cached_property
    def _flat(self) -> PerCell:
        half = self._survey.half
        swing = cv2.morphologyEx(half, cv2.MORPH_GRADIENT, np.ones((2, 2), np.uint8))
        return fit(
            cells.means((swing < 0.6).astype(np.float32), self._survey.cell // 2),
            self._survey.shape,
        )

    @cached_property
    def _kinds(self) -> tuple[Array, Array]:
        """Each cell's kind of texture, and of colour."""
        survey = self._survey
        busy, steep = (np.log2(each + 1) * 2 // 1 for each in (survey.busyness, survey.contrast))
        colour = survey.level.clip(0) // 32
        for each in survey.colours:
            colour = colour * 16 + (np.arcsinh(each / 12) * 2.3 + 8).clip(0, 15) // 1
        return (busy * 16 + steep).astype(np.intp), colour.astype(np.intp)

    @cached_property
    def _drifting(self) -> PerCell:
        """How well a cell agrees with the seal, after the slight move that suits its neighbours."""
        seal, level = self._scene.seal, self._survey.level
        if seal.comb is None:
            return np.zeros_like(level)
        moves = (1, np.tanh((level - blur(level, 1.5)) / 6), np.tanh((level - blur(level, 4)) / 10))
        turns = np.float32(2 * np.pi) / seal.comb.period
        fits = np.array([np.cos(turns * (seal.error + a * b)) for a in DRIFTS for b in moves])
        around = np.array([window_sums(each, 5) - each for each in fits * self._scene.judged])
        return np.asarray(np.take_along_axis(fits, around.argmax(0)[None], 0)[0])

    @cached_property
    def _edges(self) -> tuple[PerCell, PerCell]:
        """The greatest step near each cell, in luma and in colour."""
        survey, square = self._survey, np.ones((3, 3), np.uint8)
        luma, *colours = (
            self._greatest(cv2.morphologyEx(each, cv2.MORPH_GRADIENT, square))
            for each in (survey.half, *survey.chroma)
        )
        in_colour = sum(colours, 0 * luma)
        return cv2.dilate(luma + in_colour / 2, square[1:, 1:]), in_colour

    @cached_property
    def _grain(self) -> PerCell:
        """The finest detail's share of the texture: blurring and painting lower it."""
        half = self._survey.half
        fine = cells.means(np.abs(half - cv2.blur(half, (3, 3))), self._survey.cell // 2)
        return np.asarray(fit(fine, self._survey.shape) / (self._survey.contrast + 1))

    def _greatest(self, half: Channel) -> PerCell:
        side = self._survey.cell // 2
        spread = cv2.dilate(half, np.ones((side, side), np.uint8), anchor=(0, 0))
        return fit(np.ascontiguousarray(spread[::side, ::side]), self._survey.shape)
