"""Which boxes of a page or a collage are worth a look, and what a mark in one adds to the rest."""

from collections.abc import Callable

from melb.imaging.arrays import Box
from melb.imaging.geometry import area, common
from melb.report import framing
from melb.sealed.detect.finding import Finding
from melb.sealed.detect.marks import box_of, from_original
from melb.sealed.search import rectangles

PRESENT, ABSENT = 6.0, 5.0
"""The z above which a known beacon lies in an area, and below which it does not."""
SEEN_IN_WHOLE = 0.6
"""The share of a picture from which a box shows no mark that the whole picture did not."""
SMALLEST = 190 * 190
"""Pixels, below which a box cannot be read blind."""
WITHIN = 0.8
"""The share of one box that must lie in another."""
NESTED = 0.3
"""The weight of a box that lies mostly in a larger one, as a window does in a photograph."""


def worth_a_look(box: Box, whole: Box, marks: list[Finding]) -> bool:
    """For a mark that is not known; or to read again, closer, one that the box encloses."""
    for mark in marks:
        within, beyond = mark.beacon_in(box)
        if within > PRESENT and (beyond > ABSENT or not _worth_a_closer_look(mark, whole)):
            return False
    return area(box) > SMALLEST and (bool(marks) or area(box) < SEEN_IN_WHOLE * area(whole))


def portions(proposed: list[Box]) -> list[float]:
    """For each in turn, largest first: its share of the work that is still left."""
    weights = [
        NESTED if any(area(common(box, each)) > area(box) / 2 for each in proposed[:number]) else 1
        for number, box in enumerate(proposed)
    ]
    return [weight / sum(weights[number:]) for number, weight in enumerate(weights)]


def merged(
    marks: list[Finding], found: list[Finding], look: Callable[[Box], list[Finding]]
) -> list[Finding]:
    """`found` come from one box, and `look` searches another."""
    kept = list(marks)
    for new in found:
        if halves := _other_half(new, kept):
            # A horizon or a table's edge can pass for a border.
            old, both = halves
            if whole := next((e for e in look(both) if _holds(e, old) and _holds(e, new)), None):
                kept = [whole if each is old else each for each in kept]
                continue
        same = (each for each in marks if _holds(each, new) and not _differ(each, new))
        if not (earlier := next(same, None)):
            kept.append(new)
        elif new.payload or not earlier.payload:
            kept = [new if each is earlier else each for each in kept]
    return kept


def is_cloned(piece: Finding, marks: list[Finding]) -> bool:
    """Whether it lies within a larger picture with the same mark, and so is an edit of that."""
    for mark in marks:
        if mark is not piece and (mark.key, mark.payload) == (piece.key, piece.payload):
            whole, own = box_of(mark), box_of(piece)
            within = area(whole) > area(own) and area(common(whole, own)) > WITHIN * area(own)
            if within and from_original(mark)[1]:
                return True
    return False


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


def _worth_a_closer_look(mark: Finding, whole: Box) -> bool:
    """Not if it has been read in a box already, or is the whole original, with a part covered."""
    if mark.reading is None or mark.reading.label is None:
        return True
    if mark.part != whole:
        return not mark.reading.intact
    kept = framing.described(*from_original(mark), mark.part).kept or 0
    return kept * area(box_of(mark)) < rectangles.LARGEST * area(mark.part)
