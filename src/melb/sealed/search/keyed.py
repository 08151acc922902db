"""Try one key on the guesses, read the payload of the best, and bound the chance of a fluke.

docs/false-alarms.md derives the bound.
"""

import heapq
import math
from collections.abc import Iterable
from dataclasses import dataclass

from melb.keys import Key
from melb.report.values import FOUND
from melb.sealed.format.constants import PAYLOAD_TAG_BITS
from melb.sealed.format.messages import FORMS, Form, Payload
from melb.sealed.search import flat, payload
from melb.sealed.search.budget import PIXELS_PER_UNIT, Budget
from melb.sealed.search.frame import Frame
from melb.sealed.search.pilots import TRIALS_PER_VIEW, PilotMatch, match_pilots
from melb.sealed.search.views import Choice, View

TESTS = 5
"""The pilots in the proposed views, in the long lists and where an uncropped copy has them; the
data carriers; and any of the first three together with the payload's tag."""
BY_TAG = 3 * payload.MOST_WORDS / 2**PAYLOAD_TAG_BITS
"""The chance that a view gives a payload by a fluke, for each of those three."""

WORTH_READING = 5.5
"""The pilots' z from which the payload is tried. Chance gives about 4.6."""
SHOWS_UNMOVED, READ_AS = 4.0, 6.8
"""Where an uncropped copy has them, chance gives none. So the one z there earns the effort of the
other, which is all that an id can use."""
PATIENCE, OVERFITTED = 2, 1.0
"""A view is not read once this many stronger ones have failed. Aligning added this to their z."""
AS_GOOD = 0.4
"""The z that the pilots may gain by a shift, and the picture still be read as uncropped."""
PER_READING = 0.6
"""The work of a view's first readings, for each thousand pixels of its frame."""


@dataclass(frozen=True)
class Sighting:
    p_value: float
    frame: Frame
    payload: Payload | None = None


class Search:
    """For one key, in one part of a picture."""

    def __init__(self, key: Key, reading: Budget) -> None:
        """`reading` is for views that give no payload."""
        self.key, self._reading = key, reading
        self.strongest: Sighting | None = None
        """Of the pilots alone."""
        self._failed, self._read = [WORTH_READING] * PATIENCE, 0
        self._to_beat = 0.0

    def first(self, proposed: Iterable[View | Choice], share: float) -> Sighting | None:
        """The first payload that verifies; failing that, the strongest pilots if they are sure."""
        for proposal in proposed:
            if sighting := self.offer(proposal, share):
                return sighting
        return self.strongest if self.strongest and self.strongest.p_value <= FOUND else None

    def offer(self, proposal: View | Choice, share: float) -> Sighting | None:
        """A sighting, if it gives a payload.

        `share` is this key's part of the chance of a false alarm, in this stage of the search.
        """
        if isinstance(proposal, View):
            return self._tried(proposal, TESTS / share, flat.MOST_VIEWS)
        for view in proposal.views(self.key):
            if sighting := self._tried(view, TESTS / share, proposal.among):
                return sighting
        return None

    def beat(self, z: float) -> None:
        """Read no more views unless their pilots are stronger than this."""
        self._to_beat = max(self._to_beat, z)

    def _tried(self, view: View, tests: float, among: int) -> Sighting | None:
        match = match_pilots(view.pilots, self.key)
        p_value = tests * _chance(match.z, among * TRIALS_PER_VIEW)
        if view.frame:
            uncropped = flat.UNCROPPED_VIEWS * view.picked_from
            p_value = min(p_value, tests * _chance(match.z_unmoved, uncropped))
        frame, least_z = _unmoved(view, match)
        z = max(match.z, least_z)
        least = max(heapq.nlargest(PATIENCE, self._failed)[-1], self._to_beat)
        stronger = p_value < (self.strongest.p_value if self.strongest else 1)
        if z < least and not stronger:
            return None
        frame = frame or _frame_of(view, match)
        had, work = self._reading.left, PER_READING * math.prod(frame.shape) / PIXELS_PER_UNIT
        # A view whose pilots are sure is read at least once, whatever chance hits have cost.
        sure = p_value <= FOUND and stronger
        if z >= least and (self._reading.afford(work) or sure):
            read = payload.read(frame, self.key, self._reading, least_z)
            self._read += 1
            if read.payload:
                by_data = tests * _chance(read.data_z, _data_trials(self._read, read.payload.form))
                if (best := min(p_value * BY_TAG, by_data)) <= FOUND:
                    self._reading.left = had
                    return Sighting(best, read.frame, read.payload)
            self._failed.append(max(match.z, read.pilots_z - OVERFITTED))
            frame = read.frame
        if stronger:
            self.strongest = Sighting(p_value, frame)
        return None


def _data_trials(nth: int, form: Form) -> int:
    """The nth view to be read has 1 / n(n + 1) of the test, and the kth form 1 / 2**k of that."""
    return nth * (nth + 1) * payload.READINGS << FORMS.index(form) + 1 + form.message.body_bits


def _chance(z: float, trials: int) -> float:
    """A union bound, so it may exceed 1."""
    return max(math.exp(min(math.log(trials) - max(z, 0) ** 2 / 2, 700)), 1e-300)


def _unmoved(view: View, match: PilotMatch) -> tuple[Frame | None, float]:
    """The view's own frame, unless a shift is plainly better; and the z that it is worth."""
    as_good = match.z < max(match.z_unmoved + AS_GOOD, WORTH_READING)
    shows = view.frame and as_good and match.z_unmoved > SHOWS_UNMOVED
    return (view.frame, READ_AS) if shows else (None, 0)


def _frame_of(view: View, match: PilotMatch) -> Frame:
    plane = view.plane.negated() if match.negative else view.plane
    return Frame.around(plane, view.to_plane @ match.to_folded)
