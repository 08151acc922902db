"""Detection: look at the whole picture, and then wherever that leaves something unexplained."""

from collections.abc import Iterator
from itertools import chain, tee
from typing import NamedTuple

import numpy as np

from melb.arrays import Array
from melb.imaging.filters import Colour
from melb.imaging.geometry import area
from melb.keys import Key
from melb.results import Box, Report, Verdict
from melb.sealed import account
from melb.sealed.find import proposals, rectangles, search, tilted
from melb.sealed.find.proposals import Effort
from melb.sealed.find.sweep import Sweep
from melb.sealed.find.views import View
from melb.sealed.finding import WELL_FITTED, Finding, judged
from melb.sealed.format import constants as fmt
from melb.sealed.judge.reading import Reading, better
from melb.sealed.plane import Plane

PRESENT, ABSENT = 6.0, 5.0
"""The z above which a known beacon lies in an area, and below which it does not."""
SEEN_IN_WHOLE = 0.6
"""The share of a picture from which a box shows no mark that the whole picture did not."""
ROOM_FOR_ANOTHER = 0.02
"""The share of a picture that must be changed before another picture is sought in it."""


class Searched(NamedTuple):
    marks: list[Finding]
    """Those with a payload come first."""
    first: Finding | None
    """What the search of the whole picture gave."""
    nothing: Report
    """The report if there is no mark."""


def detect(colour: Colour, alpha: Array | None, keys: list[Key], *, quick: bool) -> Report:
    return detect_plane(Plane(colour, alpha=alpha), keys, Effort.QUICK if quick else Effort.FULL)


def detect_plane(plane: Plane, keys: list[Key], effort: Effort) -> Report:
    marks, first, nothing = searched(plane, keys, effort)
    if not marks:
        return nothing
    return account.whole(
        keys, first, marks[0], [account.alone(each, keys, plane) for each in marks]
    )


def searched(plane: Plane, keys: list[Key], effort: Effort) -> Searched:
    hunt, shape = _Hunt(keys, effort), (len(plane.colour), plane.colour.shape[1])
    whole = (0, 0, shape[1], shape[0])
    marks = hunt.look(proposals.propose(plane, effort), whole, search.WHOLE)
    first = marks[0] if marks else None
    if effort == Effort.FULL and not any(map(_explains_all, marks)):
        for box in rectangles.propose(plane.colour):
            if marks or _may_show_more(box, plane):
                marks = _with_box(hunt, plane, box, marks)
        if not any(mark.payload for mark in marks):
            seen = hunt.look(tilted.propose(plane), whole, search.TILTED)
            marks = seen if not marks or any(mark.payload for mark in seen) else marks
        elif len(marks) == 1 and (straightened := _straightened(hunt, plane, marks[0])):
            first, marks = straightened, [straightened]
    marks.sort(key=lambda mark: mark.payload is None)
    return Searched(
        marks, first, Report("sealed", Verdict.NONE, 0.0, shape, p_value=hunt.least_p_value)
    )


def chances(colour: Colour, keys: list[Key]) -> list[float]:
    """For a picture with none of their marks: the p-value that detection gives with each key alone.

    The guesses need no key, so they are made once.
    """
    plane = Plane(colour)
    boxes = (box for box in rectangles.propose(colour) if _may_show_more(box, plane))
    searches = chain(
        [(proposals.propose(plane, Effort.FULL), search.WHOLE)],
        ((_in_box(plane, box), search.EACH_BOX) for box in boxes),
        [(tilted.propose(plane), search.TILTED)],
    )
    least = np.ones(len(keys))
    for proposed, share in searches:
        guesses = list(proposed)
        least = np.minimum(least, [search.search(guesses, [key], share).p_value for key in keys])
    return [float(each) for each in least]


def _in_box(plane: Plane, box: Box) -> Iterator[View | Sweep]:
    """A picture fills its box, so the costly sizes that suit a small part are left out."""
    return proposals.propose(plane.part(box), Effort.QUICK)


def _may_show_more(box: Box, plane: Plane) -> bool:
    return bool(area(box) < SEEN_IN_WHOLE * plane.colour[..., 0].size)


class _Hunt:
    def __init__(self, keys: list[Key], effort: Effort) -> None:
        self._keys, self._effort = keys, effort
        self.least_p_value = 1.0

    def look(self, proposed: Iterator[View | Sweep], part: Box, share: float) -> list[Finding]:
        """Each key's mark among these proposals, in the order in which they turn up."""
        left, found = list(dict.fromkeys(self._keys)), list[Finding]()
        while left:
            views, proposed = tee(proposed) if len(left) > 1 else (proposed, proposed)
            sighting = search.search(views, left, share / len(self._keys))
            self.least_p_value = min(self.least_p_value, sighting.p_value)
            if sighting.frame is None or sighting.p_value > search.FOUND:
                break
            key = left.pop(sighting.key_index)
            finding = Finding(key, sighting.p_value, part, sighting.frame, sighting.payload)
            found.append(judged(finding, views))
            if self._effort != Effort.FULL:
                break
        return found


def _straightened(hunt: _Hunt, plane: Plane, mark: Finding) -> Finding | None:
    """A strong mark can be read upright from one part of a tilted picture, and fail in the rest."""
    if mark.reading is None or _share_of_original(mark.reading) > WELL_FITTED:
        return None
    whole = (0, 0, plane.colour.shape[1], len(plane.colour))
    for seen in hunt.look(tilted.propose(plane, thorough=False), whole, search.TILTED):
        clearly = seen.reading and better(mark.reading, seen.reading) is seen.reading
        if (seen.key, seen.payload) == (mark.key, mark.payload) and seen.frame.bent and clearly:
            return seen
    return None


def _share_of_original(reading: Reading) -> float:
    """Of the picture as it was marked: how much the seal vouches for."""
    if reading.label is None:
        return 0.0
    area = np.prod(fmt.plane_shape(reading.label.height, reading.label.width))
    seen = reading.survey.inside.sum() * reading.survey.cell**2
    return float(reading.score(reading.judgement) * seen / area)


def _explains_all(mark: Finding) -> bool:
    if mark.reading is None or mark.reading.judgement.verdict == Verdict.TRACE:
        return False
    return bool((mark.reading.judgement.changed > 0.5).mean() < ROOM_FOR_ANOTHER)


def _with_box(hunt: _Hunt, plane: Plane, box: Box, marks: list[Finding]) -> list[Finding]:
    """With any mark that lies in the box. A known one that it encloses is read again, closer."""
    enclosed = []
    for mark in marks:
        within, beyond = mark.beacon_in(box)
        if within > PRESENT and (beyond > ABSENT or not _worth_a_closer_look(mark, plane)):
            return marks
        enclosed += [mark] * (within > PRESENT)
    found = hunt.look(_in_box(plane, box), box, search.EACH_BOX)
    kept = list(marks)
    for new in found:
        if halves := _other_half(new, kept):
            # A horizon or a table's edge can pass for a border.
            old, both = halves
            again = hunt.look(_in_box(plane, both), both, search.EACH_BOX)
            if whole := next(
                (each for each in again if _holds(each, old) and _holds(each, new)), None
            ):
                kept = [whole if each is old else each for each in kept]
                continue
        same = (each for each in enclosed if each.key == new.key)
        if not (earlier := next(same, None)) or _differ(earlier, new):
            kept.append(new)
        elif new.payload or not earlier.payload:
            kept = [new if each is earlier else each for each in kept]
    return kept


def _differ(first: Finding, second: Finding) -> bool:
    return bool(first.payload and second.payload and first.payload != second.payload)


def _holds(whole: Finding, half: Finding) -> bool:
    return whole.key == half.key and whole.beacon_in(half.part)[0] > PRESENT


def _other_half(new: Finding, marks: list[Finding]) -> tuple[Finding, Box] | None:
    for old in marks:
        both = rectangles.joined(old.part, new.part)
        if both and old.key == new.key and not _differ(old, new):
            return old, both
    return None


def _worth_a_closer_look(mark: Finding, plane: Plane) -> bool:
    """Not if it has been read in a box already, or is itself the picture, with a part covered."""
    if mark.reading is None or mark.reading.label is None:
        return True
    if mark.frame.plane.colour.shape != plane.colour.shape:
        return not mark.reading.intact
    return area(account.box(mark)) < rectangles.LARGEST * area(mark.part)
