"""Check one picture, or each one in a file: whole or damaged, or whatever holds pictures."""

from collections.abc import Callable, Iterator
from dataclasses import replace
from functools import partial
from itertools import islice

import numpy as np

from melb.compare.reference import Probe
from melb.credentials import reading as credentials
from melb.imaging import pixels
from melb.imaging.arrays import Array
from melb.keys import Key
from melb.media import formats, kinds
from melb.media.extraction import Extracted, Extraction
from melb.media.opened import Limits
from melb.media.salvage import what_is_there
from melb.notices import Notice
from melb.paper import detect as paper
from melb.paper.scheme import Paper
from melb.pipeline.check.decide import decide
from melb.pipeline.check.evidence import gather
from melb.pipeline.request import CheckRequest
from melb.report import findings
from melb.report.findings import File, Mark, Place
from melb.report.values import DOUBTED, Reason, Verdict

PAGED = ("TIFF", "HEIC", "JPEG")
"""The formats whose frames stand each by itself. Those of the rest are shown in turn."""


def picture(given: pixels.Picture, keys: list[Key], request: CheckRequest) -> Place:
    if isinstance(request.scheme, Paper):
        return Place(paper.detect(given.colour, keys, request.scheme))
    return decide(gather(Probe(given.colour, given.alpha), keys, request), request)


def file(
    data: bytes,
    keys: list[Key],
    request: CheckRequest,
    progress: Callable[[int, int], None] = lambda done, total: None,
) -> File:
    """`progress` is told of a document's parts, or a video's seconds."""
    if kinds.identify(data):
        return _document(data, keys, request, Extraction(request.limits, progress))
    damage: list[Notice] = []
    images = map(pixels.unpack, what_is_there(data, request.limits, damage))
    frames = [picture(each, keys, request) for each in images]
    format = formats.identify(data)
    gathered = findings.of_pages if format.name in PAGED else findings.of_frames
    found = gathered(request.scheme_name, frames)
    summary, frames = found.summary, list(found.places)
    if damage:
        summary, *frames = (each.with_marks(_unvouched) for each in (summary, *frames))
    ids = [each.id for each in summary.marks]
    signed, problems = credentials.in_file(data, format.media_type, ids, request.trusted)
    summary = replace(summary, notices=(*damage, *summary.notices, *problems))
    return File(found.scheme, summary, tuple(frames), signed)


def pictures_at(data: bytes, limits: Limits, numbers: list[int]) -> dict[int, Array]:
    """Those of the places with these numbers, decoded again."""
    if kinds.identify(data):
        images: Iterator[Array] = (each.image for each in _extracted(data, Extraction(limits)))
    else:
        images = what_is_there(data, limits, [])
    found = {n: each for n, each in enumerate(islice(images, max(numbers) + 1)) if n in numbers}
    return found or {0: np.full((1, 1, 3), 255, np.uint8)}


def _extracted(data: bytes, extraction: Extraction) -> Iterator[Extracted]:
    from melb.media import contents  # zipfile is slow to load

    return contents.pictures(data, extraction)


def _document(data: bytes, keys: list[Key], request: CheckRequest, extraction: Extraction) -> File:
    found = []
    for number, each in enumerate(_extracted(data, extraction)):
        place = picture(pixels.unpack(each.image), keys, request)
        if each.stored:
            place = place.with_marks(partial(replace, stored=True))
        if each.framed and place.marks:
            place = replace(place, overall=findings.gravest(place.marks))
        found.append(
            (place.with_marks(_unvouched) if each.damaged else place).at(number, each.place)
        )
    return findings.of_document(request.scheme_name, found, extraction.notices)


def _unvouched(mark: Mark) -> Mark:
    """What is missing could hide an edit, and damage can look like one."""
    if mark.verdict == Verdict.ALTERED and (grid := mark.grid):
        doubtful = np.maximum(grid.changed, 0 if grid.doubtful is None else grid.doubtful)
        belief = np.maximum(grid.belief, np.float32(DOUBTED))
        grid = replace(grid, belief=belief, doubtful=doubtful, changed_beyond=False)
        return replace(mark, verdict=Verdict.TRACE, reason=Reason.DOUBTFUL, grid=grid)
    if mark.verdict == Verdict.TRACE:
        return mark
    return replace(mark, verdict=Verdict.TRACE, reason=Reason.WORN, finest=None)
