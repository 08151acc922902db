"""One report for a file, from those on its frames or on the pictures that it holds."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from melb.results import Grid, Report, Verdict


def over_frames(reports: list[Report]) -> Report:
    """One report for a file: that of its most troubling frame, with all of them attached.

    Beside marked frames, one without the mark or with another id is altered from edge to edge.
    """
    if len(reports) == 1:
        return reports[0]
    frames = tuple(replace(report, frame=number) for number, report in enumerate(reports))
    marked = [frame for frame in frames if frame.found]
    notices = tuple(dict.fromkeys(each for frame in frames for each in frame.notices))
    if not marked:
        shown = next((frame for frame in frames if frame.matches), frames[0])
        return replace(shown, frames=frames, p_value=_over(frames, frames), notices=notices)
    ids = [frame.id for frame in marked if frame.id is not None]
    id = max(ids, key=ids.count, default=None)
    worst = min(marked, key=lambda frame: _TROUBLE.index(frame.verdict))
    if stray := next((f for f in frames if not f.found or f.id not in (id, None)), None):
        rows, columns = stray.shape
        whole = np.array([[4.0 * columns, 0, columns / 2], [0, 4.0 * rows, rows / 2]])
        grid = Grid(np.zeros((1, 1), np.float32), np.ones((1, 1), np.float32), whole, smooth=False)
        worst = replace(worst, verdict=Verdict.ALTERED, shape=stray.shape, frame=stray.frame)
        worst = replace(worst, processing=None, blocks=None, _grid=grid, reason=None, finest=None)
        worst = replace(worst, box=(0, 0, columns, rows), inset=False, _marks=(), _before=None)
        worst = replace(worst, matches=stray.matches)
    score = sum(frame.score for frame in marked if frame.id == id) / len(frames)
    if worst.finest:  # an edit could lie in any frame
        worst = replace(worst, finest=max(frame.finest or 0 for frame in marked))
    text = next(frame.text for frame in marked if frame.id == id)
    p_value = _over(marked, frames)
    # The most troubling frame may be someone else's, and its entry must not stand beside this id.
    own = worst if worst.id == id else next(frame for frame in marked if frame.id == id)
    worst = replace(worst, entry=own.entry, credentials=own.credentials, notices=notices)
    return replace(worst, id=id, text=text, score=score, frames=frames, p_value=p_value)


def over_pictures(reports: list[Report], notices: list[str]) -> Report:
    """That of the most troubling mark, with every mark. Unmarked pictures count for nothing."""
    frames = tuple(
        replace(each, frame=n, _marks=tuple(replace(mark, frame=n) for mark in each._marks))
        for n, each in enumerate(reports)
    )
    marks = [mark for frame in frames for mark in frame.marks]
    told = (f"{frame.place}: {each}" for frame in frames for each in frame.notices)
    shown = worst_mark(marks) if marks else next((e for e in frames if e.matches), frames[0])
    return replace(
        shown,
        frames=frames,
        p_value=_over([shown] if marks else frames, frames),
        notices=(*notices, *told),
        matches=tuple(match for frame in frames for match in frame.matches),
        _marks=tuple(marks),
    )


def worst_mark(marks: Sequence[Report]) -> Report:
    """One with an id goes before any without."""
    return min(marks, key=lambda mark: (mark.id is None, _TROUBLE.index(mark.verdict)))


_TROUBLE = (Verdict.ALTERED, Verdict.TRACE, Verdict.INTACT)


def _over(chosen: Sequence[Report], tried: Sequence[Report]) -> float | None:
    """The least p-value, with the number of frames counted."""
    values = [report.p_value for report in chosen if report.p_value is not None]
    return min(1.0, min(values) * len(tried)) if values else None
