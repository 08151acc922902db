"""The search of one part of a picture for the marks of several keys, over one stage or more."""

from dataclasses import replace
from itertools import pairwise

import numpy as np

from melb.imaging.arrays import Box
from melb.keys import Key
from melb.report.values import FOUND, UNSURE, Verdict
from melb.sealed.detect.finding import Finding, judged
from melb.sealed.judge.reading import SealReading, better
from melb.sealed.search import payload
from melb.sealed.search.budget import Budget
from melb.sealed.search.keyed import Search, Sighting
from melb.sealed.search.pilots import pilots_z
from melb.sealed.search.pyramid import Pyramid
from melb.sealed.search.views import Choice, View
from melb.sealed.signal.plane import Plane

MOSTLY, PRESENT = 0.7, 2.0
"""No better view is sought if the seal holds in this share of the picture, or the beacon has this
z in this share of its ninths."""
ROOM_FOR_ANOTHER = 0.02
"""The share of a picture that must be changed or in doubt before another is sought in it."""
FOR_PIECES = 3000
"""The work of decoding by list in the pieces of a picture, which may be of several copies."""


class PartSearch:
    def __init__(self, plane: Plane, part: Box, keys: dict[Key, Budget]) -> None:
        """`plane` holds just that part. Each key has its budget for reading."""
        self.pyramid, self._part, self._for_pieces = Pyramid(plane), part, Budget(FOR_PIECES)
        self.searches = [Search(key, budget) for key, budget in keys.items()]
        self.open = list(self.searches)
        """Those that a further view may serve."""
        self.marks: list[Finding] = []

    @property
    def explained(self) -> bool:
        """Whether one mark vouches for all of the part, which leaves no room for a second."""
        return any(mark.reading and _vouches_for_all(mark.reading) for mark in self.marks)

    def offer(self, proposal: View | Choice, share: float) -> None:
        for each in list(self.open):
            if sighting := each.offer(proposal, share):
                self._take(each, sighting)

    def conclude(self) -> None:
        """Take in each beacon that is surely there, though it gave no payload."""
        for each in list(self.open):
            if each.strongest and each.strongest.p_value <= FOUND:
                known = [mark for mark in self.marks if mark.key == each.key]
                if not any(mark.payload or mark.frame is each.strongest.frame for mark in known):
                    self._take(each, each.strongest)

    def _take(self, source: Search, sighting: Sighting) -> None:
        key = source.key
        new = judged(Finding(key, sighting.p_value, self._part, sighting.frame, sighting.payload))
        self._keep(new)
        if new.reading and (new.reading.intact or self.explained):
            self.open.remove(source)
            return
        known = [mark.payload for mark in self.marks if mark.key == key and mark.payload]
        for other in payload.in_pieces(new.frame, key, known, self._for_pieces):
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


def _vouches_for_all(reading: SealReading) -> bool:
    judgement = reading.judgement
    if judgement.verdict != Verdict.ALTERED:
        return judgement.verdict == Verdict.INTACT
    return (judgement.belief < UNSURE).mean() < ROOM_FOR_ANOTHER and reading.score(
        judgement
    ) > MOSTLY


def _well_fitted(mark: Finding) -> bool:
    """A strong beacon can be read from the one strip of a picture that a wrong geometry fits."""
    if mark.payload is None:
        return False
    if mark.reading and mark.reading.place and mark.reading.judgement.verdict == Verdict.ALTERED:
        if mark.reading.score(mark.reading.judgement) > MOSTLY:
            return True
    elif mark.frame.bent:
        return True
    x, y = (np.linspace(mark.part[axis], mark.part[axis + 2], 4).astype(int) for axis in (0, 1))
    zones = [(x0, y0, x1, y1) for x0, x1 in pairwise(x) for y0, y1 in pairwise(y)]
    return bool(np.mean([mark.beacon_in(zone)[0] > PRESENT for zone in zones]) > MOSTLY)
