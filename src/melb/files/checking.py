"""Detection on a file's bytes: a picture, whole or damaged, or whatever holds pictures."""

from collections.abc import Callable, Iterator
from dataclasses import replace
from itertools import islice

import numpy as np

from melb import api
from melb.credentials import reading as credentials
from melb.files import formats
from melb.files.documents import kinds
from melb.files.documents.held import Held, Reading
from melb.files.opened import LIMITS, Limits
from melb.files.salvage import what_is_there
from melb.imaging import pixels
from melb.imaging.arrays import Array
from melb.keys import Key
from melb.results import DOUBTED, Reason, Report, Verdict
from melb.results.frames import over_frames, over_pictures, worst_mark

NO_PICTURE = "The file holds no picture that could be checked."


def detect_bytes(
    data: bytes,
    keys: list[Key],
    checking: api.Checking,
    limits: Limits = LIMITS,
    progress: Callable[[int, int], None] = lambda done, total: None,
) -> Report:
    """`progress` is told of a document's parts, or a video's seconds."""
    if kinds.identify(data):
        return _in_a_document(data, keys, checking, Reading(limits, progress))
    notices: list[str] = []
    frames = map(pixels.unpack, what_is_there(data, limits, notices))
    report = over_frames([api.detect_picture(each, keys, checking) for each in frames])
    if notices:
        report = replace(_unvouched(report), notices=(*notices, *report.notices))
    return credentials.from_file(report, data, formats.identify(data).media_type, checking.trusted)


def checked_frames(data: bytes, numbers: list[int], limits: Limits = LIMITS) -> dict[int, Array]:
    """The pictures that these frames of a report on this file describe."""
    if kinds.identify(data):
        images: Iterator[Array] = (each.image for each in _pictures(data, Reading(limits)))
    else:
        images = what_is_there(data, limits, [])
    found = {n: each for n, each in enumerate(islice(images, max(numbers) + 1)) if n in numbers}
    return found or {0: np.full((1, 1, 3), 255, np.uint8)}


def checked_frame(data: bytes, report: Report, limits: Limits = LIMITS) -> Array:
    return checked_frames(data, [report.frame], limits)[report.frame]


def _pictures(data: bytes, reading: Reading) -> Iterator[Held]:
    from melb.files.documents import contents  # zipfile is slow to load

    return contents.pictures(data, reading)


def _in_a_document(
    data: bytes, keys: list[Key], checking: api.Checking, reading: Reading
) -> Report:
    reports = []
    for held in _pictures(data, reading):
        report = api.detect_picture(pixels.unpack(held.image), keys, checking)
        if held.framed and report.found:
            own = {name: getattr(report, name) for name in ("_marks", "matches", "notices")}
            report = replace(worst_mark(report.marks), **own)
        report = _unvouched(report) if held.damaged else report
        marks = tuple(replace(each, place=held.place) for each in report._marks)
        reports.append(replace(report, place=held.place, _marks=marks))
    if not reports:
        scheme = type(checking.scheme).__name__.lower()
        return Report(scheme, Verdict.NONE, 0.0, (1, 1), notices=(*reading.notices, NO_PICTURE))
    return over_pictures(reports, reading.notices)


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
