"""Find the register's pictures in a picture by their content, and ask which copies it is from."""

from collections import defaultdict
from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from melb.compare import guess
from melb.compare.align import Alignment
from melb.compare.comparison import FILLS, Comparison
from melb.compare.features import ASKED, ASKED_OF_A_BOX, KEPT, Features
from melb.compare.reference import Probe, Reference
from melb.imaging.arrays import Box
from melb.imaging.geometry import Transform, area, common, overlap, shifting
from melb.keys import Key
from melb.notices import Notice
from melb.register import catalogue
from melb.register.records import StoredEntry
from melb.register.store import Store
from melb.report.findings import Mark
from melb.report.values import FOUND
from melb.sealed import COPIES, Pushes, copy_chances, residual

MOST_TRIED, MOST_IN_VAIN = 8, 3
"""Of the pictures that the index offers for one box: in all, and those that are not it."""
SAME_PLACE = 0.5
"""The overlap from which two boxes are of one thing."""
INSIDE, ACCOUNTED = 0.9, 0.5
"""The shares of a box, and of its detail, that a picture must cover to account for it."""
SEEN_IN_WHOLE = 0.6
"""The share of the picture from which a box shows nothing that the whole did not."""
HINTED = 1e-3
"""The chance below which a copy is likely enough to hold back the name of the one it replaced."""


def same_place(first: Box, second: Box) -> bool:
    return area(common(first, second)) > SAME_PLACE * min(area(first), area(second))


@dataclass(frozen=True, eq=False)
class Candidate:
    """A picture of the register's, laid under the picture given."""

    comparison: Comparison
    key: Key
    entries: list[StoredEntry]
    """Oldest first."""
    chances: list[tuple[StoredEntry, float]]
    """For each marked copy: the p-value of its seal, with all that is tried counted."""

    def at(self, box: Box) -> bool:
        return same_place(self.comparison.at.box, box)

    def is_of(self, stored: StoredEntry) -> bool:
        return self.entries[0].source == stored.source

    def has(self, mark: Mark, copy: StoredEntry) -> bool:
        """Whether the mark is that of this copy of the picture, in this place."""
        same = (mark.key_fingerprint, mark.id) == (self.key.fingerprint, copy.entry.id)
        return same and (mark.box is None or self.at(mark.box))


class Confirmed(NamedTuple):
    candidate: Candidate
    copy: StoredEntry
    p_value: float


class Lookup:
    """For one picture. `boxes` gives those in which a page or a collage may have pictures."""

    def __init__(self, probe: Probe, keys: list[Key], boxes: Callable[[], list[Box]]) -> None:
        self.probe, self.keys, self._boxes = probe, keys, boxes
        self.candidates: list[Candidate] = []
        self.notices: list[Notice] = []
        self._features: dict[Box, tuple[Features, Transform]] = {}
        self._tests = 0

    def by_content(self, place: str) -> None:
        """The whole picture, and then each box of a page or a collage that is not accounted for."""
        keys = [
            e
            for e in dict.fromkeys(self.keys)
            if catalogue.of(place, e).refresh(self.notices.append)
        ]
        self._borrow_features(place)
        for key in keys:
            self._look_up(place, key, self.probe.box)
        for box in self._boxes() if keys and not self.explained else ():
            small = area(box) < SEEN_IN_WHOLE * area(self.probe.box)
            if small and not any(_accounts_for(each.comparison, box) for each in self.candidates):
                for key in keys:
                    self._look_up(place, key, box)

    def find(self, reference: Reference) -> Comparison | None:
        """A picture that is not in a register."""
        features = Features.of(reference, KEPT)
        for box in (self.probe.box, *self._boxes()):
            found = guess.between(features, self._features_in(box)[0])
            if found and (laid := self._guessed(reference, found.to_picture, box)) and laid.shown:
                return laid
        return None

    def laid(self, guess: Comparison) -> Comparison | None:
        """Aligned, and confined to the box in which it lies; None if it is not there."""
        found, part = guess.refined(), guess.at.within
        if found is None or found.explains_all:
            return found
        return found.framed(self._boxes() if part == self.probe.box else [part, *self._boxes()])

    def add(self, comparison: Comparison, key: Key, entries: list[StoredEntry]) -> None:
        """Test every copy of the picture against an alignment, which replaces any earlier there.

        The nth alignment of a detection has 1 / n(n + 1) of the chance of naming anyone wrongly.
        """
        by_cell, pair = defaultdict[int, list[tuple[StoredEntry, Pushes]]](list), comparison.pair
        for each in entries if comparison.enough else ():
            if each.pushes:
                by_cell[each.pushes.cell].append((each, each.pushes))
        self._tests += bool(by_cell)
        trials = self._tests * (self._tests + 1) * sum(map(len, by_cell.values())) / COPIES
        chances = []
        for cell, some in by_cell.items():
            left = residual(pair.before, pair.after, pair.seen, comparison.at.size, cell)
            found = copy_chances(left, [pushes for _, pushes in some])
            chances += [
                (each, min(1, trials * p)) for (each, _), p in zip(some, found, strict=True)
            ]
        earlier = self._known(entries[0], comparison.at.box)
        self.candidates = [each for each in self.candidates if each not in earlier]
        self.candidates.append(Candidate(comparison, key, entries, chances))

    def confirmed(self) -> list[Confirmed]:
        """The copies whose seals are there, strongest first.

        A copy that was marked again still holds its first seal, which is no sign of a second leak.
        """
        hinted = [
            Confirmed(c, copy, p) for c in self.candidates for copy, p in c.chances if p <= HINTED
        ]

        def replaced(old: Confirmed) -> bool:
            there = (
                e.copy.entry for e in hinted if e.candidate.at(old.candidate.comparison.at.box)
            )
            return any(each.replaced == old.copy.entry.id != each.id for each in there)

        sure = (each for each in hinted if each.p_value <= FOUND and not replaced(each))
        return sorted(sure, key=lambda each: each.p_value)

    def in_view(self, marks: list[Mark]) -> list[Candidate]:
        """Those that a mark bears out, and then those that the pixels alone do, likest first."""
        compared = [each for each in self.candidates if each.comparison.enough]
        marked = [c for c in compared if any(c.has(m, e) for m in marks for e in c.entries)]
        shown = (each for each in compared if each not in marked and each.comparison.shown)
        return marked + sorted(shown, key=lambda each: -each.comparison.resemblance.overall)

    @property
    def explained(self) -> bool:
        """Whether the whole picture is one of the register's, with nothing added."""
        return any(each.comparison.explains_all for each in self.candidates)

    def _borrow_features(self, place: str) -> None:
        """Whatever a picture shows, so does its original, whose features are at hand."""
        for each in self.candidates:
            laid, picture = each.comparison, each.entries[0].picture
            if (
                picture
                and laid.in_view > FILLS
                and laid.picture is self.probe
                and laid.explains_all
            ):
                features = Store(place, each.key, on_damage=self.notices.append).features_of(
                    picture
                )
                if features:
                    to_picture = laid.at.to_picture @ np.linalg.inv(laid.reference.to_held)
                    self._features[self.probe.box] = features, to_picture

    def _look_up(self, place: str, key: Key, box: Box) -> None:
        store, in_vain = Store(place, key, on_damage=self.notices.append), 0
        for holders, found in catalogue.of(place, key).search(self._features_in(box)[0])[
            :MOST_TRIED
        ]:
            entries = store.entries_of(holders)
            known = (
                e.comparison.at.box for e in self.candidates if entries and e.is_of(entries[0])
            )
            if not entries or any(overlap(each, box) > SAME_PLACE for each in known):
                continue
            if reference := store.reference(entries[0]):
                laid = self._guessed(reference, found.to_picture, box)
                if laid and not self._known(entries[0], laid.at.box):
                    self.add(laid, key, entries)
                in_vain += not (laid and laid.shown)
            if in_vain == MOST_IN_VAIN:
                return

    def _known(self, stored: StoredEntry, box: Box) -> list[Candidate]:
        return [each for each in self.candidates if each.is_of(stored) and each.at(box)]

    def _guessed(self, reference: Reference, to_features: Transform, box: Box) -> Comparison | None:
        to_picture = self._features_in(box)[1] @ to_features @ reference.to_held
        return self.laid(
            Comparison(reference, self.probe, Alignment.of(to_picture, reference, box))
        )

    def _features_in(self, box: Box) -> tuple[Features, Transform]:
        """With the way from their places to the picture's."""
        if box not in self._features:
            effort = ASKED if box == self.probe.box else ASKED_OF_A_BOX
            self._features[box] = Features.of(self.probe.part(box), effort), shifting(*box[:2])
        return self._features[box]


def _accounts_for(comparison: Comparison, box: Box) -> bool:
    if not comparison.shown or area(common(comparison.at.box, box)) < INSIDE * area(box):
        return False
    part = comparison.within(box)
    return part.at.plausible(part.reference) and part.resemblance.overall > ACCOUNTED
