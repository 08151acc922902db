"""From the odds of each sample to regions, and the chance that each is an edit."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Self

import cv2
import numpy as np

from melb.compare.measures import SCORES
from melb.compare.pair import Pair
from melb.imaging.arrays import Array
from melb.imaging.filters import Channel, numbered

SealEvidence = Callable[[], Array | None]
"""It gives 2 x cells over the reference: the evidence for a copy's seal, and its variance."""

CHANGED, LIKELY, DOUBTED = 0.95, 0.6, 0.5
"""The chances of an edit from which a region makes a picture `altered`; from which it is on the map
of an altered picture; and from which it bars `intact`."""
SPECK = 12
"""Samples below which a region must be sure by itself, to count as a place that was changed."""
USUAL_SAMPLES = 330 * 330
DENSE, MOIRE, BROAD = 1.95, 6.0, 3.0
"""In a picture with fewer pixels from one sample to the next, a difference must have so much higher
log odds where the detail folds; unless its wide error is this large, as no moire's is."""
CLOSING = 7
"""Samples: gaps up to this wide are where the new content happens to be like the old."""
HOLE = (0.2, 0.015)
"""So is a hole under this share of what changed, and of the picture."""


def no_seal() -> None:
    """For a picture that is no known copy."""


@dataclass(frozen=True)
class Changes:
    changed: Array
    doubtful: Array
    chance: Channel
    """In and round each region."""


@dataclass(frozen=True, eq=False)
class Regions:
    """The connected samples that are more likely edited than not."""

    numbers: Array
    """Each sample's region, from 1."""
    seen: Array
    measures: dict[str, Array | float]
    """For each region. Each is about 1 in size."""

    @classmethod
    def of(cls, each: dict[str, Channel], whole: dict[str, float], pair: Pair) -> Self:
        """From the measures of each sample, and of the whole."""
        odds = SCORES.log_odds(each, whole, seen := pair.seen)
        if pair.pixels < DENSE and odds[seen].max(initial=0) > 0:
            broad = np.maximum(each["wide error"], each["wide colour error"])
            odds = odds - MOIRE * pair.folding * (BROAD - broad).clip(0, 1)
        if not (likely := (odds > 0) & seen).any():
            return cls(np.zeros(seen.shape, np.intp), seen, {})
        numbers = numbered(_closed(likely, CLOSING) & seen)
        inside = np.flatnonzero(numbers)
        own, odds = numbers.take(inside) - 1, odds.take(inside).clip(0, 14)
        area, total = np.bincount(own), np.bincount(own, odds)
        peak = np.zeros(len(area), np.float32)
        np.maximum.at(peak, own, odds)
        weak = peak < 4
        alike, colour, light = (
            np.bincount(own, each[name].take(inside)) / area
            for name in ("detail alike", "colour error over the usual", "error over the usual")
        )
        found: dict[str, Array | float] = {
            "detail alike": alike,
            "colour error": colour,
            "error": light,
            "a palette": float(pair.palette),
            "detail alike, in a palette": alike * pair.palette,
            "error, in a palette": light * pair.palette,
            "peak": peak / 2,
            "root of the peak": np.sqrt(peak),
            "area": np.log(area / 20),
            "odds in all": np.log1p(total / 10),
            "weak regions elsewhere": np.log1p(weak.sum() - weak),
            "highest peak": float(peak.max()) / 4,
        }
        return cls(numbers, seen, whole | found)

    def judged(self, seal: SealEvidence = no_seal) -> Changes:
        chances = np.zeros(self.numbers.max() + 1, np.float32)
        if len(chances) > 1:
            chances[1:] = SCORES.chance("regions", self.with_seal(seal()))
            # The more samples there are, the more regions arise by chance.
            chances /= chances + (1 - chances) * max(self.seen.size / USUAL_SAMPLES, 1)
        least = LIKELY if chances.max() > CHANGED else CHANGED
        specks = np.bincount(self.numbers.ravel()) < SPECK
        changed = _filled((chances > np.where(specks, CHANGED, least))[self.numbers]) & self.seen
        doubtful = (chances > DOUBTED)[self.numbers] & ~_grown(changed, CLOSING)
        own = chances[self.numbers]
        around = np.maximum(cv2.dilate(own, _disc(5)), least * changed)
        return Changes(changed, doubtful, np.where(self.numbers > 0, own, around))

    def with_seal(self, seal: Array | None) -> dict[str, Array | float]:
        """A copy's seal lasts through processing, but is gone from what was replaced."""
        if seal is None:
            return self.measures | {"seal within": 0.0, "seal expected": 0.0}
        count = self.numbers.max()
        size, how = seal.shape[:0:-1], cv2.INTER_NEAREST_EXACT
        cells = cv2.resize(self.numbers.astype(np.int32), size, interpolation=how).ravel()
        evidence, variance, area = (
            np.bincount(cells, each, count + 1) for each in (*seal.reshape(2, -1), None)
        )
        z = evidence / np.sqrt(variance + 1e-6)
        expected = max(z[0], 0) * np.sqrt(area[1:] / (area[0] + 1))
        found = {"seal within": np.arcsinh(z[1:] / 2), "seal expected": np.arcsinh(expected / 2)}
        return self.measures | found


def _disc(side: int) -> Array:
    return cv2.getStructuringElement(cv2.MORPH_ELLIPSE, (side, side))


def _grown(mask: Array, side: int) -> Array:
    return np.asarray(cv2.dilate(mask.view(np.uint8), _disc(side)) > 0)


def _closed(mask: Array, side: int) -> Array:
    padded = np.pad(mask, side).view(np.uint8)
    return np.asarray(
        cv2.morphologyEx(padded, cv2.MORPH_CLOSE, _disc(side))[side:-side, side:-side] > 0
    )


def _filled(mask: Array) -> Array:
    """Without holes that are small beside the region round them."""
    numbers = numbered(np.pad(~mask, 1, constant_values=True))
    small = np.bincount(numbers.ravel()) < min(HOLE[0] * mask.sum(), HOLE[1] * mask.size)
    small[numbers[0, 0]] = False
    return np.asarray(mask | small[numbers[1:-1, 1:-1]])
