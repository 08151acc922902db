"""Check one picture, or each one in a file: whole or damaged, or whatever holds pictures."""

from collections import Counter, deque
from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace
from functools import partial
from itertools import islice
from typing import TypeVar

import numpy as np

from melb.compare.reference import Probe
from melb.credentials import reading as credentials
from melb.errors import BadImage
from melb.imaging import pixels
from melb.imaging.arrays import Array
from melb.keys import Key
from melb.media import formats, kinds
from melb.media.extraction import Extracted, Extraction
from melb.media.opened import Limits
from melb.media.salvage import what_is_there
from melb.notices import NOT_CHECKED, Notice
from melb.paper import detect as paper
from melb.paper.scheme import Paper
from melb.pipeline.check.decide import decide
from melb.pipeline.check.evidence import gather
from melb.pipeline.check.video import Look, Watch
from melb.pipeline.request import CheckRequest
from melb.report import findings, sentence
from melb.report.assessment import Assessment
from melb.report.findings import MOST_PICTURES, File, Mark, Origin, Place
from melb.report.values import DOUBTED, Reason, Verdict
from melb.sealed import Effort
from melb.storage.content import Content

AssessmentT = TypeVar("AssessmentT", bound=Assessment)
LOOKS_BEHIND = 4
"""Frames that another thread may still be looking at, while the video is read on."""
PAGED = ("TIFF", "HEIC", "JPEG")
"""The formats whose frames stand each by itself. Those of the rest are shown in turn."""


def picture(given: pixels.Picture, keys: list[Key], request: CheckRequest) -> Place:
    if isinstance(request.scheme, Paper):
        return Place(paper.detect(given.colour, keys, request.scheme))
    return decide(gather(Probe(given.colour, given.alpha), keys, request), request)


def file(
    data: Content,
    keys: list[Key],
    request: CheckRequest,
    progress: Callable[[int, int], None] = lambda done, total: None,
) -> File:
    """`progress` is told of a document's parts, or a video's seconds."""
    if kinds.identify(data[: kinds.HEAD_BYTES]):
        return _document(data, keys, request, Extraction(request.limits, progress))
    data, damage = data[:], list[Notice]()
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


def pictures_at(data: Content, limits: Limits, numbers: list[int]) -> dict[int, Array]:
    """Decoded again. A place's `picture` has its number."""
    if kinds.identify(data[: kinds.HEAD_BYTES]):
        images: Iterator[Array] = (each.image for each in _extracted(data, Extraction(limits)))
    else:
        images = what_is_there(data[:], limits, [])
    found = {n: each for n, each in enumerate(islice(images, max(numbers) + 1)) if n in numbers}
    return found or {0: np.full((1, 1, 3), 255, np.uint8)}


def _extracted(data: Content, extraction: Extraction) -> Iterator[Extracted]:
    from melb.media import contents  # zipfile is slow to load

    return contents.pictures(data, extraction)


def _document(
    data: Content, keys: list[Key], request: CheckRequest, extraction: Extraction
) -> File:
    """A video's frames are looked at for stills, and its own mark is followed through them all."""
    parts, watches, originals = list[Place | Watch](), list[Watch](), _Originals()

    def watcher() -> Watch:
        watches.append(Watch(keys, Effort.QUICK if request.quick else Effort.FULL))
        return watches[-1]

    extraction.watcher = None if isinstance(request.scheme, Paper) else watcher

    def take(number: int, each: Extracted, watch: Watch | None, look: Callable[[], Place]) -> None:
        origin = each.origin and Origin(*each.origin)
        place = originals.thinned(replace(look(), name=each.place, shown_by=number, origin=origin))
        if watch and not watch.looks:
            parts.append(watch)
        if watch:
            watch.looks.append(Look(each.time or 0, place, each.appeared))
        else:
            parts.append(place)

    waiting = deque[Callable[[], None]]()
    with ThreadPoolExecutor(1) as beside:
        for number, each in enumerate(_extracted(data, extraction)):
            watch = watches[-1] if watches and each.time is not None else None
            look: Callable[[], Place] = partial(_inside, each, keys, request)
            if watch and watch.following and not each.appeared:
                look = partial(Place, Assessment(each.image.shape[:2]))
            elif watch:
                look = beside.submit(look).result
            waiting.append(partial(take, number, each, watch, look))
            while len(waiting) > (LOOKS_BEHIND if watch else 0):
                waiting.popleft()()
        for step in waiting:
            step()
    places = (
        e for part in parts for e in (part.places(request) if isinstance(part, Watch) else [part])
    )
    found = [each.at(number, each.name) for number, each in enumerate(places)]
    if not found and (missed := [e for e in extraction.notices if e.code in NOT_CHECKED]):
        raise BadImage("Nothing in this file could be checked.", *missed[:3])
    return findings.of_document(request.scheme_name, found, extraction.notices)


class _Originals:
    """Packs each place. A report shows the most troubling, so only those keep their originals."""

    def __init__(self) -> None:
        self._counts = Counter[int]()

    def thinned(self, place: Place) -> Place:
        self._counts[trouble := sentence.trouble(place)] += 1
        is_shown = sum(n for each, n in self._counts.items() if each >= trouble) <= MOST_PICTURES

        def thinned(each: AssessmentT) -> AssessmentT:
            before = each.before.packed() if each.before and is_shown else None
            return replace(each, before=before, grid=each.grid and each.grid.packed())

        matches = tuple(
            replace(each, difference=thinned(each.difference)) for each in place.matches
        )
        return replace(place.with_marks(thinned), matches=matches)


def _inside(extracted: Extracted, keys: list[Key], request: CheckRequest) -> Place:
    place = picture(pixels.unpack(extracted.image), keys, request)
    if extracted.stored:
        place = place.with_marks(partial(replace, stored=True))
    if extracted.moving is not None:
        place = place.with_marks(partial(_at_rest, extracted.moving))
    if extracted.framed and place.marks:
        place = replace(place, overall=findings.gravest(place.marks))
    return place.with_marks(_unvouched) if extracted.damaged else place


def _at_rest(moving: Array, mark: Mark) -> Mark:
    """A still that is on its way in or out, as by a fade or a wipe, is not yet changed."""
    if mark.verdict != Verdict.ALTERED or not mark.box:
        return mark
    box = np.reshape(mark.box, (2, 2))[:, ::-1] * np.divide(moving.shape, mark.shape)
    (top, left), (bottom, right) = np.ceil(box[0]).astype(int), box[1].astype(int)
    return _unvouched(mark) if moving[top:bottom, left:right].any() else mark


def _unvouched(mark: Mark) -> Mark:
    """What is missing could hide an edit, and damage can look like one."""
    if mark.verdict == Verdict.ALTERED and (grid := mark.grid):
        maps = grid.maps
        doubtful = np.maximum(maps.changed, 0 if maps.doubtful is None else maps.doubtful)
        belief = np.maximum(maps.belief, np.float32(DOUBTED))
        grid = replace(grid.with_maps(belief=belief, doubtful=doubtful), changed_beyond=False)
        return replace(mark, verdict=Verdict.TRACE, reason=Reason.DOUBTFUL, grid=grid)
    if mark.verdict == Verdict.TRACE or mark.of_a_video:
        return mark
    return replace(mark, verdict=Verdict.TRACE, reason=Reason.WORN, finest=None)
