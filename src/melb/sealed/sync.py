"""Find a key's beacon under any geometry, read its payload, and bound the chance of a fluke.

Views of the picture are proposed without the key, so that they can be counted, and shared between
keys. docs/false-alarms.md derives the bound.
"""

import math
from collections.abc import Iterator
from dataclasses import dataclass

import cv2
import numpy as np

from melb.arrays import Array
from melb.keys import Key
from melb.sealed import beacon, cells, lattice
from melb.sealed import format as fmt
from melb.sealed.frame import Frame
from melb.sealed.payload import Payload, read_payload
from melb.sealed.plane import Plane, corners, fit, scaling, shifting, warp
from melb.sealed.whiten import whiten

LEVELS = (-2, -1, -3, 0, -4, -5, 1)
"""Sizes searched, as powers of sqrt(2) times the plane's, likeliest first. Together they cover
tiles of 0.3 to 3.4 times their size in an unchanged picture."""
GLANCE_LEVELS, GLANCE_SIDE = LEVELS[:-1], 224
"""A glance looks only at a square of this side in the middle of these levels."""
SMALLEST_LEVEL = 80
"""Pixels on the long side, below which a level cannot hold a tile and its repeat."""

MOST_VIEWS = 1 + len(LEVELS) * lattice.MOST_BASES
PILOT_TRIALS = MOST_VIEWS * len(beacon.TURNS) * fmt.TILE**2
READS_PER_VIEW = 3
DATA_TRIALS = MOST_VIEWS * READS_PER_VIEW * 2 ** sum(fmt.PAYLOAD_FIELDS)
FOUND = 1e-6

WORTH_READING = 5.4
"""The pilots' z from which the payload is tried. Chance gives about 4.5."""
SETTLED = 0.35
"""Pixels: a correction to the geometry below this is left to the seal."""


@dataclass(frozen=True)
class View:
    """A guess at the tiling, and the luma carriers seen under it."""

    plane: Plane
    to_plane: Array
    spectrum: Array
    frame: Frame | None = None
    """The frame that gave the spectrum, if there is one to use again."""


@dataclass(frozen=True)
class Sighting:
    """The best evidence found."""

    p_value: float
    key_index: int = 0
    frame: Frame | None = None
    payload: Payload | None = None


def search(plane: Plane, keys: list[Key], *, glance: bool = False) -> Sighting:
    """Stop at the first payload that verifies; failing that, give the strongest pilots."""
    best, best_z = Sighting(1.0), 0.0
    for view in _views(plane, glance):
        for index, key in enumerate(keys):
            match = beacon.match_pilots(view.spectrum, key)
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


def _views(plane: Plane, glance: bool) -> Iterator[View]:
    unchanged = Frame(plane, np.eye(3), (0, 0), plane.shape)
    yield View(plane, np.eye(3), beacon.spectrum_of(unchanged.whitened, 0), unchanged)
    for level in GLANCE_LEVELS if glance else LEVELS:
        zoom = 2 ** (level / 2)
        shape = round(plane.shape[0] * zoom), round(plane.shape[1] * zoom)
        if max(shape) < SMALLEST_LEVEL or min(shape) < SMALLEST_LEVEL // 4:
            continue
        source = Plane(plane.colour, zoom) if zoom > 1 else plane
        to_plane = np.diag([source.shape[1] / shape[1], source.shape[0] / shape[0], 1])
        if glance:
            top, left = (max(0, side - GLANCE_SIDE) // 2 for side in shape)
            shape = min(shape[0], GLANCE_SIDE), min(shape[1], GLANCE_SIDE)
            to_plane = to_plane @ shifting(left, top)
            luma = warp(source.luma, to_plane, shape, cv2.INTER_LINEAR, cv2.BORDER_REFLECT)
            whitened = whiten(luma)
        elif level == -2:
            whitened, to_plane = unchanged.whitened, scaling(2)
        elif shape > source.shape:
            whitened = whiten(cv2.resize(source.luma, shape[::-1], interpolation=cv2.INTER_CUBIC))
        else:
            whitened = whiten(cv2.resize(source.luma, shape[::-1], interpolation=cv2.INTER_AREA))
        for _, basis in lattice.find_bases(whitened):
            yield _view(source, whitened, to_plane, basis)


def _view(plane: Plane, whitened: Array, level_to_plane: Array, basis: Array) -> View:
    to_level = np.eye(3)
    to_level[:2, :2] = basis / beacon.SAMPLED[0]
    seen = (np.linalg.inv(to_level) @ corners(whitened.shape))[:2]
    to_level = to_level @ shifting(*seen.min(1))
    columns, rows = np.ceil(np.ptp(seen, axis=1)).astype(int).tolist()
    upright = warp(whitened, to_level, (rows, columns), cv2.INTER_CUBIC, cv2.BORDER_CONSTANT)
    to_plane = level_to_plane @ to_level @ scaling(beacon.SAMPLED[0] / fmt.TILE)
    return View(plane, to_plane, beacon.spectrum_of(upright, 0))


def _frame_of(view: View, match: beacon.PilotMatch) -> Frame:
    shift = (match.to_folded[:2, 2] + fmt.TILE / 2) % fmt.TILE - fmt.TILE / 2
    upright = np.array_equal(match.to_folded[:2, :2], np.eye(2))
    if view.frame and upright and np.abs(shift).max() < SETTLED:
        return view.frame
    return Frame.around(view.plane, view.to_plane @ match.to_folded)


def _read(frame: Frame, key: Key) -> tuple[Frame, Payload | None, float]:
    """Try the payload as the frame stands, then better aligned, then only where pilots show.

    Only the pilots steer these tries, so the data carriers remain a fair test.
    """
    pilots = beacon.symbols(key, None)[0]
    weights = None
    for attempt in range(READS_PER_VIEW):
        if attempt:
            frame = frame.refined(pilots)[0]
        if attempt == 2:
            weights = cv2.GaussianBlur(frame.agreement(pilots), (0, 0), 2).clip(0)
        data = beacon.weighted_data(frame.spectra(weights), key)
        if payload := read_payload(key, beacon.soft_bits(data)):
            return frame, payload, beacon.data_z(data, key, payload)
    return frame, None, 0.0


def settle(frame: Frame, key: Key, payload: Payload) -> tuple[Frame, Array]:
    """Align on every luma carrier, now that all are known; also give their presence per cell."""
    known = beacon.symbols(key, payload)[0]
    for _ in range(3):
        measured = frame
        frame, moved = measured.refined(known)
        if moved < 2 * SETTLED:
            break
    frame = frame.snapped(SETTLED)
    if measured.origin != frame.origin:
        measured = frame
    return frame, fit(measured.presence(known, payload.cell), cells.count(frame.shape, payload.cell))
