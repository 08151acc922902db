"""Find a key's beacon under any geometry, read its payload, and bound the chance of a fluke.

docs/false-alarms.md derives the bound.
"""

import math
from collections.abc import Iterable
from dataclasses import dataclass

import cv2
import numpy as np

from melb.arrays import Array
from melb.keys import Key
from melb.sealed import cells
from melb.sealed.find.frame import Frame
from melb.sealed.find.payload import payload_z, soft_bits, weighted_data
from melb.sealed.find.pilots import TURNS, PilotMatch, match_pilots
from melb.sealed.find.proposals import MOST_VIEWS, View
from melb.sealed.format import beacon
from melb.sealed.format import constants as fmt
from melb.sealed.format.messages import Payload, read_payload
from melb.sealed.plane import fit

PILOT_TRIALS = MOST_VIEWS * len(TURNS) * fmt.TILE**2
READS_PER_VIEW = 4
DATA_TRIALS = MOST_VIEWS * READS_PER_VIEW * 2 ** sum(fmt.PAYLOAD_FIELDS)
FOUND = 1e-6

WORTH_READING = 5.4
"""The pilots' z from which the payload is tried. Chance gives about 4.5."""
SETTLING_STEPS = 7
SETTLED = 0.35
"""Pixels: a correction to the geometry below this is left to the seal."""


@dataclass(frozen=True)
class Sighting:
    """The best evidence found."""

    p_value: float
    key_index: int = 0
    frame: Frame | None = None
    payload: Payload | None = None


def search(views: Iterable[View], keys: list[Key]) -> Sighting:
    """Stop at the first payload that verifies; failing that, give the strongest pilots."""
    best, best_z = Sighting(1.0), 0.0
    for view in views:
        for index, key in enumerate(keys):
            match = match_pilots(view.pilots, key)
            frame, payload, data_z = None, None, 0.0
            if match.z >= WORTH_READING:
                frame, payload, data_z = _read(_frame_of(view, match), key)
            chance = min(_chance(match.z, PILOT_TRIALS), _chance(data_z, DATA_TRIALS))
            sighting = Sighting(min(1.0, 2 * len(keys) * chance), index, frame, payload)
            if payload and sighting.p_value <= FOUND:
                return sighting
            if match.z > best_z:
                best, best_z = Sighting(sighting.p_value, index, frame), match.z
    return best


def _chance(z: float, trials: int) -> float:
    return max(math.exp(math.log(trials) - max(z, 0) ** 2 / 2), 1e-300)


def _frame_of(view: View, match: PilotMatch) -> Frame:
    shift = (match.to_folded[:2, 2] + fmt.TILE / 2) % fmt.TILE - fmt.TILE / 2
    upright = np.array_equal(match.to_folded[:2, :2], np.eye(2))
    if view.frame and upright and np.abs(shift).max() < SETTLED:
        return view.frame
    return Frame.around(view.plane, view.to_plane @ match.to_folded)


def _read(frame: Frame, key: Key) -> tuple[Frame, Payload | None, float]:
    """Try luma alone, then with colour, then better aligned, then only where pilots show.

    Only the pilots steer these tries, so the data carriers remain a fair test.
    """
    pilots = beacon.symbols(key, None)[0]
    weights = None
    for attempt in range(READS_PER_VIEW):
        if attempt >= 2:
            frame = frame.refined(pilots)[0]
        if attempt == 3:
            weights = cv2.GaussianBlur(frame.agreement(pilots), (0, 0), 2).clip(0)
        data = weighted_data(frame.spectra(weights, colour=attempt > 0), key)
        if payload := read_payload(key, soft_bits(data), listed=attempt > 0):
            return frame, payload, payload_z(data, key, payload)
    return frame, None, 0.0


def settle(frame: Frame, known: Array, cell: int) -> tuple[Frame, Array]:
    """Align on every luma carrier, now that all are known; also give their presence per cell."""
    for _ in range(SETTLING_STEPS):
        measured = frame
        frame, moved = measured.refined(known)
        if moved < 2 * SETTLED:
            break
    frame = frame.snapped(SETTLED)
    if measured.origin != frame.origin:
        measured = frame
    return frame, fit(measured.presence(known, cell), cells.count(frame.shape, cell))
