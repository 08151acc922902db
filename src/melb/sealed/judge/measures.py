"""What is measured of each cell, beside the seal's own evidence: how it looks, and its like."""

from functools import cached_property

import cv2
import numpy as np

from melb.imaging.arrays import WHITE, Array
from melb.imaging.filters import Channel, blur, fit
from melb.imaging.scoring import Scores
from melb.sealed.judge.regions import inside, window_sums
from melb.sealed.judge.scene import Scene
from melb.sealed.kinds import PerCell
from melb.sealed.signal import cells

SCORES = Scores("melb.sealed.judge")
"""What scripts/fit_judge.py has fitted to these measures."""
RUN = 31
"""Half-plane pixels along which an edge must run level or upright to count as ruled."""
DRIFTS = (-2, -1.4, -0.7, 0.7, 1.4, 2)
"""Grey levels by which a filter may have moved neighbouring cells together."""


def _log(values: PerCell, unit: float) -> PerCell:
    """Of what lies above nought."""
    return np.asarray(np.log1p(values.clip(0) / unit))


class CellMeasures:
    def __init__(self, scene: Scene) -> None:
        self.scene, self._survey = scene, scene.survey

    def of_each_cell(self) -> dict[str, PerCell]:
        """Each is from 0 to about 5."""
        scene, survey, seal = self.scene, self._survey, self.scene.seal
        (beacon, beacon_expected), half = scene.beacon, survey.half
        from_limit = WHITE / 2 - np.abs(half - WHITE / 2)
        return {
            "seen": np.ones_like(survey.level),
            "along the margin": 2.0 * ~inside(scene.judged, 2),
            "for the seal": 3 * seal.ratio.clip(0, 2),
            "against the seal": 1.2 * (-seal.ratio).clip(0, 5),
            "seal expected": _log(scene.expected, 0.03),
            "off the seal": _log(np.abs(seal.error), 0.15),
            "beacon": 3 + 1.5 * np.arcsinh(2 * beacon).clip(-2, 2),
            "beacon expected": _log(beacon_expected, 0.02),
            "beacon's z in luma": 3 + fit(scene.presence.luma, survey.shape).clip(-3, 3),
            "lost in like texture": self._lost_among(self.kinds[0]),
            "lost in like colour": self._lost_among(self.kinds[1]),
            "rare colour": _log(200 / np.bincount(self.kinds[1].ravel())[self.kinds[1]], 2),
            "drifts with others": 2 + 2 * self.drifting,
            "unfiltered": 2 + 2 * self.as_seen,
            "step": _log(survey.step, 2),
            "contrast": _log(survey.contrast, 0.5),
            "busyness": _log(survey.busyness, 0.2),
            "colourfulness": _log(survey.colourfulness, 3),
            "level": survey.level.clip(0) / 64,
            "from the limits": _log(-self._greatest(-cv2.blur(from_limit, (3, 3))), 0.7),
            "clipped": 4 * survey.at_limits,
            "solid": seal.painted,
            "flat": 4 * self.flat,
            "edges": _log(self.edges[0], 4),
            "colour edges": _log(self.edges[1], 2),
            "grain": 4 * self.grain.clip(0, 1.5),
            "ruled": 4 * np.maximum(*self.ruled),
        }

    def of_the_whole(self) -> dict[str, float]:
        """Each is about 1 in size."""
        scene, noise = self.scene, self.scene.seal.noise
        count = scene.judged.sum() + 1
        return {
            "constant": 1.0,
            "seal exact": float(noise.exact),
            "tone curve": float(scene.seal.curved),
            "general noise": float(np.arcsinh(noise.general / 0.2)),
            "noise where flat": float(np.arcsinh(noise.flat / 0.3)),
            "noise at edges": float(np.arcsinh((noise.rough + noise.steep) / 0.3)),
            "strays": float(np.log(noise.stray / 0.06)),
            "seal expected": float(np.arcsinh(scene.expected.sum() / count / 0.1)),
            "beacon expected": float(np.arcsinh(scene.beacon[1].sum() / count / 0.05)),
            "broken": float(np.arcsinh(scene.broken.sum() / count / 0.03)),
            "a graphic": float((self._survey.deviation < 0.6).mean() * 3),
            "few colours": min(2 / self._survey.variety, 1.5) * bool(self._survey.chroma),
        }

    def _lost_among(self, kinds: Array) -> PerCell:
        """How far the seal falls short in all the cells of each one's kind."""
        judged = self.scene.judged
        count, ratio, expected = (
            np.bincount(kinds[judged], each, kinds.max() + 1)
            for each in (None, self.scene.seal.ratio[judged], self.scene.expected[judged])
        )
        return _log((expected - ratio) / (expected + 0.03 * count + 3), 0.15)[kinds]

    @cached_property
    def ruled(self) -> list[PerCell]:
        """0 to 1: whether a level edge runs through each cell; and an upright one."""
        half, found = self._survey.half, []
        for axis, along in ((0, (RUN, 1)), (1, (1, RUN))):
            steady = np.abs(cv2.blur(np.tanh(np.gradient(half, axis=axis) / 2), along))
            found.append(self._greatest((steady - 0.6).clip(0) * 2.5))
        return found

    @cached_property
    def as_seen(self) -> PerCell:
        """How well each cell agrees with the seal before anything is undone."""
        comb, level = self.scene.seal.comb, self._survey.level
        return comb.agreement(level) if comb else np.zeros_like(level)

    @cached_property
    def flat(self) -> PerCell:
        half = self._survey.half
        swing = cv2.morphologyEx(half, cv2.MORPH_GRADIENT, np.ones((2, 2), np.uint8))
        return fit(
            cells.means((swing < 0.6).astype(np.float32), self._survey.cell // 2),
            self._survey.shape,
        )

    @cached_property
    def kinds(self) -> tuple[Array, Array]:
        """Each cell's kind of texture, and of colour."""
        survey = self._survey
        busy, steep = (np.log2(each + 1) * 2 // 1 for each in (survey.busyness, survey.contrast))
        colour = survey.level.clip(0) // 32
        for each in survey.colours:
            colour = colour * 16 + (np.arcsinh(each / 12) * 2.3 + 8).clip(0, 15) // 1
        return (busy * 16 + steep).astype(np.intp), colour.astype(np.intp)

    @cached_property
    def drifting(self) -> PerCell:
        """How well a cell agrees with the seal, after the slight move that suits its neighbours."""
        seal, level = self.scene.seal, self._survey.level
        if seal.comb is None:
            return np.zeros_like(level)
        moves = (1, np.tanh((level - blur(level, 1.5)) / 6), np.tanh((level - blur(level, 4)) / 10))
        turns = np.float32(2 * np.pi) / seal.comb.period
        fits = np.array([np.cos(turns * (seal.error + a * b)) for a in DRIFTS for b in moves])
        around = np.array([window_sums(each, 5) - each for each in fits * self.scene.judged])
        return np.asarray(np.take_along_axis(fits, around.argmax(0)[None], 0)[0])

    @cached_property
    def edges(self) -> tuple[PerCell, PerCell]:
        """The greatest step near each cell, in luma and in colour."""
        survey, square = self._survey, np.ones((3, 3), np.uint8)
        luma, *colours = (
            self._greatest(cv2.morphologyEx(each, cv2.MORPH_GRADIENT, square))
            for each in (survey.half, *survey.chroma)
        )
        in_colour = sum(colours, 0 * luma)
        return cv2.dilate(luma + in_colour / 2, square[1:, 1:]), in_colour

    @cached_property
    def grain(self) -> PerCell:
        """The finest detail's share of the texture: blurring and painting lower it."""
        half = self._survey.half
        fine = cells.means(np.abs(half - cv2.blur(half, (3, 3))), self._survey.cell // 2)
        return np.asarray(fit(fine, self._survey.shape) / (self._survey.contrast + 1))

    def _greatest(self, half: Channel) -> PerCell:
        side = self._survey.cell // 2
        spread = cv2.dilate(half, np.ones((side, side), np.uint8), anchor=(0, 0))
        return fit(np.ascontiguousarray(spread[::side, ::side]), self._survey.shape)
