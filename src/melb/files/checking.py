"""Detection on a file's bytes. Of a damaged file, it reads what is there."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from melb import api, pixels
from melb.arrays import Array
from melb.credentials import reading as credentials
from melb.files import formats, salvage
from melb.files.document import LIMITS, Damaged, Limits
from melb.files.viewing import shown
from melb.keys import Key
from melb.results import DOUBTED, Reason, Report, Verdict, over_frames

DAMAGED = (
    "The file is damaged or cut short, so only a part of it was checked, and nothing in it can be "
    "called intact or changed. Try another copy of it."
)


def detect_bytes(
    data: bytes, keys: list[Key], checking: api.Checking, limits: Limits = LIMITS
) -> Report:
    notices: list[str] = []
    frames = map(pixels.unpack, what_is_there(data, limits, notices))
    report = over_frames([api.detect_picture(each, keys, checking) for each in frames])
    if notices:
        report = replace(_unvouched(report), notices=(*notices, *report.notices))
    return credentials.from_file(report, data, formats.identify(data).media_type, checking.trusted)


def what_is_there(data: bytes, limits: Limits, notices: list[str]) -> Iterator[Array]:
    """The frames as they are shown, up to any damage, which is added to `notices`."""
    whole = 0
    try:
        for frame in shown(data, limits):
            whole += 1
            yield frame
    except Damaged:
        if not whole:
            if (part := salvage.first_frame(data, limits)) is None:
                raise
            yield part
        notices.append(DAMAGED)


def checked_frame(data: bytes, report: Report, limits: Limits = LIMITS) -> Array:
    """The picture that a report on this file describes."""
    frames = enumerate(what_is_there(data, limits, []))
    return next(frame for number, frame in frames if number == report.frame)


def _unvouched(report: Report) -> Report:
    """What is missing could hide an edit, and damage can look like one."""
    frames, marks = (tuple(map(_unvouched, each)) for each in (report.frames, report._marks))
    report, grid = replace(report, frames=frames, _marks=marks), report._grid
    if report.verdict == Verdict.ALTERED and grid:
        doubtful = np.maximum(grid.changed, 0 if grid.doubtful is None else grid.doubtful)
        belief = np.maximum(grid.belief, np.float32(DOUBTED))
        grid = replace(grid, belief=belief, doubtful=doubtful, changed_beyond=False)
        return replace(report, verdict=Verdict.TRACE, reason=Reason.DOUBTFUL, _grid=grid)
    if report.verdict in (Verdict.INTACT, Verdict.ALTERED):
        return replace(report, verdict=Verdict.TRACE, reason=Reason.WORN, finest=None)
    return report
