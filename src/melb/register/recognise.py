"""Find the register's pictures in a picture by their content, and ask which copies it is from."""

from collections import defaultdict
from dataclasses import dataclass, field
from functools import cached_property

from melb.compare import guess
from melb.compare.comparison import Comparison
from melb.compare.features import ASKED, ASKED_OF_A_BOX, KEPT, Features
from melb.compare.reference import Reference, Shown
from melb.imaging.geometry import Transform, area, common, overlap, shifting
from melb.keys import Key
from melb.register import catalogue
from melb.register.entries import Kept
from melb.register.folder import Complain
from melb.register.store import Store
from melb.results import Box
from melb.sealed import COPIES, FOUND, Pushes, copy_chances, propose_boxes, residual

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


@dataclass(eq=False)
class Seen:
    """A picture of the register's, laid under the picture given."""

    comparison: Comparison
    key: Key
    kept: list[Kept]
    """Its entries, oldest first."""
    chances: list[tuple[Kept, float]] = field(default_factory=list)
    """For each marked copy: the p-value of its seal, with all that is tried counted."""

    @property
    def box(self) -> Box:
        return self.comparison.at.box

    def at(self, box: Box) -> bool:
        return same_place(self.box, box)

    def is_of(self, kept: Kept) -> bool:
        return self.kept[0].source == kept.source


class Recogniser:
    """For one picture."""

    def __init__(self, picture: Shown, keys: list[Key], complain: Complain) -> None:
        self.picture, self._keys, self._complain = picture, keys, complain
        self.seen: list[Seen] = []
        self._features: dict[Box, Features] = {}
        self._tests = 0

    def look_up(self, place: str) -> None:
        """The whole picture, and then each box of a page or a collage that is not accounted for."""
        keys = [
            key
            for key in dict.fromkeys(self._keys)
            if catalogue.of(place, key).refresh(self._complain)
        ]
        for key in keys:
            self._look_up(place, key, self.picture.box)
        for box in self._boxes if keys and not self.explained else ():
            small = area(box) < SEEN_IN_WHOLE * area(self.picture.box)
            if small and not any(self._accounts_for(each.comparison, box) for each in self.seen):
                for key in keys:
                    self._look_up(place, key, box)

    def find(self, reference: Reference) -> Comparison | None:
        """A picture that is not in a register."""
        features, best = Features.of(reference, KEPT), None
        for box in (self.picture.box, *self._boxes):
            if found := guess.between(features, self._features_in(box)):
                guessed = shifting(*box[:2]) @ found.to_picture @ reference.to_held
                best = self.laid(reference, guessed, box)
            if best and best.shown:
                return best
        return None

    def laid(self, reference: Reference, to_picture: Transform, part: Box) -> Comparison | None:
        found = Comparison.near(reference, self.picture, to_picture, part)
        if found is None or (found.explains_all):
            return found
        return found.framed([part] * (part != self.picture.box) + self._boxes)

    def add(self, comparison: Comparison, key: Key, kept: list[Kept]) -> Seen:
        """Test every copy of the picture against one alignment.

        The nth alignment of a detection has 1 / n(n + 1) of the chance of naming anyone wrongly.
        """
        seen, pair = Seen(comparison, key, kept), comparison.pair
        by_cell = defaultdict[int, list[tuple[Kept, Pushes]]](list)
        for each in kept if comparison.enough else ():
            if each.pushes:
                by_cell[each.pushes.cell].append((each, each.pushes))
        self._tests += bool(by_cell)
        trials = self._tests * (self._tests + 1) * sum(map(len, by_cell.values())) / COPIES
        for cell, some in by_cell.items():
            left = residual(pair.before, pair.after, pair.seen, comparison.at.size, cell)
            chances = copy_chances(left, [pushes for _, pushes in some])
            seen.chances += [
                (each, min(1, trials * p)) for (each, _), p in zip(some, chances, strict=True)
            ]
        self.seen.append(seen)
        return seen

    def confirmed(self) -> list[tuple[Seen, Kept, float]]:
        """The copies whose seals are there, strongest first.

        A copy that was marked again still holds its first seal, which is no sign of a second leak.
        """
        tested = [(seen, kept, p) for seen in self.seen for kept, p in seen.chances if p <= HINTED]
        return sorted(
            (
                (seen, kept, p)
                for seen, kept, p in tested
                if p <= FOUND
                and not any(
                    later.entry.replaced == kept.entry.id != later.entry.id and there.at(seen.box)
                    for there, later, _ in tested
                )
            ),
            key=lambda each: each[2],
        )

    @property
    def explained(self) -> bool:
        """Whether the whole picture is one of the register's, with nothing added."""
        return any(each.comparison.explains_all for each in self.seen)

    def _look_up(self, place: str, key: Key, box: Box) -> None:
        store, in_vain = Store(place, key, on_damage=self._complain), 0
        for holders, found in catalogue.of(place, key).search(self._features_in(box))[:MOST_TRIED]:
            kept = store.entries_of(holders)
            if not kept or any(
                each.is_of(kept[0]) and overlap(each.box, box) > SAME_PLACE for each in self.seen
            ):
                continue
            if reference := store.reference(kept[0]):
                guessed = shifting(*box[:2]) @ found.to_picture @ reference.to_held
                laid = self.laid(reference, guessed, box)
                known = laid and any(
                    each.is_of(kept[0]) and each.at(laid.at.box) for each in self.seen
                )
                if laid and not known:
                    self.add(laid, key, kept)
                in_vain += not (laid and laid.shown)
            if in_vain == MOST_IN_VAIN:
                return

    def _accounts_for(self, comparison: Comparison, box: Box) -> bool:
        if not comparison.shown or area(common(comparison.at.box, box)) < INSIDE * area(box):
            return False
        part = comparison.within(box)
        return part.at.plausible(part.reference) and part.resemblance.overall > ACCOUNTED

    def _features_in(self, box: Box) -> Features:
        if box not in self._features:
            effort = ASKED if box == self.picture.box else ASKED_OF_A_BOX
            self._features[box] = Features.of(self.picture.part(box), effort)
        return self._features[box]

    @cached_property
    def _boxes(self) -> list[Box]:
        return propose_boxes(self.picture.colour)
