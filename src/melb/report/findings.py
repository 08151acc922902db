"""What a check finds: a file has places, and a place has marks and matches."""

from collections.abc import Callable, Sequence
from dataclasses import asdict, dataclass, field, replace
from datetime import UTC, datetime, tzinfo
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from melb.imaging.arrays import Array, Box
from melb.notices import Notice
from melb.report.assessment import Assessment
from melb.report.maps import Grid, Maps
from melb.report.values import (
    Credentials,
    Disclosure,
    Entry,
    Join,
    Processing,
    Reason,
    Region,
    Verdict,
)

GRAVEST_FIRST = (Verdict.ALTERED, Verdict.TRACE, Verdict.INTACT)
MOST_PICTURES = 8
"""Of a document's, that a report shows. The rest get a sentence each."""


class Origin(NamedTuple):
    """Where in a document a picture was found."""

    within: str
    """The start of its place's name, which tells of the files round it."""
    words: str
    """The same in the user's terms."""
    address: str | None
    date: str | None
    """These two are of its page or its mail, as the file gives them."""


def _where(name: str | None, origin: Origin | None) -> str | None:
    return origin.words + name.removeprefix(origin.within) if name and origin else name


@dataclass(frozen=True, eq=False)
class Mark(Assessment):
    """A mark that was found, with the verdict on the picture that carries it."""

    id: int | None = None
    text: str | None = None
    key_index: int | None = None
    key_fingerprint: str | None = None
    entry: Entry | None = None
    credentials: Credentials | None = None
    manifests: dict[str, bytes] = field(default_factory=dict, repr=False)
    """What the register kept for this very picture, by each manifest's id."""
    disclosure: Disclosure | None = None
    """What the register keeps of one, even once the picture has been removed."""
    notices: tuple[Notice, ...] = ()
    place: str | None = None
    frame: int = 0
    """These two are the name and the number of its place."""
    stored: bool = False
    """Whether it was judged as a document stores it, and not as the page shows it."""
    start: float | None = None
    end: float | None = None
    """These two are seconds in a video: of a stretch, or in which a moving still was seen."""
    is_stretch: bool = False
    source_start: float | None = None
    """The second of the video, as it was marked, at which it begins."""
    join: Join | None = None
    origin: Origin | None = None

    @property
    def where(self) -> str | None:
        return _where(self.place, self.origin)

    @property
    def of_a_video(self) -> bool:
        return self.reason == Reason.VIDEO or self.is_stretch

    def noting(self, *notices: Notice) -> "Mark":
        return replace(self, notices=(*self.notices, *notices))


@dataclass(frozen=True, eq=False)
class Match:
    """A picture of the register's that the one given shows. It is a likeness, and no evidence."""

    name: str | None
    note: str | None
    difference: Assessment = field(repr=False)

    @property
    def box(self) -> Box:
        return self.difference.box or (0, 0, 0, 0)

    @property
    def regions(self) -> tuple[Region, ...]:
        """Where the two differ, largest first."""
        return self.difference.regions

    @cached_property
    def altered(self) -> Array:
        """bool, the size of the picture given: the pixels of `regions`."""
        return self.difference.changed()

    @property
    def processing(self) -> Processing | None:
        return self.difference.processing

    def to_dict(self) -> dict[str, Any]:
        regions, done = list(map(asdict, self.regions)), self.processing and asdict(self.processing)
        named = {"name": self.name, "note": self.note}
        return named | {"box": self.box, "regions": regions, "processing": done}


@dataclass(frozen=True, eq=False)
class Place:
    """One picture of a file: its only one, a frame, or one that a document holds."""

    overall: Assessment
    """Of the whole picture. If it has marks, this is the first, judged with what lies round it."""
    inner: tuple[Mark, ...] = ()
    """Each mark by itself, unless `overall` says all."""
    matches: tuple[Match, ...] = ()
    notices: tuple[Notice, ...] = ()
    name: str | None = None
    """In a document or a video: a page, a member's name or a time."""
    number: int = 0
    shown_by: int | None = None
    """The number of the file's picture that shows it, if that is not its own."""
    seconds: float | None = None
    """For a stretch of a video: the length of all of that video."""
    origin: Origin | None = None

    @property
    def where(self) -> str | None:
        return _where(self.name, self.origin)

    @property
    def picture(self) -> int:
        return self.number if self.shown_by is None else self.shown_by

    @property
    def lead(self) -> Mark | None:
        return self.overall if isinstance(self.overall, Mark) else None

    @property
    def marks(self) -> tuple[Mark, ...]:
        return self.inner or ((self.lead,) if self.lead else ())

    def with_marks(self, change: Callable[[Mark], Mark]) -> "Place":
        overall = change(self.lead) if self.lead else self.overall
        return replace(self, overall=overall, inner=tuple(map(change, self.inner)))

    def at(self, number: int, name: str | None = None) -> "Place":
        placed = self.with_marks(
            lambda mark: replace(mark, frame=number, place=name, origin=self.origin)
        )
        return replace(placed, number=number, name=name)


@dataclass(frozen=True, eq=False)
class File:
    """Pixels in memory count as a file of one picture."""

    scheme: str
    summary: Place
    """Its most troubling place, with what holds for the file as a whole."""
    places: tuple[Place, ...] = ()
    """Every one, unless it is a plain picture."""
    credentials: Credentials | None = None
    """Those that it holds itself."""

    @property
    def is_document(self) -> bool:
        return bool(self.summary.name)

    def in_zone(self, zone: tzinfo) -> "File":
        """With its entries' times as a reader there has them."""

        def local(mark: Mark) -> Mark:
            if not mark.entry or zone is UTC:
                return mark
            time = datetime.fromisoformat(mark.entry.time).astimezone(zone).isoformat()
            return replace(mark, entry=replace(mark.entry, time=time))

        summary, *places = (each.with_marks(local) for each in (self.summary, *self.places))
        return replace(self, summary=summary, places=tuple(places))


def of_frames(scheme: str, frames: Sequence[Place]) -> File:
    """Beside marked frames, one without the mark or with another id is altered throughout."""
    if len(frames) == 1:
        return File(scheme, frames[0])
    places = tuple(each.at(number) for number, each in enumerate(frames))
    notices = tuple(dict.fromkeys(each for place in places for each in place.notices))
    if not (leads := [each.lead for each in places if each.lead]):
        return File(scheme, replace(_unmarked(places), notices=notices), places)
    ids = [each.id for each in leads if each.id is not None]
    id = max(ids, key=ids.count, default=None)
    worst = min(leads, key=lambda each: GRAVEST_FIRST.index(each.verdict))
    # The most troubling frame may be someone else's, and its entry must not stand beside this id.
    own = worst if worst.id == id else next(each for each in leads if each.id == id)
    summary = places[worst.frame]
    if stray := next((e for e in places if not e.lead or e.lead.id not in (id, None)), None):
        summary, worst = replace(stray, inner=()), _changed_throughout(worst, stray)
    overall = replace(
        worst,
        id=id,
        text=own.text,
        entry=own.entry,
        credentials=own.credentials,
        disclosure=own.disclosure,
        score=sum(each.score for each in leads if each.id == id) / len(places),
        finest=worst.finest and max(each.finest or 0 for each in leads),
        p_value=_least_chance(leads, len(places)),
    )
    return File(scheme, replace(summary, overall=overall, notices=notices), places)


def of_pages(scheme: str, pages: Sequence[Place]) -> File:
    """Pages with different ids are different pictures, and none is a change to another."""
    if len({each.lead.id for each in pages if each.lead} - {None}) < 2:
        return of_frames(scheme, pages)
    return of_document(scheme, [e.at(n, f"page {n + 1}") for n, e in enumerate(pages)], ())


def of_document(scheme: str, places: Sequence[Place], notices: Sequence[Notice]) -> File:
    """It is judged by its most troubling mark. Unmarked pictures count for nothing."""
    if not places:
        return File(scheme, Place(Assessment((1, 1)), notices=(*notices, Notice("no-picture"))))
    if marks := tuple(mark for place in places for mark in place.marks):
        worst = gravest(marks)
        overall = replace(worst, p_value=_least_chance([worst], len(places)))
        summary = replace(places[worst.frame], overall=overall, inner=marks)
    else:
        summary = _unmarked(places)
    within = (each.at(place.where or "") for place in places for each in place.notices)
    notices = [*notices, *([Notice("stored-picture")] if any(e.stored for e in marks) else [])]
    matches = tuple(match for place in places for match in place.matches)
    return File(scheme, replace(summary, matches=matches, notices=(*notices, *within)), (*places,))


def gravest(marks: Sequence[Mark]) -> Mark:
    """One with an id goes before any without."""
    return min(marks, key=lambda mark: (mark.id is None, GRAVEST_FIRST.index(mark.verdict)))


def _unmarked(places: Sequence[Place]) -> Place:
    shown = next((each for each in places if each.matches), places[0])
    p_value = _least_chance([each.overall for each in places], len(places))
    return replace(shown, overall=replace(shown.overall, p_value=p_value))


def _changed_throughout(mark: Mark, stray: Place) -> Mark:
    rows, columns = shape = stray.overall.shape
    whole = np.array([[4.0 * columns, 0, columns / 2], [0, 4.0 * rows, rows / 2]])
    grid = Grid(
        Maps(np.zeros((1, 1), np.float32), np.ones((1, 1), np.float32)), whole, smooth=False
    )
    altered = Mark(shape, Verdict.ALTERED, box=(0, 0, columns, rows), grid=grid, frame=stray.number)
    key = mark.key_index, mark.key_fingerprint
    return replace(altered, compared=mark.compared, key_index=key[0], key_fingerprint=key[1])


def _least_chance(chosen: Sequence[Assessment], tried: int) -> float | None:
    values = [each.p_value for each in chosen if each.p_value is not None]
    return min(1.0, min(values) * tried) if values else None
