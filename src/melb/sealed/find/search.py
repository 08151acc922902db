"""Find a key's beacon under any geometry, read its payload, and bound the chance of a fluke.

docs/false-alarms.md derives the bound.
"""

import heapq
import math
from collections.abc import Iterable, Iterator
from dataclasses import dataclass

import cv2
import numpy as np

from melb.imaging.filters import fit
from melb.keys import Key
from melb.sealed import cells
from melb.sealed.find import proposals, rectangles, sweep, tilted
from melb.sealed.find.frame import Frame
from melb.sealed.find.payload import payload_z, read_payload, weighted_data
from melb.sealed.find.pilots import TURNS, PilotMatch, match_pilots, pilots_seen
from melb.sealed.find.views import View
from melb.sealed.format import beacon
from melb.sealed.format import constants as fmt
from melb.sealed.format.messages import FORMS, Form, Payload
from melb.sealed.kinds import PerCell, Spectrum

TESTS = 4
"""The pilots in the proposed views, in the sweep and where an uncropped copy has them; and the data
carriers."""
TRIALS_PER_VIEW = len(TURNS) * fmt.TILE**2
MOST_VIEWS = max(proposals.MOST_VIEWS, tilted.MOST_VIEWS)
"""In one search, of either kind."""
READS_PER_VIEW, FIRST_REFINED = 6, 3
WHOLE, TILTED, EACH_BOX, COPIES = 1 / 2, 1 / 4, 1 / 8 / rectangles.MOST_BOXES, 1 / 8
"""How one detection shares the chance of a false alarm: its searches, and a register's copies."""
FOUND = 1e-6

WORTH_READING, WORTH_MORE = 5.4, 6.1
"""The pilots' z from which the payload is tried, and tried harder. Chance gives about 4.5."""
PATIENCE = 2
"""A view is not read once this many stronger ones have failed, unless it lowers the p-value."""
AS_GOOD = 0.4
"""The z that the pilots may gain by a shift, and the picture still be read as uncropped."""
SETTLING_STEPS, HALF_STEPS = 7, 3
BENDS, BETTER_BENT = 0.6, 1.015
"""A frame is taken as bent if that moves it this many pixels, and the beacon grows so much."""
SETTLED = 0.35
"""Pixels: a correction to the geometry below this is left to the seal."""


@dataclass(frozen=True)
class Sighting:
    """The best evidence found."""

    p_value: float
    key_index: int = 0
    frame: Frame | None = None
    payload: Payload | None = None


def search(proposed: Iterable[View | sweep.Sweep], keys: list[Key], share: float) -> Sighting:
    """Stop at the first payload that verifies; failing that, give the strongest pilots.

    `share` is this search's part of the chance of a false alarm, for each key. Over all the
    searches and keys that one detection could try, the shares add up to at most 1.
    """
    best, tests = Sighting(1.0), TESTS / share
    unread: list[list[float]] = [[WORTH_READING] * PATIENCE for _ in keys]
    for index, view, among in _trials(proposed, keys):
        match = match_pilots(view.pilots, keys[index])
        by_pilots = tests * _chance(match.z, among * TRIALS_PER_VIEW)
        if view.frame:
            by_pilots = min(by_pilots, tests * _chance(match.z_unmoved, proposals.UNCROPPED_VIEWS))
        if match.z < heapq.nlargest(PATIENCE, unread[index])[-1] and by_pilots >= best.p_value:
            continue
        frame, payload, data_z = _read(_frame_of(view, match), keys[index])
        unread[index].append(match.z)
        if payload:
            trials = _data_trials(len(unread[index]) - PATIENCE, payload.form)
            p_value = min(by_pilots, tests * _chance(data_z, trials))
            if p_value <= FOUND:
                return Sighting(p_value, index, frame, payload)
        if by_pilots < best.p_value:
            best = Sighting(by_pilots, index, frame)
    return best


def _trials(
    proposed: Iterable[View | sweep.Sweep], keys: list[Key]
) -> Iterator[tuple[int, View, int]]:
    """A key's index, a view to try it on, and how many views of that kind there could be."""
    for proposal in proposed:
        for index, key in enumerate(keys):
            if isinstance(proposal, View):
                yield index, proposal, MOST_VIEWS
            else:
                among = proposal.sizes.most_views
                yield from ((index, view, among) for view in proposal.views(key))


def _data_trials(nth: int, form: Form) -> int:
    """The nth view to be read has 1 / n(n + 1) of the test, and the kth form 1 / 2**k of that."""
    return nth * (nth + 1) * READS_PER_VIEW << FORMS.index(form) + 1 + form.message.body_bits


def _chance(z: float, trials: int) -> float:
    return max(math.exp(min(math.log(trials) - max(z, 0) ** 2 / 2, 0)), 1e-300)


def _frame_of(view: View, match: PilotMatch) -> Frame:
    if view.frame and match.z_unmoved > match.z - AS_GOOD:
        return view.frame
    return Frame.around(view.plane, view.to_plane @ match.to_folded)


def _read(frame: Frame, key: Key) -> tuple[Frame, Payload | None, float]:
    strongest = 0.0
    for attempt, (aligned, spectra) in enumerate(_readings(frame, key)):
        if attempt:
            strongest = max(strongest, match_pilots(pilots_seen(spectra), key).z)
        if attempt >= FIRST_REFINED and strongest < WORTH_MORE:
            break
        data = weighted_data(spectra, key)
        if payload := read_payload(data, key, listed=strongest > WORTH_MORE):
            return aligned, payload, payload_z(data, key, payload)
    return aligned, None, 0.0


def _readings(frame: Frame, key: Key) -> Iterator[tuple[Frame, list[Spectrum]]]:
    """READS_PER_VIEW of them, cheapest first.

    Only the pilots steer them, so the data carriers remain a fair test.
    """
    if frame.bent:
        frame = _aligned(frame.sharpened(), beacon.symbols(key, None)[0])[0]
    yield frame, frame.spectra(colour=False)
    yield frame, frame.spectra()
    yield frame, frame.spectra(luma=frame.whitened_warily)
    pilots = beacon.symbols(key, None)[0]
    frame = frame.refined(pilots)[0]
    yield frame, frame.spectra()
    yield frame, frame.spectra(luma=frame.whitened_closely)
    frame = frame.refined(pilots)[0]
    where_pilots_show = cv2.GaussianBlur(frame.agreement(pilots), (0, 0), 2).clip(0)
    yield frame, frame.spectra(where_pilots_show)


def settle(frame: Frame, known: Spectrum, cell: int) -> tuple[Frame, PerCell]:
    """Align on every luma carrier, now that all are known; also give their presence per cell."""
    frame, measured = _aligned(frame, known)
    frame = frame.snapped(SETTLED)
    if measured.origin != frame.origin:
        measured = frame
    return frame, fit(measured.presence(known, cell), cells.count(frame.shape, cell))


def bent(frame: Frame, known: Spectrum) -> Frame | None:
    """A settled frame with perspective and a lens added, if the beacon plainly fits better."""
    closer, moved = frame.refined(known, bend=True)
    if moved < BENDS or _strength(closer, known) < BETTER_BENT * _strength(frame, known):
        return None
    return _aligned(closer, known)[0].sharpened()


def steadied(frame: Frame, known: Spectrum) -> Frame:
    """Whole steps can throw a bent frame to and fro about its best fit. Half steps bring it in."""
    for _ in range(HALF_STEPS):
        frame = frame.refined(known, share=0.5)[0]
    return frame


def _strength(frame: Frame, known: Spectrum) -> float:
    return float(np.vdot(known, frame.spectra(colour=False)[0]).real)


def _aligned(frame: Frame, spectrum: Spectrum) -> tuple[Frame, Frame]:
    """The best frame, and the one before it. Each step reaches further out from what fits."""
    for _ in range(SETTLING_STEPS):
        measured = frame
        frame, moved = measured.refined(spectrum)
        if moved < 2 * SETTLED:
            break
    return frame, measured
