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
from melb.imaging.arrays import Array, Box
from melb.imaging.geometry import Transform, area, common, overlap, same_place, shifting
from melb.keys import Key
from melb.notices import Notice
from melb.register import search
from melb.register.index import NEAR, TWINS, WIDE, Reach
from melb.register.records import StoredEntry
from melb.register.store import MOST_TOLD, Store
from melb.report.findings import Mark
from melb.report.values import FOUND
from melb.sealed import COPIES, Pushes, copy_agreement, copy_chances, joint_chance, residual

MOST_TRIED, MOST_IN_VAIN = 8, 3
"""Of the pictures that the index offers for one box: in all, and those that are not it."""
MOST_IN_A_BURST = 128
"""The same, once several are found to be all but alike."""
SAME_PLACE = 0.5
"""The overlap from which a box is that of a picture that is known."""
INSIDE, ACCOUNTED = 0.9, 0.5
"""The shares of a box, and of its detail, that a picture must cover to account for it."""
SEEN_IN_WHOLE = 0.6
"""The share of the picture from which a box shows nothing that the whole did not."""
HINTED = 1e-3
"""The chance below which a copy is likely enough to hold back the name of the one it replaced."""


@dataclass(frozen=True, eq=False)
class Candidate:
    """A picture of the register's, laid under the picture given."""

    comparison: Comparison
    key: Key
    entries: list[StoredEntry]
    """Oldest first."""
    chances: list[tuple[StoredEntry, float]]
    """For each marked copy: the p-value of its seal, with all that is tried counted."""
    holds_unnamed_copies: bool
    """Whether some copies that are too faint to be named are, taken together, there."""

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

    def __init__(
        self, probe: Probe, keys: list[Key], boxes: Callable[[], list[Box]], place: str | None
    ) -> None:
        self.probe, self.keys, self._boxes = probe, keys, boxes
        self.candidates: list[Candidate] = []
        self.notices: list[Notice] = []
        self._features: dict[Box, tuple[Features, Transform]] = {}
        self._tests = 0
        self._inherited: dict[tuple[Candidate, Candidate, int], bool] = {}
        self.stores = {e: Store(place, e, on_damage=self.notices.append) for e in keys if place}

    def by_content(self) -> None:
        """The whole picture, and then each box of a page or a collage that is not accounted for."""
        problems, stores = list[Notice](), self.stores.items()
        keys = [key for key, store in stores if search.of(store.journal).refresh(problems.append)]
        self.notices += problems[:MOST_TOLD]
        self._borrow_features()
        for key in keys:
            self._look_up(key, self.probe.box)
        for box in self._boxes() if keys and not self.explained else ():
            small = area(box) < SEEN_IN_WHOLE * area(self.probe.box)
            if small and not any(_accounts_for(each.comparison, box) for each in self.candidates):
                for key in keys:
                    self._look_up(key, box)

    def try_successors(self) -> list[Confirmed]:
        """Test the copies that were made from a confirmed one, since they hold its seal too.

        It gives the confirmed ones for which that is not possible.
        """
        untested = []
        for each in self.confirmed():
            (candidate, copy, _), store = each, self.stores[each.candidate.key]
            named = copy.entry.recipient or copy.entry.note
            for later in store.made_from(copy.entry.id)[:MOST_IN_A_BURST] if named else ():
                if later.pushes and self._known(later, candidate.comparison.at.box):
                    continue
                if not (reference := later.pushes and store.reference(later)):
                    untested.append(each)
                elif laid := self.find(reference):
                    self.add(laid, candidate.key, store.copies_of(later.source))
        return untested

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
        chances = seal_chances(comparison, entries)
        self._tests += bool(chances)
        trials = self._tests * (self._tests + 1) * len(chances) / COPIES
        counted = [(each, min(1, trials * p)) for each, p in chances]
        faint = {each.pushes: p for each, p in chances if trials * p > FOUND}
        blend = len(faint) > 1 and joint_chance(list(faint.values())) < HINTED / 10
        earlier = self._known(entries[0], comparison.at.box)
        self.candidates = [each for each in self.candidates if each not in earlier]
        self.candidates.append(Candidate(comparison, key, entries, counted, blend))

    def confirmed(self) -> list[Confirmed]:
        """The copies whose seals are there, strongest first.

        A copy that was marked again still holds its first seal, which is no sign of a second leak.
        """
        hinted = self._within(HINTED)
        sure = (e for e in self._within(FOUND) if not any(self._made_from(n, e) for n in hinted))
        return sorted(sure, key=lambda each: each.p_value)

    def lies_under_another(self, mark: Mark) -> bool:
        """Whether a mark that was read is there only because a later copy was made from its own."""
        sure = self._within(FOUND)
        own = [each for each in sure if each.candidate.has(mark, each.copy)]
        return any(self._made_from(new, old) for old in own for new in sure)

    def in_view(self, marks: list[Mark]) -> list[Candidate]:
        """Those that a mark bears out, and then those that the pixels alone do, likest first."""
        seen = (each for each in self.candidates if any(e.in_sight for e in each.entries))
        compared = [each for each in seen if each.comparison.enough]
        marked = [c for c in compared if any(c.has(m, e) for m in marks for e in c.entries)]
        shown = (each for each in compared if each not in marked and each.comparison.shown)
        for each in sorted(shown, key=lambda each: -each.comparison.resemblance.overall):
            if sum(e.at(each.comparison.at.box) for e in marked) < MOST_TRIED:
                marked.append(each)
        return marked

    @property
    def explained(self) -> bool:
        """Whether the whole picture is one of the register's, with nothing added."""
        return any(each.comparison.explains_all for each in self.candidates)

    def _within(self, chance: float) -> list[Confirmed]:
        return [Confirmed(c, e, p) for c in self.candidates for e, p in c.chances if p <= chance]

    def _made_from(self, new: Confirmed, old: Confirmed) -> bool:
        """Its entry says so; or, as after a change of key, its original holds the other's seal."""
        first, second = old.candidate.comparison, new.candidate.comparison
        if not new.candidate.at(first.at.box):
            return False
        if new.copy.entry.replaced == old.copy.entry.id != new.copy.entry.id:
            return True
        if new.candidate is old.candidate:
            return False
        if (pair := (new.candidate, old.candidate, id(old.copy))) not in self._inherited:
            later = second.reference
            to_later = later.to_held @ np.linalg.inv(second.at.to_picture) @ first.at.to_picture
            at = Alignment.of(to_later, first.reference, later.box)
            laid = Comparison(first.reference, Probe(later.colour, later.alpha), at)
            chances = seal_chances(laid.refined() or laid, [old.copy])
            self._inherited[pair] = any(p <= FOUND for _, p in chances)
        return self._inherited[pair]

    def _borrow_features(self) -> None:
        """Whatever a picture shows, so does its original, whose features are at hand."""
        for each in self.candidates:
            laid = each.comparison
            whole = laid.in_view > FILLS and laid.picture is self.probe and laid.explains_all
            if whole and (features := self.stores[each.key].features_of(each.entries[0])):
                to_picture = laid.at.to_picture @ np.linalg.inv(laid.reference.to_held)
                self._features[self.probe.box] = features, to_picture

    def _look_up(self, key: Key, box: Box) -> None:
        """The likest is tested first, and so has the largest share of the chance."""
        tried = set[str]()
        traced = any(each.candidate.at(box) for each in self.confirmed())
        found = self._offered(
            key, box, TWINS if traced and self.explained else NEAR, MOST_TRIED, tried
        )
        if sum(laid.shown for laid, _ in found) > 1 and not traced:
            found += self._offered(key, box, WIDE, MOST_IN_A_BURST, tried)
        for laid, entries in sorted(found, key=lambda e: -_likeness(e[0])):
            self.add(laid, key, entries)
        crowd = sum(laid.shown for laid, _ in found)
        if crowd > MOST_IN_A_BURST // 2 and not any(e.candidate.at(box) for e in self.confirmed()):
            self.notices.append(Notice("burst", count=crowd))

    def _offered(
        self, key: Key, box: Box, reach: Reach, most: int, tried: set[str]
    ) -> list[tuple[Comparison, list[StoredEntry]]]:
        """What the index offers for a box, laid under it. A picture in the bin is tested too."""
        store, found, in_vain = self.stores[key], [], 0
        for source, at in search.of(store.journal).find(self._features_in(box)[0], reach)[:most]:
            known = (e.comparison.at.box for e in self.candidates if e.entries[0].source == source)
            if source in tried or any(overlap(each, box) > SAME_PLACE for each in known):
                continue
            tried.add(source)
            entries = store.copies_of(source)
            if reference := next(filter(None, map(store.reference, entries[:MOST_TRIED])), None):
                laid = self._guessed(reference, at.to_picture, box)
                if laid and not self._known(entries[0], laid.at.box):
                    found.append((laid, entries))
                in_vain += not (laid and laid.shown)
            if in_vain == MOST_IN_VAIN:
                break
        return found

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


def seal_chances(laid: Comparison, entries: list[StoredEntry]) -> list[tuple[StoredEntry, float]]:
    """For each marked copy of the picture that is laid under: the p-value of its seal."""
    by_cell, chances = defaultdict[int, list[tuple[StoredEntry, Pushes]]](list), []
    for each in entries if laid.enough else ():
        if each.pushes:
            by_cell[each.pushes.cell].append((each, each.pushes))
    for cell, some in by_cell.items():
        left = residual(laid.pair.before, laid.pair.after, laid.pair.seen, laid.at.size, cell)
        found = copy_chances(left, [pushes for _, pushes in some])
        chances += [(each, p) for (each, _), p in zip(some, found, strict=True)]
    return chances


def seal_evidence(laid: Comparison, pushes: Pushes) -> Array:
    """Cell by cell, for one copy of the picture that is laid under."""
    pair = laid.pair
    return copy_agreement(
        residual(pair.before, pair.after, pair.seen, laid.at.size, pushes.cell), pushes
    )


def _likeness(laid: Comparison) -> float:
    return laid.resemblance.overall if laid.enough else 0


def _accounts_for(comparison: Comparison, box: Box) -> bool:
    if not comparison.shown or area(common(comparison.at.box, box)) < INSIDE * area(box):
        return False
    part = comparison.within(box)
    return part.at.plausible(part.reference) and part.resemblance.overall > ACCOUNTED
