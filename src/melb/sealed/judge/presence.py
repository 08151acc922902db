"""How much each cell speaks for the beacon. It outlasts the filters that wear the seal away."""

from functools import cached_property

import cv2
import numpy as np

from melb.imaging.arrays import Array
from melb.imaging.filters import blur, fit
from melb.sealed.judge.survey import Survey
from melb.sealed.kinds import CellMask, PerCell, Spectrum
from melb.sealed.signal import cells

BINS, BINS_PER_OCTAVE = 32, 3
"""For a logarithm of busyness, by which cells are taken to be alike."""
CAUTION = 0.75
"""A cell is held to this share of the z of those like it, since no two are quite alike."""


class Presence:
    def __init__(self, survey: Survey, known: list[Spectrum], luma: PerCell) -> None:
        """`luma` is that channel's z in each cell."""
        self._survey, self._known, self.luma = survey, known, luma

    @cached_property
    def channels(self) -> list[tuple[PerCell, Array]]:
        """For each: every cell's z, and its kind, by how busy it is in luma and that channel."""
        survey = self._survey
        found = [(self.luma, _kinds(survey.busyness, survey.contrast / 2))]
        for channel, each in enumerate(survey.chroma, 1):
            z = survey.frame.presence(self._known[channel], survey.cell, channel)
            busyness = cells.busyness(each, survey.cell, survey.shape)
            found.append((z, _kinds(survey.busyness, 2 * busyness)))
        return [(fit(z, survey.shape), kinds) for z, kinds in found]

    def weighed(self, untouched: CellMask) -> tuple[PerCell, PerCell]:
        """Each cell's log-likelihood ratio, and its mean where the beacon is there.

        A cell is compared with the `untouched` cells of its kind. One that clips has less to show.
        """
        ratio, expected = np.zeros((2, *untouched.shape), np.float32)
        cautious = CAUTION * (1 - self._survey.at_limits) ** 2
        for z, kinds in self.channels:
            total, count = (
                blur(np.bincount(kinds[untouched], each, BINS**2).reshape(BINS, -1) * 1.0, 1.5)
                for each in (z[untouched], None)
            )
            usual = (total / (count + 1)).clip(0).astype(np.float32).take(kinds) * cautious
            ratio += usual * (z - usual / 2)
            expected += usual**2 / 2
        return ratio, expected


def _kinds(*busyness: PerCell) -> Array:
    first, second = (
        (np.log2(cv2.blur(each, (3, 3)).clip(0) * 8 + 1) * BINS_PER_OCTAVE).astype(np.intp)
        for each in busyness
    )
    return np.asarray(first.clip(0, BINS - 1) * BINS + second.clip(0, BINS - 1))
