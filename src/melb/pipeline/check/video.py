"""Follow a video's own mark through its frames, and give a place for each stretch."""

from dataclasses import replace
from functools import partial
from typing import NamedTuple

from melb import sealed
from melb.keys import Key
from melb.media.video.shown import Shown
from melb.notices import Notice
from melb.pipeline.check.decide import of_a_video
from melb.pipeline.request import CheckRequest
from melb.register.store import Store
from melb.report.findings import Mark, Place
from melb.report.phrases import between
from melb.report.values import Reason, Verdict


class Look(NamedTuple):
    """A frame that was taken as a picture."""

    time: float
    place: Place
    appeared: bool
    """Whether something new stood still in it."""


class Watch:
    """For one video."""

    def __init__(self, keys: list[Key], effort: sealed.Effort) -> None:
        self._keys, self._tracker = keys, sealed.Tracker(keys, effort)
        self.wants_more, self._shape, self._end = True, (1, 1), 0.0
        self.looks: list[Look] = []

    @property
    def following(self) -> bool:
        return self._tracker.following

    @property
    def stretches(self) -> list[sealed.Stretch]:
        return self._tracker.stretches()

    def see(self, shown: Shown) -> None:
        self._shape = shown.look.shape
        self._tracker.see(shown.time, partial(shown.grey, sealed.plane_shape(*self._shape)))

    def end(self, seconds: float) -> None:
        self.wants_more, self._end = self._tracker.end(seconds), seconds

    def places(self, request: CheckRequest) -> list[Place]:
        """In the order of time. A look that shows no more than a stretch does is left out."""
        notices: list[Notice] = []
        where = request.register
        stores = {e: Store(where, e, on_damage=notices.append) for e in self._keys if where}
        stretches = self.stretches
        found = [self._of_stretch(each, stores.get(each.key)) for each in stretches]
        ids = {mark.id for _, place in found for mark in place.marks}
        for time, look, _ in map(_as_one, _of_one_still(self.looks)):
            within = any(each.start <= time < each.end for each in stretches)
            told = (e.id in ids or (within and e.id is None) for e in look.marks)
            if look.matches or not (all(told) and (within or look.marks)):
                found.append((time, look))
        if (bare := self._tracker.bare) and not any(place.marks for _, place in found):
            mark = replace(self._mark(*bare[::-1]), reason=Reason.WORN)
            found.append((0, self._place(mark, 0, self._end)))
        places = [place for _, place in sorted(found, key=lambda each: each[0])]
        return [replace(places[0], notices=(*places[0].notices, *notices)), *places[1:]]

    def _of_stretch(self, stretch: sealed.Stretch, store: Store | None) -> tuple[float, Place]:
        payload, source_start = stretch.payload, stretch.source_start
        mark = replace(
            self._mark(stretch.key, stretch.p_value),
            id=payload.id(stretch.key),
            text=payload.text,
            start=round(stretch.start, 2),
            end=round(stretch.end, 2),
            source_start=None if source_start is None else round(source_start, 2),
            join=stretch.join,
            is_stretch=True,
        )
        if stretch.edited:
            mark = replace(mark, verdict=Verdict.ALTERED, reason=None)
        mark = of_a_video(mark, payload.salt, store)
        return stretch.start, replace(
            self._place(mark, stretch.start, stretch.end), seconds=self._end
        )

    def _mark(self, key: Key, p_value: float) -> Mark:
        rows, columns = self._shape
        return Mark(
            self._shape, Verdict.TRACE, p_value=p_value, reason=Reason.VIDEO,
            key_index=self._keys.index(key), key_fingerprint=key.fingerprint,
            box=(0, 0, columns, rows),
        )  # fmt: skip

    def _place(self, mark: Mark, start: float, end: float) -> Place:
        """It is shown by the look that is nearest to its middle."""
        look = min(self.looks, key=lambda each: abs(each.time - (start + end) / 2)).place
        return Place(
            mark,
            notices=mark.notices,
            name=_name(look, start, end),
            shown_by=look.picture,
            origin=look.origin,
        )


def _name(look: Place, start: float, end: float) -> str:
    within = (look.name or "").rpartition(": ")[0]
    return ": ".join(filter(None, (within, between(start, end))))


def _of_one_still(looks: list[Look]) -> list[list[Look]]:
    """Those belong together that show the same pictures, as a pan or a zoom does.

    Looks between them that made out nothing go with them. Two that both came to rest are slides.
    """
    groups: list[list[Look]] = []
    blank: list[Look] = []
    for look in looks:
        if not (_shows(look) or look.appeared):
            blank.append(look)
            continue
        last = groups[-1][-1] if groups else None
        slides = last and last.appeared and look.appeared and not blank
        if last and _shows(look) and _shows(last) == _shows(look) and not slides:
            groups[-1] += [*blank, look]
        else:
            groups += [[each] for each in (*blank, look)]
        blank = []
    return groups + [[each] for each in blank]


def _shows(look: Look) -> set[object]:
    marks = (each for each in look.place.marks if each.id is not None)
    return {(each.key_index, each.id, each.entry) for each in marks} or {
        (each.name, each.note) for each in look.place.matches
    }


def _as_one(looks: list[Look]) -> Look:
    """The gravest stands for all, or else the clearest."""
    if len(looks) == 1:
        return looks[0]
    start, end = round(looks[0].time, 2), round(looks[-1].time, 2)
    best = max(
        (each.place for each in looks if _shows(each)),
        key=lambda e: (any(m.verdict == Verdict.ALTERED for m in e.marks), e.overall.score),
    )
    timed = best.with_marks(partial(replace, start=start, end=end))
    return Look(start, replace(timed, name=_name(best, start, end)), False)
