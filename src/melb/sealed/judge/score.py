"""The chance that a region is an edit, from two fitted opinions.

One is a logistic regression on the region's features and a few mixtures. Each mixture is the tanh
of a weighted sum, and lets one feature's meaning depend on another's. The other gives each cell its
odds, from its own measures and those round it.
"""

from typing import NamedTuple

import cv2
import numpy as np

from melb.imaging.arrays import Array
from melb.imaging.filters import numbered
from melb.imaging.scoring import logistic
from melb.sealed.judge import table
from melb.sealed.judge.features import Features
from melb.sealed.judge.measures import SCORES, CellMeasures
from melb.sealed.kinds import CellMask, PerCell

_WEIGHTS = np.array(list(table.WEIGHTS.values())) / 100
UNJUDGED = -9.0
UNLIKELY = 0.3
"""The chance below which a piece is only in doubt, and no place that was changed."""
MOST_GAINED = 2.5
"""By the logarithm of a region's odds, from its cells'. So `altered` needs both opinions."""


def cell_odds(measures: CellMeasures) -> PerCell:
    """As logarithms."""
    judged = measures.scene.judged
    odds = SCORES.log_odds(measures.of_each_cell(), measures.of_the_whole(), judged)
    return np.where(judged, odds, np.float32(UNJUDGED))


def opinions(features: dict[str, float], odds: Array) -> dict[str, float]:
    """On one region, from its features and its cells' odds."""
    sums = np.array([features[name] for name in table.WEIGHTS]) @ _WEIGHTS
    by_features = sums[0] + np.tanh(sums[1:]) @ table.MIXTURES / 100
    return {
        **{name: features[name] for name in ("constant", "from the beacon", "evidence", "area")},
        "by its features": float(np.clip(by_features, -8, 8)),
        "highest odds": float(odds.max()) / 4,
        "mean odds": float(odds.mean()) / 4,
    }


def chances(measures: CellMeasures, odds: PerCell) -> Array:
    """For each candidate of the scene."""
    features = Features(measures)
    given = [opinions(features.of(each), odds[each.cells]) for each in measures.scene.candidates]
    most = logistic(np.array([each["by its features"] for each in given]) + MOST_GAINED)
    return np.asarray(np.minimum([SCORES.chance("regions", each) for each in given], most))


class Pieces(NamedTuple):
    """A region may fall into several pieces on the map, and the lesser ones are often no edit."""

    chance: PerCell
    """That of the region in which each cell lay."""
    changed: CellMask
    doubtful: CellMask

    def measured(self) -> tuple[Array, Array]:
        """Each cell's piece, from 1; and for each piece a row to be weighed by `table.PIECES`."""
        numbers, doubted = numbered(self.changed), numbered(self.doubtful & ~self.changed)
        numbers = np.where(doubted > 0, doubted + numbers.max(), numbers)
        chances, areas = np.zeros(numbers.max() + 1), np.bincount(numbers.ravel())
        np.maximum.at(chances, numbers, cv2.dilate(self.chance, np.ones((3, 3), np.uint8)))
        chances, areas = chances[1:], areas[1:]
        largest = ((chances == chances[:, None]) * areas).max(1, initial=1)
        odds, share = np.log((chances / (1 - chances + 1e-9)).clip(0.01, 999)), areas / largest
        return numbers, np.c_[np.ones(len(areas)), odds, np.log(share), odds * share]

    def unlikely(self) -> CellMask:
        """The changed pieces that are seldom an edit, if there is another that is more likely."""
        numbers, rows = self.measured()
        unlikely = (
            np.r_[False, logistic(rows @ table.PIECES / 100) < UNLIKELY][numbers] & self.changed
        )
        return np.asarray(unlikely & (self.changed & ~unlikely).any())

    def confidence(self) -> PerCell:
        """In each piece, and as far round it as the map may draw it."""
        if not (self.changed.any() or self.doubtful.any()):
            return np.zeros_like(self.chance)
        numbers, rows = self.measured()
        own = np.r_[0, logistic(rows @ table.PIECES / 100)].astype(np.float32)[numbers]
        return np.where(numbers > 0, own, cv2.dilate(own, np.ones((5, 5), np.uint8)))
