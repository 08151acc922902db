"""The search of one part of a picture for the marks of several keys, over one stage or more."""

from dataclasses import replace

import numpy as np

from melb.keys import Key
from melb.results import Box, Verdict
from melb.sealed.find import payload, search
from melb.sealed.find.budget import Budget
from melb.sealed.find.pilots import pilots_z
from melb.sealed.find.pyramid import Pyramid
from melb.sealed.find.search import Search, Sighting
from melb.sealed.find.shortlist import Shortlist
from melb.sealed.find.views import View
from melb.sealed.finding import Finding, judged
from melb.sealed.format import constants as fmt
from melb.sealed.judge.reading import better
from melb.sealed.plane import Plane

WELL_FITTED = 0.6
"""The share of a marked picture for which its seal must vouch, or a better view is sought."""
ROOM_FOR_ANOTHER = 0.02
"""The share of a picture that must be changed before another picture is sought in it."""


class Hunt:
    def __init__(self, plane: Plane, part: Box, keys: dict[Key, Budget]) -> None:
        """`plane` holds just that part. Each key has its budget for reading."""
        self.pyramid, self._part, self._budgets = Pyramid(plane), part, keys
        self.searches = [Search(key, budget) for key, budget in keys.items()]
        self.open = list(self.searches)
        """Those that a further view may serve."""
        self.marks: list[Finding] = []

    @property
    def explained(self) -> bool:
        """Whether one mark vouches for all of the part, which leaves no room for a second."""
        return any(
            mark.reading
            and mark.reading.judgement.verdict != Verdict.TRACE
            and (mark.reading.judgement.changed > 0.5).mean() < ROOM_FOR_ANOTHER
            for mark in self.marks
        )

    def offer(self, proposal: View | Shortlist, share: float) -> None:
        for each in list(self.open):
            if sighting := each.offer(proposal, share):
                self._take(each, sighting)

    def conclude(self) -> None:
        """Take in each beacon that is surely there, though it gave no payload."""
        for each in list(self.open):
            if each.strongest and each.strongest.p_value <= search.FOUND:
                known = [mark for mark in self.marks if mark.key == each.key]
                if not any(mark.payload or mark.frame is each.strongest.frame for mark in known):
                    self._take(each, each.strongest)

    def _take(self, source: Search, sighting: Sighting) -> None:
        key = source.key
        new = judged(Finding(key, sighting.p_value, self._part, sighting.frame, sighting.payload))
        self._keep(new)
        if new.reading and (new.reading.intact or (new.reading.noise.exact and self.explained)):
            self.open.remove(source)
            return
        known = [mark.payload for mark in self.marks if mark.key == key and mark.payload]
        for other in payload.in_pieces(new.frame, key, known, self._budgets[key]):
            self._keep(judged(replace(new, payload=other, reading=None)))
        if _well_fitted(new):
            self.open.remove(source)
        elif any(mark.payload for mark in self.marks if mark.key == key):
            spectra = new.frame.spectra()
            source.beat(max(pilots_z(spectra, key), pilots_z(spectra[:1], key)))

    def _keep(self, new: Finding) -> None:
        """In place of an earlier finding of the same mark, unless that was read as well."""
        for number, old in enumerate(self.marks):
            if old.key == new.key and old.payload in (None, new.payload):
                if not old.reading or better(old.reading, new.reading) is not old.reading:
                    self.marks[number] = new
                return
        self.marks.append(new)


def _well_fitted(mark: Finding) -> bool:
    """A strong beacon can be read from the one strip that a wrong geometry fits."""
    if (reading := mark.reading) is None or reading.label is None:
        return False
    whole = np.prod(fmt.plane_shape(reading.label.height, reading.label.width))
    seen = reading.survey.inside.sum() * reading.survey.cell**2
    return bool(reading.score(reading.judgement) * min(1, seen / whole) > WELL_FITTED)
