"""Detection: a table of stages, each with a budget of work and a share of the false-alarm chance.

The stages run in turn, until one mark vouches for the whole picture.
"""

from collections.abc import Callable, Iterator
from enum import IntEnum
from functools import cached_property
from itertools import islice
from typing import NamedTuple

from melb.imaging.arrays import Array, Box
from melb.imaging.filters import Colour
from melb.keys import Key
from melb.report.assessment import Assessment
from melb.report.findings import File, Mark, Place
from melb.report.view import Report
from melb.sealed.detect import boxes
from melb.sealed.detect.finding import Finding
from melb.sealed.detect.marks import alone, with_all_round_it
from melb.sealed.detect.part import PartSearch
from melb.sealed.search import flat, rectangles, tilted
from melb.sealed.search.budget import Budget
from melb.sealed.search.keyed import Search, Sighting
from melb.sealed.search.pyramid import Pyramid
from melb.sealed.search.views import Choice, View
from melb.sealed.signal.plane import Plane


class Effort(IntEnum):
    GLANCE = 0
    """For the writer, which looks for an old mark and for its own."""
    QUICK = 1
    FULL = 2


class Stage(NamedTuple):
    propose: Callable[[Pyramid, Budget], Iterator[View | Choice]]
    in_boxes: bool
    """Whether it searches each box of a page or a collage, rather than the whole picture."""
    share: float
    """Of the chance of a false alarm."""
    work: tuple[int, int, int]
    """For its guesses, at each effort. Boxes divide it between them."""
    reading: int
    """For each key: the work that it may spend on views that give no payload."""


STAGES = (
    Stage(flat.propose, in_boxes=False, share=1 / 2, work=(450, 1000, 1900), reading=3500),
    Stage(flat.propose, in_boxes=True, share=1 / 8, work=(0, 0, 6500), reading=3500),
    Stage(tilted.propose, in_boxes=False, share=1 / 4, work=(0, 0, 9000), reading=8000),
)
COPIES = 1 - sum(stage.share for stage in STAGES)
"""The share that is left for naming a register's copies."""
MOST_WORK = 11500
"""For the guesses of all stages together."""
WHOLE = STAGES[0]


def check(colour: Colour, alpha: Array | None, keys: list[Key], *, quick: bool) -> Report:
    """The whole search, for a caller that has nothing else to go on."""
    search = BlindSearch(colour, alpha, keys, quick=quick)
    findings = search.findings
    place = search.place(list(map(search.alone, findings)), next(iter(findings), None))
    return Report.of(File("sealed", place))


def chances(colour: Colour, keys: list[Key]) -> list[float]:
    """For a picture with none of their marks: the p-value that detection gives with each key alone.

    The guesses need no key, so they are made once.
    """
    search = BlindSearch(colour, None, keys, quick=False, per_key=1)
    return [search.p_values[key] for key in keys]


def sighted(plane: Plane, key: Key, effort: Effort, share: float = WHOLE.share) -> Sighting | None:
    """The first stage alone, and no judgement."""
    proposed = WHOLE.propose(Pyramid(plane), Budget(WHOLE.work[effort]))
    return Search(key, Budget(WHOLE.reading)).first(proposed, share)


class BlindSearch:
    def __init__(
        self,
        colour: Colour,
        alpha: Array | None,
        keys: list[Key],
        *,
        quick: bool,
        stages: int = len(STAGES),
        per_key: float | None = None,
    ) -> None:
        """It runs so many `stages`. By default the keys share the chance of a false alarm."""
        self._plane, self._keys = Plane(colour, alpha=alpha), keys
        self._effort = Effort.QUICK if quick else Effort.FULL
        self._per_key, self._reading = per_key or 1 / len(keys), {key: Budget(0) for key in keys}
        self._all = (0, 0, colour.shape[1], len(colour))
        self._whole = PartSearch(self._plane, self._all, self._reading)
        self._stages, self._left = iter(STAGES), float(MOST_WORK)
        self._found: list[Finding] = []
        self.p_values = dict.fromkeys(keys, 1.0)
        self.go_on(stages)

    def go_on(self, stages: int | None = None) -> None:
        """With so many further stages, or else all that are left."""
        for stage in islice(self._stages, stages):
            if stage.work[self._effort] and not self.explained:
                for each in self._reading.values():
                    each.left = stage.reading
                run = self._in_boxes if stage.in_boxes else self._in_whole
                run(stage, budget := Budget(given := min(stage.work[self._effort], self._left)))
                self._left -= given - budget.left

    @property
    def explained(self) -> bool:
        """Whether one mark vouches for the whole picture."""
        return self._whole.explained

    @property
    def findings(self) -> list[Finding]:
        """Those with a payload come first."""
        own = (each for each in self._found if not boxes.is_cloned(each, self._found))
        return sorted(own, key=lambda each: each.payload is None)

    @cached_property
    def proposed_boxes(self) -> list[Box]:
        return rectangles.propose_boxes(self._plane.colour)

    def alone(self, finding: Finding) -> Mark:
        return alone(finding, self._keys, self._plane)

    def place(self, marks: list[Mark], lead: Finding | None) -> Place:
        """The picture as a whole. `lead` is the finding of the first mark, if it has one."""
        if not marks:
            return Place(Assessment(self._all[:1:-1], p_value=min(self.p_values.values())))
        first = next(iter(self._whole.marks), None) if lead else None
        overall = with_all_round_it(marks[0], first, self._keys, same=first is lead)
        inner = () if [overall] == marks else tuple(marks)
        return Place(overall, inner, notices=tuple(n for each in marks for n in each.notices))

    def _in_whole(self, stage: Stage, budget: Budget) -> None:
        """Not once a box has given a payload: the picture is then a page."""
        if not any(mark.payload and mark.part != self._all for mark in self._found):
            marks = self._look(self._whole, stage, budget, stage.share)
            self._found = marks if any(m.payload for m in marks) or not self._found else self._found

    def _in_boxes(self, stage: Stage, budget: Budget) -> None:
        """None gets more than a quick search, and one that holds a mark costs the rest nothing."""
        proposed, looks = self.proposed_boxes, 0
        proposed = [box for box in proposed if boxes.worth_a_look(box, self._all, self._found)]

        def look(box: Box, portion: float = 1) -> list[Finding]:
            nonlocal looks
            if (looks := looks + 1) > rectangles.MOST_BOXES:
                return []
            own = Budget(given := min(WHOLE.work[Effort.QUICK], budget.left * portion))
            search = PartSearch(self._plane.part(box), box, self._reading)
            found = self._look(search, stage, own, stage.share / rectangles.MOST_BOXES)
            budget.afford(0 if found else given - own.left)
            return found

        for box, portion in zip(proposed, boxes.portions(proposed), strict=True):
            if boxes.worth_a_look(box, self._all, self._found):
                self._found = boxes.merged(self._found, look(box, portion), look)

    def _look(
        self, search: PartSearch, stage: Stage, budget: Budget, share: float
    ) -> list[Finding]:
        glancing = search.explained
        for proposal in stage.propose(search.pyramid, budget) if search.open else ():
            search.offer(proposal, share * self._per_key)
            if not search.open:
                break
            if search.explained and not glancing:
                # Another key's mark can only lie under this one, and gets no more than a glance.
                return self._look(search, WHOLE, Budget(WHOLE.work[Effort.GLANCE]), share)
        search.conclude()
        for each in search.searches:
            if each.strongest:
                self.p_values[each.key] = min(self.p_values[each.key], each.strongest.p_value)
        return list(search.marks)
