"""From where each copy's mark shows, and what its clock says, to stretches and their joins."""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from itertools import pairwise

from melb.keys import Key
from melb.report.values import Join
from melb.sealed.format.messages import Payload
from melb.sealed.video.timing import Run

PRESENT, ENOUGH = 3.5, 5.0
"""The z from which a window counts for a copy, and the sum beyond that which makes a stretch."""
GAP = 1.9
"""Seconds without the mark that end a stretch."""
JUMP = 1.1
"""Seconds by which the clock must jump to show an edit."""
OVERLAP = 2 * JUMP
"""Seconds by which it must go back. Where it stands, the runs before and after both reach in."""


@dataclass(frozen=True)
class Stretch:
    key: Key
    payload: Payload
    p_value: float
    start: float
    end: float
    run: Run | None = None
    """The part in which its clock could be read."""
    join: Join | None = None
    """How it follows the stretch of the same video before it, if that was by an edit."""
    paused: bool = False
    """Whether the mark stayed in view since the stretch before, as it does in a pause."""
    edited: bool = False
    """Whether any stretch of that video has a join."""

    @property
    def source_start(self) -> float | None:
        return max(self.start + self.run.ahead[0], 0.0) if self.run else None


def of_a_copy(
    whole: Stretch, windows: Sequence[tuple[float, float, float]], runs: list[Run]
) -> Iterator[Stretch]:
    """`windows` has the start, the end and the z of each. `whole` tells of the copy."""
    runs = _merged(runs)
    spans = _spans(windows) or [(whole.start, whole.end)]
    for start, end in spans:
        own = [each for each in runs if each.start < end and each.end > start]
        bounds = [start, *((a.end + b.start) / 2 for a, b in pairwise(own)), end]
        for number, (first, last) in enumerate(pairwise(bounds)):
            run = own[number] if own else None
            paused = number > 0 and _in_view(windows, own[number - 1].end, own[number].start)
            yield replace(whole, start=first, end=last, run=run, paused=paused)


def joined(stretches: list[Stretch]) -> list[Stretch]:
    """In order. Copies of one video share their salt, and another video is no edit of it."""
    videos = defaultdict[object, list[Stretch]](list)
    for each in sorted(stretches, key=lambda each: each.start):
        payload = each.payload
        earlier = videos[each.key, payload.salt, payload.step, payload.fine]
        earlier.append(replace(each, join=_join(earlier, each)))
    every = (
        replace(each, edited=any(other.join for other in own))
        for own in videos.values()
        for each in own
    )
    return sorted(every, key=lambda each: each.start)


def _join(earlier: list[Stretch], new: Stretch) -> Join | None:
    """It goes by what the clocks were seen to say. Between two runs, a clock may have stood."""
    if earlier and earlier[-1].payload != new.payload:
        return Join.SPLICED
    old = next((e.run for e in reversed(earlier) if e.run and e.payload == new.payload), None)
    if not (old and new.run) or old == new.run:
        return None
    if abs(jump := new.run.ahead[0] - old.ahead[1]) < JUMP:
        return None
    if jump > 0:
        return None if _catches_up(earlier, new.run) else Join.CUT
    goes_on = new.run.start + new.run.ahead[0] > old.end + old.ahead[1] - OVERLAP
    if not goes_on:
        return Join.REORDERED
    return None if new.paused else Join.INSERTED


def _catches_up(earlier: list[Stretch], new: Run) -> bool:
    """Whether the clock is where it would have been, had it not fallen behind since the last edit.

    Where nothing moves, a codec holds it back until its next whole frame.
    """
    for each in reversed(earlier):
        if each.run and any(abs(new.ahead[0] - ahead) < JUMP for ahead in each.run.ahead):
            return True
        if each.join:
            break
    return False


def _in_view(windows: Sequence[tuple[float, float, float]], since: float, until: float) -> bool:
    shown = sum(end - start for start, end, z in windows if since <= start < until and z > PRESENT)
    return shown > until - since - JUMP / 2


def _merged(runs: list[Run]) -> list[Run]:
    """Those are one between which the clock did not jump."""
    merged: list[Run] = []
    for new in runs:
        if merged and abs(new.ahead[0] - (old := merged[-1]).ahead[1]) < JUMP:
            merged[-1] = Run(old.start, new.end, (old.ahead[0], new.ahead[1]))
        else:
            merged.append(new)
    return merged


def _spans(windows: Sequence[tuple[float, float, float]]) -> list[tuple[float, float]]:
    spans: list[list[float]] = []
    for start, end, z in windows:
        if z > PRESENT and spans and start - spans[-1][1] < GAP:
            spans[-1][1:] = end, spans[-1][2] + z - PRESENT
        elif z > PRESENT:
            spans.append([start, end, z - PRESENT])
    return [(start, end) for start, end, evidence in spans if evidence > ENOUGH]
