"""What is measured of a region, so that it can be told from wear. Each feature is about 1 in size.

An edit breaks the seal wholly, ends sharply, takes the beacon with it, and spares the cells
elsewhere that look like it. A filter or a codec does otherwise in at least one of these ways.
"""

from functools import cached_property

import cv2
import numpy as np

from melb.imaging.arrays import Array
from melb.imaging.filters import Channel, blur, fit
from melb.sealed import cells
from melb.sealed.judge.regions import Region, grown, inside, union, window_sums
from melb.sealed.judge.scene import Scene
from melb.sealed.kinds import CellMask, PerCell

RUN = 31
"""Half-plane pixels along which an edge must run level or upright to count as ruled."""
DRIFTS = (-2, -1.4, -0.7, 0.7, 1.4, 2)
"""Grey levels by which a filter may have moved neighbouring cells together."""
SHIFTS = np.linspace(-4, 4, 17, dtype=np.float32)
"""Likewise, for all the cells of a region."""


def _log(value: float | np.floating, unit: float = 1) -> float:
    """Straight within a unit of nought, and a logarithm beyond."""
    return float(np.arcsinh(value / unit))


class Features:
    def __init__(self, scene: Scene) -> None:
        self._scene, self._survey = scene, scene.survey
        self._seal = scene.seal.ratio * scene.judged, scene.expected

    def of(self, region: Region, by_beacon: bool) -> dict[str, float]:
        scene, survey, own = self._scene, self._survey, region.cells & self._scene.judged
        own = own if own.any() else region.cells
        near, outline = grown(own, 1), own & ~inside(own, 1)
        core = inside(own, 1) if own.sum() > 2 * outline.sum() else own
        ring, rest = grown(own, 4) & ~near & scene.judged, ~near & scene.judged
        others = [each for each in scene.unsealed if not near[each.cells].any()]
        strong = union((e for e in others if e.evidence > region.evidence / 3), own.shape)
        by_texture = self._lookalikes(self._kinds[0], own, rest & ~grown(strong, 1))
        by_colour = self._lookalikes(self._kinds[1], own, rest)

        def held(evidence: tuple[PerCell, PerCell], among: CellMask) -> float:
            return _log(evidence[0][among].sum() / (evidence[1][among].sum() + 2))

        def more(values: PerCell, here: CellMask, there: CellMask, floor: float) -> float:
            means = (values[each].sum() / (each.sum() + 1e-6) + floor for each in (here, there))
            return float(np.log(next(means) / next(means)))

        (refitted, gained), sound = self._refitted(own), rest & ~grown(strong, 1)
        return {
            "constant": 1.0,
            "from the beacon": float(by_beacon),
            "evidence": _log(region.evidence, 10),
            "evidence by cell": _log(region.evidence / own.sum(), 0.3),
            "share of the picture": float(own.sum() / (scene.judged.sum() + 1)) * 4,
            "length of outline": float(np.log(outline.sum() / own.sum() ** 0.5)),
            "along the margin": float(1 - inside(scene.judged, 3)[outline].mean()),
            "other regions": _log(len(others), 2),
            "seal within": held(self._seal, own),
            "seal expected near": _log(scene.expected[ring].sum() / (ring.sum() + 1), 0.2),
            "seal exact elsewhere": float(scene.seal.noise.exact),
            "seal in like texture": by_texture[0],
            "seal in like colour": by_colour[0],
            "seal after a local fit": refitted,
            "cells far off the seal": float((scene.seal.error[own] ** 2).mean() ** 0.5 * 2),
            "cells drift together": _log(self._drifting[own].mean(), 0.3),
            "beacon's log ratio": _log(scene.beacon[0][core].sum(), 4),
            "beacon expected": _log(scene.beacon[1][own].sum(), 4),
            "beacon within": held(scene.beacon, core),
            "colour of its own": by_colour[1],
            "looks drawn": _log(scene.seal.painted[own].sum(), 5),
            "flat": _log(self._flat[own].mean(), 0.05),
            "clipped": float(survey.at_limits[own].mean() * 3),
            "busier than round it": more(survey.busyness, core, ring, 0.3),
            "finer than round it": more(self._grain, core, ring, 0.02),
            "sharper than round it": more(self._edges[0], own, ring, 2),
            "sharper than the rest": more(self._edges[0] ** 2, own, rest, 10) / 2,
            "sharper in colour": more(self._edges[1], own, ring, 1),
            "gain of that fit": gained,
            "seal at other edges": held(self._seal, sound & self._sharpest(sound)),
            "seal in other texture": held(
                self._seal, sound & (survey.busyness > np.percentile(survey.busyness, 80))
            ),
            "noise at edges": _log(scene.seal.noise.rough + scene.seal.noise.steep, 0.3),
            "ruled outline": self._longest_rule(outline),
            "seal round it": held(self._seal, ring & grown(own, 2)),
            "flat elsewhere": _log(self._flat[rest].sum() / (rest.sum() + 1), 0.05),
            "one ink": self._ink(own, sound),
            "strong edges": float((self._edges[0][own] > 90).mean() * 2),
        }

    def _lookalikes(self, kinds: Array, own: CellMask, rest: CellMask) -> tuple[float, float]:
        """How well the seal holds in other cells of the region's kinds; and the share with none."""
        count, ratio, expected = (
            np.bincount(kinds[rest], each, kinds.max() + 1)[kinds[own]]
            for each in (None, self._seal[0][rest], self._seal[1][rest])
        )
        lost, known = ((each / (count + 3)).mean() for each in (expected - ratio, expected))
        return _log(-lost / (known + 0.03), 0.5), float((3 / (count + 3)).mean())

    def _sharpest(self, among: CellMask) -> CellMask:
        edges = self._edges[0] * among
        return np.asarray(edges >= np.percentile(edges, 94))

    def _ink(self, own: CellMask, other: CellMask) -> float:
        """How many of its cells have one and the same lightest or darkest level, unlike others."""
        most = 0.0
        for levels in self._extremes:
            here, there = (
                np.convolve(np.bincount(levels[each], minlength=64), np.ones(3), "same")
                / (each.sum() + 10)
                for each in (own, other)
            )
            most = max(most, float((here * np.log((here + 0.01) / (there + 0.01))).max()))
        return most

    @cached_property
    def _extremes(self) -> list[Array]:
        survey = self._survey
        planes = [survey.half, *(each + 128 for each in survey.chroma)]
        signed = (each for plane in planes for each in (plane, 255 - plane))
        return [(self._greatest(each) // 4).clip(0, 63).astype(np.intp) for each in signed]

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

    def _refitted(self, own: CellMask) -> tuple[float, float]:
        """The seal's z after the best offset and multiple of any one cause; and what that adds."""
        seal = self._scene.seal
        if seal.comb is None:
            return 0.0, 0.0
        at = np.flatnonzero(own)
        at = at[:: len(at) // 300 + 1]
        turns = np.float32(2 * np.pi) / seal.comb.period.take(at)
        causes = self._causes[:, at] - self._causes[:, at].mean(1, keepdims=True)
        causes /= causes.std(1, keepdims=True) + 1e-6
        offsets = np.exp(1j * turns * (seal.error.take(at) + SHIFTS[:, None]))
        slopes = np.exp(1j * turns * (causes[:, None] * SHIFTS[:, None])).reshape(-1, len(at))
        fits, unfitted = (offsets @ slopes.T).real, offsets[len(SHIFTS) // 2].real.sum()
        best, plain = (each / np.sqrt(len(at) / 2) for each in (fits.max(), unfitted))
        return _log(best - 3.3), _log(best - max(plain, 3.3))  # chance gives about 3.3

    @cached_property
    def _causes(self) -> Array:
        """What a filter's effect on a cell may follow."""
        survey, level = self._survey, self._survey.level
        causes = [level - blur(level, sigma) for sigma in (0.5, 3)]
        causes += [
            level,
            survey.contrast,
            survey.at_limits,
            survey.colourfulness(),
            *np.gradient(level),
        ]
        return np.array(causes, np.float32).reshape(len(causes), -1)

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
