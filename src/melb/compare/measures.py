"""What is measured of a pair, so that an edit can be told from processing.

An edit leaves an error that no fit takes up, that is rare among places of its kind, and that ends
at a rim. What processing leaves is found wherever there is such contrast, colour or fine detail.
"""

from contextlib import suppress
from copy import copy
from functools import cached_property
from typing import Self

import cv2
import numpy as np

from melb.compare import processing
from melb.compare.pair import Pair, contrast_of, widely
from melb.compare.processing import SOFTEN
from melb.imaging.arrays import WHITE, Array
from melb.imaging.filters import Channel, blur, halve, luma
from melb.imaging.scoring import Scores

SCORES = Scores("melb.compare")
"""What scripts/fit_comparison.py has fitted to these measures."""
FINE = (0.7, 2.0)
"""Dense samples: the two blurs whose difference is the fine detail."""
CLASSES = 16
"""Places are of one kind if they have as much of something, to within a factor of 1.4."""
_TO_COLOUR = (np.eye(3)[[0, 2]] - [0.299, 0.587, 0.114]) / 1.5


def colour_of(image: Array) -> Array:
    """Red and blue, less luma: two channels."""
    return cv2.transform(image, _TO_COLOUR)


def size_of(colour: Array) -> Channel:
    return cv2.magnitude(*cv2.split(colour))


def _log(values: Channel, unit: float = 1.5) -> Channel:
    return cv2.log(values / np.float32(unit) + 1)


class Measures:
    def __init__(self, pair: Pair) -> None:
        seen = cv2.merge([pair.seen.astype(np.float32)] * 3)
        cover, outside = blur(seen, SOFTEN) + 1e-6, ~pair.seen
        before, after = (blur(e * seen, SOFTEN) / cover for e in (pair.before, pair.after))
        before[outside] = after[outside] = pair.before[outside]
        self.pair, self.before, self.after = pair, before, after
        self.redone = processing.redone(pair, before, after)
        self.expected = luma(self.redone.preset) + self.redone.light
        self.error = (luma(after) - self.expected) * pair.seen
        """In luma, after all three fits."""
        self._some = np.flatnonzero(pair.seen)[:: pair.seen.sum() // 12000 + 1 | 1]
        self._trust = self.pair.trust.take(self._some)

    def without(self, edited: Array) -> Self:
        """The same, but what is usual is taken only from the other samples."""
        if not edited.any():
            return self
        rest = copy(self)
        with suppress(AttributeError):
            del rest.of_the_whole
        rest._trust = self._trust * ~edited.take(self._some) + 1e-9
        return rest

    def of_each_sample(self) -> dict[str, Channel]:
        """Each is from 0 to about 5."""
        pair, redone, seen = self.pair, self.redone, self.pair.seen
        grey, colour, was = luma(self.after), colour_of(self.after), colour_of(redone.preset)
        unlit, in_colour = (self.error + redone.light) * seen, (colour - was) * seen[..., None]
        vividness = size_of(was)
        colour_contrast = blur(size_of(was - blur(was, 1.5)), 1.2)
        size, colour_size = np.abs(self.error), size_of(in_colour)
        usual_in_colour = self._usual_size(
            colour_size, colour_contrast + (vividness + pair.contrast) / 8
        )
        soft = blur(unlit, 1.5)
        slope = cv2.magnitude(*(cv2.Sobel(soft, -1, *e, ksize=1) for e in ((1, 0), (0, 1))))
        before, after, shared = self.fine
        kept = _log(after, 0.3) - _log(before, 0.3)
        fine_alike = shared / (before * after + 0.05)
        return {
            "seen": np.ones_like(grey),
            "error after grading": _log(cv2.absdiff(grey, luma(redone.graded))),
            "error after a preset": _log(np.abs(unlit)),
            "error": _log(size),
            "colour error after grading": _log(size_of(colour - colour_of(redone.graded))),
            "colour error": _log(colour_size),
            "usual error": _log(self.usual_error),
            "usual colour error": _log(usual_in_colour),
            "error over the usual": _log(size / self.usual_error, 2),
            "colour error over the usual": _log(colour_size / usual_in_colour, 2),
            "wide error after a preset": _log(np.abs(widely(unlit, 4)), 0.7),
            "wide error": _log(np.abs(widely(self.error, 4)), 0.7),
            "wide colour error": _log(size_of(widely(in_colour, 3)), 0.7),
            "slope of the error": _log(slope, 0.5),
            "contrast": _log(pair.contrast),
            "contrast now": _log(contrast_of(grey)),
            "colour contrast": _log(colour_contrast),
            "vividness": _log(vividness, 4),
            "vividness now": _log(size_of(colour), 4),
            "fine detail": _log(before, 0.3),
            "fine detail now": _log(after, 0.3),
            "fine detail kept": 2.5 + 2 * (kept - self._usual(kept, before)).clip(-1.25, 1.25),
            "fine detail alike": 2 + 2 * fine_alike,
            "usually alike": 2 + 2 * self._usual(fine_alike, before),
            "detail alike": 2 + 2 * pair.alike,
            "trust": 3 * np.sqrt(pair.trust),
            "near a limit": _log((np.abs(grey - WHITE / 2) - 107).clip(0), 4),
            "level": self.expected.clip(0, WHITE) / 64,
        }

    @cached_property
    def of_the_whole(self) -> dict[str, float]:
        """Each is about 1 in size."""
        pair, redone = self.pair, self.redone
        graded, preset = (each.reshape(-1, 3)[self._some] for each in redone[:2])
        before, after = (e.reshape(-1, 3)[self._some] for e in (self.before, self.after))
        sizes = {
            "usual error": self.usual_error.take(self._some),
            "usual wide error": np.abs(widely(self.error, 4)).take(self._some),
            "table's share": np.abs(redone.light).take(self._some),
            "preset's share": np.abs(preset - graded).mean(1),
            "colour left by grading": np.ptp(after - graded, axis=1),
            "colour changed": np.ptp(graded - before, axis=1),
        }
        return {
            "constant": 1.0,
            "slip": float(np.log1p(10 * pair.slip)),
            "pixels": float(np.log(min(pair.pixels, 6))),
            "trusted": float(self._trust.mean() * 3),
            **{name: float(self.mean(np.log1p(each))) for name, each in sizes.items()},
        }

    @cached_property
    def usual_error(self) -> Channel:
        """Grey levels of luma, in places with as much contrast."""
        return self._usual_size(np.abs(self.error), self.pair.contrast + self.fine[0])

    @cached_property
    def fine(self) -> tuple[Channel, Channel, Channel]:
        """Of detail finer than a sample, nearby: its size before and now, and their product."""
        before, after = (blur(each, FINE[0]) - blur(each, FINE[1]) for each in self.pair.dense)
        first, second, shared = (
            blur(halve(each), 1) for each in (before * before, after * after, before * after)
        )
        return cv2.sqrt(first), cv2.sqrt(second), shared

    def mean(self, values: Array) -> float:
        """Over what is trusted, of a map or of its chosen samples."""
        some = values.take(self._some) if values.ndim == 2 else values
        return float(some @ self._trust / (self._trust.sum() + 1e-9))

    def _usual(self, values: Channel, kind: Channel) -> Channel:
        """For each sample: the mean of the trusted values where `kind` is about the same."""
        classes = cv2.convertScaleAbs(_log(kind, 0.4), alpha=3 * CLASSES)
        totals, counts = (
            blur(np.bincount(classes.take(self._some), each, 256)[None], CLASSES)
            for each in (values.take(self._some) * self._trust, self._trust)
        )
        known = np.flatnonzero(counts[0] > 0.02 * counts.max()) if counts.any() else [0]
        table = np.interp(np.arange(256), known, (totals / (counts + 1e-12))[0, known])
        return cv2.LUT(classes, table.astype(np.float32))

    def _usual_size(self, sizes: Channel, kind: Channel) -> Channel:
        """By the mean of the roots, which an edit moves little."""
        return np.asarray(2 * self._usual(cv2.sqrt(sizes), kind) ** 2 + 0.3)
