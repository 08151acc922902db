"""Mark a picture: the beacon, then the seal on top, then a real reading of the result."""

import hashlib

import cv2
import numpy as np

from melb.arrays import Array
from melb.errors import AlreadyMarked, CannotMark
from melb.keys import Key, stream
from melb.results import Verdict, id_text
from melb.sealed import cells, tiles
from melb.sealed.detect import detect_plane
from melb.sealed.find import proposals, search
from melb.sealed.format import beacon
from melb.sealed.format import constants as fmt
from melb.sealed.format.messages import Payload
from melb.sealed.format.seal import LARGEST_SIDE, Seal
from melb.sealed.plane import Plane, fit
from melb.sealed.scheme import Sealed
from melb.sealed.write import masking
from melb.sealed.write.change import add_change, as_change
from melb.sealed.write.imprint import Imprint
from melb.sealed.write.rehearsal import rehearse

SMALLEST_SIDE, SMALLEST_AREA = 128, 200 * 200
"""Below these, too few cells remain for the seal to vouch for anything."""
FINE_FROM = 2.0
"""Picture pixels per plane pixel from which a fine cell still spans a JPEG block."""
BUSY = 3.2
"""Mean square grey levels. Where the beacon must be this strong, a glance could miss an old one.

A picture smaller than the plane gets more than a glance in any case.
"""
ATTEMPTS = 5
STRAGGLERS = 0.01
"""The share of cells that the first attempt may leave for its last correction to catch."""
BOOST = 1.35
"""How much the beacon grows after a result whose id could not be read."""


def embed(colour: Array, key: Key, id: int | None, scheme: Sealed) -> tuple[Array, int]:
    """A marked copy that reads as intact, and its id."""
    _check_size(*colour.shape[:2])
    plane = Plane(colour)
    payload = _payload(plane, key, id, scheme)
    size = colour.shape[1], colour.shape[0]
    comb = Seal(key, payload).comb(0, 0, cells.count(plane.shape, payload.cell), size)
    imprint = Imprint(plane, comb, payload.cell)
    spectra = beacon.symbols(key, payload)
    gain = scheme.strength
    wave = rehearse(plane, imprint.leaning_luma(), spectra[0])
    calm = cv2.norm(wave, cv2.NORM_L2SQR) < BUSY * wave.size
    _refuse_second_mark(plane, key, glance=calm or plane.shape == colour.shape[:2])
    tint = _tint(plane, spectra, scheme.strength) if plane.chroma else None
    pull = max(1.0, scheme.strength / fmt.STEPS[payload.step])
    imprint.aim(wave * gain, tint, pull)
    for attempt in range(ATTEMPTS):
        change = imprint.solve(0 if attempt else STRAGGLERS)
        marked = add_change(colour, change)
        report = detect_plane(result := Plane(marked), [key], glance=True)
        if report.id == payload.id and report.verdict == Verdict.INTACT:
            return marked, payload.id
        del marked
        imprint.learn(change, result)
        del result
        if report.id is None:
            gain *= BOOST
            imprint.aim(wave * gain, tint, pull)
    lost = "its id cannot be read back" if report.id is None else "its seal does not hold"
    raise CannotMark(
        f"This picture cannot carry the mark: {lost}, as happens with pure noise or fine "
        "black-and-white patterns. Try a higher strength or a larger picture."
    )


def _check_size(rows: int, columns: int) -> None:
    if min(rows, columns) < SMALLEST_SIDE or rows * columns < SMALLEST_AREA:
        raise CannotMark(
            f"The picture is {columns} x {rows} pixels, too small to carry the mark. "
            "Use a larger one: 256 x 256 or more."
        )
    if max(rows, columns) > LARGEST_SIDE or min(fmt.plane_shape(rows, columns)) < SMALLEST_SIDE:
        raise CannotMark(
            f"The picture is {columns} x {rows} pixels, too long and thin to carry the mark. "
            f"Cut it into parts at most {fmt.PLANE_LONGEST // SMALLEST_SIDE} times as long as wide."
        )


def _refuse_second_mark(plane: Plane, key: Key, *, glance: bool) -> None:
    sighting = search.search(proposals.propose(plane, glance), [key])
    if sighting.p_value <= search.FOUND:
        named = f", with id {id_text(sighting.payload.id)}" if sighting.payload else ""
        raise AlreadyMarked(
            f"The picture already carries a mark of this key{named}. "
            "Mark the unmarked original instead, or use another key."
        )


def _payload(plane: Plane, key: Key, id: int | None, scheme: Sealed) -> Payload:
    content = hashlib.sha256(np.ascontiguousarray(plane.half).data)
    content.update(plane.sparse[::8].tobytes())
    drawn = stream(key, "sealed/1/content", 10, content.digest())
    step = int(np.abs(np.log(np.array(fmt.STEPS) / scheme.strength)).argmin())
    fine = scheme.fine and len(plane.colour) >= FINE_FROM * plane.shape[0]
    chosen = int.from_bytes(drawn[:8]) if id is None else id
    return Payload(chosen, int.from_bytes(drawn[8:]), step, fine)


def _tint(plane: Plane, spectra: list[Array], strength: float) -> Array:
    """The chroma beacon, as a change to red, green and blue."""
    amplitude = masking.chroma_amplitude(plane) * strength
    waves = [
        amplitude * tiles.repeat(tiles.draw(spectra[c], c, fmt.TILE // 2), amplitude.shape)
        for c in (1, 2)
    ]
    half = cv2.transform(cv2.merge(waves), fmt.FROM_CHROMA)
    return fit(cv2.resize(as_change(half, plane.colour), None, fx=2, fy=2), plane.shape)
