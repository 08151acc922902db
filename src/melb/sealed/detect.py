"""Detection: a table of stages, each with a budget of work and a share of the false-alarm chance.

The stages run in turn, until one mark vouches for the whole picture.
"""

from collections.abc import Callable, Iterator
from enum import IntEnum
from typing import NamedTuple

from melb.imaging.arrays import Array
from melb.imaging.filters import Colour
from melb.keys import Key
from melb.results import Box, Report, Verdict
from melb.sealed import boxes, reporting
from melb.sealed.find import flat, rectangles, tilted
from melb.sealed.find.budget import Budget
from melb.sealed.find.pyramid import Pyramid
from melb.sealed.find.search import Search, Sighting
from melb.sealed.find.views import Choice, View
from melb.sealed.finding import Finding
from melb.sealed.hunt import Hunt
from melb.sealed.plane import Plane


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


class Searched(NamedTuple):
    marks: list[Finding]
    """Those with a payload come first."""
    first: Finding | None
    """What the search of the whole picture gave."""
    nothing: Report
    """The report if there is no mark."""


def check(colour: Colour, alpha: Array | None, keys: list[Key], *, quick: bool) -> Report:
    plane = Plane(colour, alpha=alpha)
    marks, first, nothing = searched(plane, keys, Effort.QUICK if quick else Effort.FULL)
    if not marks:
        return nothing
    return reporting.whole(
        keys, first, marks[0], [reporting.alone(each, keys, plane) for each in marks]
    )


def searched(plane: Plane, keys: list[Key], effort: Effort) -> Searched:
    done, shape = _Detection(plane, keys, effort, 1 / len(keys)), plane.colour.shape[:2]
    nothing = Report("sealed", Verdict.NONE, 0.0, shape, p_value=min(done.p_values.values()))
    marks = sorted(done.marks, key=lambda mark: mark.payload is None)
    return Searched(marks, next(iter(done.whole.marks), None), nothing)


def chances(colour: Colour, keys: list[Key]) -> list[float]:
    """For a picture with none of their marks: the p-value that detection gives with each key alone.

    The guesses need no key, so they are made once.
    """
    p_values = _Detection(Plane(colour), keys, Effort.FULL, 1).p_values
    return [p_values[key] for key in keys]


def sighted(plane: Plane, key: Key, effort: Effort, share: float = WHOLE.share) -> Sighting | None:
    """The first stage alone, and no judgement."""
    proposed = WHOLE.propose(Pyramid(plane), Budget(WHOLE.work[effort]))
    return Search(key, Budget(WHOLE.reading)).first(proposed, share)


class _Detection:
    def __init__(self, plane: Plane, keys: list[Key], effort: Effort, per_key: float) -> None:
        self._plane, self._per_key = plane, per_key
        self._reading = {key: Budget(0) for key in keys}
        self._all = (0, 0, plane.colour.shape[1], len(plane.colour))
        self.whole = Hunt(plane, self._all, self._reading)
        self.marks: list[Finding] = []
        self.p_values = dict.fromkeys(keys, 1.0)
        left: float = MOST_WORK
        for stage in STAGES:
            if stage.work[effort] and not self.whole.explained:
                for each in self._reading.values():
                    each.left = stage.reading
                run = self._in_boxes if stage.in_boxes else self._in_whole
                run(stage, budget := Budget(given := min(stage.work[effort], left)))
                left -= given - budget.left

    def _in_whole(self, stage: Stage, budget: Budget) -> None:
        """Not once a box has given a payload: the picture is then a page."""
        if not any(mark.payload and mark.part != self._all for mark in self.marks):
            marks = self._look(self.whole, stage, budget, stage.share)
            self.marks = marks if any(m.payload for m in marks) or not self.marks else self.marks

    def _in_boxes(self, stage: Stage, budget: Budget) -> None:
        """None gets more than a quick search, and one that holds a mark costs the rest nothing."""
        proposed, looks = rectangles.propose_boxes(self._plane.colour), 0
        proposed = [box for box in proposed if boxes.worth_a_look(box, self._all, self.marks)]

        def look(box: Box, portion: float = 1) -> list[Finding]:
            nonlocal looks
            if (looks := looks + 1) > rectangles.MOST_BOXES:
                return []
            own = Budget(given := min(WHOLE.work[Effort.QUICK], budget.left * portion))
            hunt = Hunt(self._plane.part(box), box, self._reading)
            found = self._look(hunt, stage, own, stage.share / rectangles.MOST_BOXES)
            budget.afford(0 if found else given - own.left)
            return found

        for box, portion in zip(proposed, boxes.portions(proposed), strict=True):
            if boxes.worth_a_look(box, self._all, self.marks):
                self.marks = boxes.merged(self.marks, look(box, portion), look)

    def _look(self, hunt: Hunt, stage: Stage, budget: Budget, share: float) -> list[Finding]:
        glancing = hunt.explained
        for proposal in stage.propose(hunt.pyramid, budget) if hunt.open else ():
            hunt.offer(proposal, share * self._per_key)
            if not hunt.open:
                break
            if hunt.explained and not glancing:
                # Another key's mark can only lie under this one, and gets no more than a glance.
                return self._look(hunt, WHOLE, Budget(WHOLE.work[Effort.GLANCE]), share)
        hunt.conclude()
        for each in hunt.searches:
            if each.strongest:
                self.p_values[each.key] = min(self.p_values[each.key], each.strongest.p_value)
        return list(hunt.marks)
