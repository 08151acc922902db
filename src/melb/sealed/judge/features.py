"""What is measured of a region, so that it can be told from wear. Each feature is about 1 in size.

An edit breaks the seal wholly, ends sharply, takes the beacon with it, and spares the cells
elsewhere that look like it. A filter or a codec does otherwise in at least one of these ways.
"""

from functools import cached_property

import cv2
import numpy as np

from melb.arrays import Array
from melb.imaging.filters import Channel, blur, fit
from melb.sealed import cells
from melb.sealed.judge.regions import Region, grown, inside, union, window_sums
from melb.sealed.judge.scene import Scene
from melb.sealed.kinds import CellMask, PerCell

RUN = 15
"""Half-plane pixels along which an edge must run level or upright to count as ruled."""
DRIFTS = (-2, -1.4, -0.7, 0.7, 1.4, 2)
"""Grey levels by which a filter may have moved neighbouring cells together."""
SHIFTS = np.linspace(-4, 4, 17, dtype=np.float32)
MOST_REFITTED = 300


def _log(value: float | np.floating, unit: float = 1) -> float:
    """Straight within a unit of nought, and a logarithm beyond."""
    return float(np.arcsinh(value / unit))


class Features:
    def __init__(self, scene: Scene) -> None:
        self._scene, self._survey = scene, scene.survey
        self._seal = scene.seal.ratio * scene.judged, scene.due

    def of(self, region: Region, by_beacon: bool) -> dict[str, float]:
        scene, survey, own = self._scene, self._survey, region.cells & self._scene.judged
        own = own if own.any() else region.cells
        near, outline = grown(own, 1), own & ~inside(own, 1)
        core = inside(own, 1) if own.sum() > 2 * outline.sum() else own
        ring, rest = grown(own, 4) & ~near & scene.judged, ~near & scene.judged
        others = [each for each in scene.unsealed if not near[each.cells].any()]
        noise, (beacon, beacon_due) = scene.seal.noise, scene.beacon

        def held(evidence: tuple[PerCell, PerCell], among: CellMask) -> float:
            return _log(evidence[0][among].sum() / (evidence[1][among].sum() + 2))

        def more(values: PerCell, here: CellMask, there: CellMask, floor: float) -> float:
            means = (values[each].sum() / (each.sum() + 1e-6) + floor for each in (here, there))
            return float(np.log(next(means) / next(means)))

        by_texture, by_colour = (self._lookalikes(each, own, rest) for each in self._kinds)
        ink, ink2 = self._unlike(own, ring), self._unlike(own, rest)
        strong = union((e for e in others if e.evidence > region.evidence / 3), own.shape)
        sound = self._lookalikes(self._kinds[0], own, rest & ~grown(strong, 1))
        return {
            "constant": 1.0,
            "proposed by the beacon": float(by_beacon),
            "evidence": _log(region.evidence, 10),
            "area": _log(own.sum(), 30),
            "share of the picture": float(own.sum() / (scene.judged.sum() + 1)) * 4,
            "outline over root of area": float(np.log(outline.sum() / own.sum() ** 0.5)),
            "outline along the margin": float(1 - inside(scene.judged, 3)[outline].mean()),
            "seal's log ratio": _log(self._seal[0][own].sum(), 10),
            "seal within": held(self._seal, own),
            "seal round it": held(self._seal, ring),
            "seal due round it": _log(scene.due[ring].sum() / (ring.sum() + 1), 0.2),
            "seal in like texture": by_texture[0],
            "seal in like colour": by_colour[0],
            "texture found nowhere else": by_texture[1],
            "colour found nowhere else": by_colour[1],
            "cells far off the seal": float((scene.seal.error[own] ** 2).mean() ** 0.5 * 2),
            "cells that drift together": _log(self._drifting[own].mean(), 0.3),
            "seal after a local fit": self._refitted(own),
            "seal after a local fit, in the core": self._refitted(core),
            "exact elsewhere": float(noise.exact),
            "ink": ink[0],
            "colours unlike the ring's": ink[1],
            "ink 2": ink2[0],
            "colours unlike the rest's": ink2[1],
            "strongest other region": _log(max((e.evidence for e in others), default=0) / (region.evidence + 5)),
            "weak others": _log(sum(e.evidence < region.evidence / 4 for e in others)),
            "evidence by cell": _log(region.evidence / own.sum(), 0.3),
            "seal in like texture, sound": sound[0],
            "flat at one level": _log(self._plain[own].mean(), 0.05),
            "beacon's log ratio": _log(beacon[own].sum(), 4),
            "beacon's log ratio in the core": _log(beacon[core].sum(), 4),
            "beacon due": _log(beacon_due[own].sum(), 4),
            "beacon within": held(scene.beacon, core),
            "beacon round it": held(scene.beacon, ring),
            "beacon's spread elsewhere": self._unevenness(rest),
            "other regions' area": _log(union(others, own.shape).sum(), 30),
            "other regions' number": _log(len(others), 2),
            "seal due elsewhere": _log(scene.due[rest].sum() / (rest.sum() + 1), 0.2),
            "noise in all cells": _log(noise.general, 0.2),
            "noise in flat cells": _log(noise.flat, 0.3),
            "noise at edges": _log(noise.rough + noise.steep, 0.3),
            "stray cells": float(np.log(noise.stray / 0.05)),
            "tone curve": float(scene.seal.curved),
            "slanted": float(survey.slanted),
            "looks drawn": _log(scene.seal.painted[own].sum(), 5),
            "clipped": float(survey.at_limits[own].mean() * 3),
            "colourful": _log(survey.colourfulness()[own].mean(), 30),
            "busy": _log(np.median(survey.busyness[core]), 2),
            "busier than round it": more(survey.busyness, core, ring, 0.3),
            "finer grain than round it": more(self._grain, core, ring, 0.02),
            "edge along the outline": _log(np.percentile(self._edges[0][outline], 30), 8),
            "sharper edges than round it": more(self._edges[0], own, ring, 2),
            "sharper edges than elsewhere": more(self._edges[0] ** 2, own, rest, 10) / 2,
            "sharper colour edges": more(self._edges[1], own, ring, 1),
            "ruled outline": float(self._ruled[outline].mean() * 4),
        }

    def _lookalikes(self, kinds: Array, own: CellMask, rest: CellMask) -> tuple[float, float]:
        """How well the seal holds in other cells of the region's kinds; and the share with none."""
        count, ratio, due = (
            np.bincount(kinds[rest], each, kinds.max() + 1)[kinds[own]]
            for each in (None, self._seal[0][rest], self._seal[1][rest])
        )
        lost, known = ((each / (count + 3)).mean() for each in (due - ratio, due))
        return _log(-lost / (known + 0.03), 0.5), float((3 / (count + 3)).mean())

    def _refitted(self, own: CellMask) -> float:
        """The seal's z there, after the best offset and the best multiple of any one cause."""
        seal = self._scene.seal
        if seal.comb is None:
            return 0.0
        at = np.flatnonzero(own)
        at = at[:: len(at) // MOST_REFITTED + 1]
        turns = np.float32(2 * np.pi) / seal.comb.period.take(at)
        causes = self._causes[:, at] - self._causes[:, at].mean(1, keepdims=True)
        causes /= causes.std(1, keepdims=True) + 1e-6
        offsets = np.exp(1j * turns * (seal.error.take(at) + SHIFTS[:, None]))
        slopes = np.exp(1j * turns * (causes[:, None] * SHIFTS[:, None])).reshape(-1, len(at))
        return _log((offsets @ slopes.T).real.max() / np.sqrt(len(at) / 2) - 3.3)

    @cached_property
    def _causes(self) -> Array:
        survey, level = self._survey, self._survey.level
        causes = [level - blur(level, sigma) for sigma in (0.5, 3)]
        causes += [level, survey.contrast, survey.at_limits, survey.colourfulness(), *np.gradient(level)]
        return np.array(causes, np.float32).reshape(len(causes), -1)

    def _unlike(self, own: CellMask, other: CellMask) -> tuple[float, float]:
        here, there = (
            np.bincount(self._colours[each].ravel(), minlength=4096) / (each.sum() * self._colours.shape[2] + 1)
            for each in (own, other)
        )
        terms = here * np.log((here + 0.002) / (there + 0.002))
        return _log(terms.max(), 0.1), _log(terms.sum(), 0.5)

    @cached_property
    def _colours(self) -> Array:
        """Rows x columns x pixels: each cell's colours, in coarse bins."""
        survey, side = self._survey, self._survey.cell // 2
        bins = survey.half.clip(0, 255) // 16
        for each in survey.chroma:
            bins = bins * 16 + (np.arcsinh(fit(each, bins.shape) / 12) * 2.3 + 8.5).clip(0, 15) // 1
        rows, columns = survey.shape
        whole = fit(bins, (rows * side, columns * side)).astype(np.intp)
        return whole.reshape(rows, side, columns, side).swapaxes(1, 2).reshape(rows, columns, -1)

    @cached_property
    def _plain(self) -> PerCell:
        half = self._survey.half
        swing = cv2.morphologyEx(half, cv2.MORPH_GRADIENT, np.ones((2, 2), np.uint8))
        return fit(cells.means((swing < 0.6).astype(np.float32), self._survey.cell // 2), self._survey.shape)

    def _unevenness(self, rest: CellMask) -> float:
        """How far the beacon falls short, in standard deviations, in the worst of the rest."""
        ratio, due = (window_sums(each * rest, 9) for each in self._scene.beacon)
        return float(np.percentile((due - ratio) / np.sqrt(2 * due.clip(0) + 2), 98))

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

    @cached_property
    def _ruled(self) -> PerCell:
        """0 to 1: whether a level or upright edge runs near each cell, as round a banner."""
        half, found = self._survey.half, []
        for axis, along in ((0, (RUN, 1)), (1, (1, RUN))):
            slope = np.gradient(half, axis=axis)
            steady = np.abs(cv2.blur(np.tanh(slope / 2), along))
            found.append(self._greatest((steady - 0.8).clip(0) * 5))
        return cv2.dilate(np.maximum(*found), np.ones((3, 3), np.uint8))

    def _greatest(self, half: Channel) -> PerCell:
        side = self._survey.cell // 2
        spread = cv2.dilate(half, np.ones((side, side), np.uint8), anchor=(0, 0))
        return fit(np.ascontiguousarray(spread[::side, ::side]), self._survey.shape)
