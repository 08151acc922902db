"""Mark a picture: the beacon, then the seal on top, then a real reading of the result."""

from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass

import cv2
import numpy as np

from melb.arrays import Array, digest
from melb.errors import AlreadyMarked, CannotMark
from melb.imaging.filters import Colour
from melb.keys import Key, stream
from melb.results import Verdict, id_text
from melb.sealed import cells
from melb.sealed.copies import Pushes
from melb.sealed.detect import Effort, searched, sighted
from melb.sealed.format import constants as fmt
from melb.sealed.format.messages import Payload
from melb.sealed.format.seal import LARGEST_SIDE, Seal
from melb.sealed.format.versions import V2
from melb.sealed.plane import Plane
from melb.sealed.replace import without_marks
from melb.sealed.scheme import Sealed
from melb.sealed.write import beacon
from melb.sealed.write.change import Brush
from melb.sealed.write.imprint import Imprint

SMALLEST_SIDE, SMALLEST_AREA = 128, 200 * 200
"""Below these, too few cells remain for the seal to vouch for anything."""
FINE_FROM = 2.0
"""Picture pixels per plane pixel from which a fine cell still spans a JPEG block."""
BUSY = 1.6
"""Mean square grey levels. Where the beacon must be this strong, a glance could miss an old one.

A picture smaller than the plane gets more than a glance in any case.
"""
ATTEMPTS = 5
STRAGGLERS = 0.01
"""The share of cells that the first attempt may leave for its last correction to catch."""
BOOST = 1.35
"""How much the beacon grows after a result whose id could not be read."""


@dataclass(frozen=True)
class Embedded:
    colour: Colour
    id: int
    salt: int
    replaced: tuple[int | None, ...]
    """The id of each old mark that was taken out; None for one too faint to read."""
    original: Colour
    """What the mark was added to: the picture given, less any old mark."""
    pushes: Pushes


def embed(
    colour: Colour,
    alpha: Array | None,
    key: Key,
    content: int | str | None,
    scheme: Sealed,
    *,
    replace: bool = False,
) -> Embedded:
    """A marked copy that reads as intact. `content` is an id, a text, or None to derive an id."""
    _check_size(*colour.shape[:2])
    # Hashing and the search for an old mark need nothing from the rest, so they run beside it.
    with ThreadPoolExecutor(2) as beside:
        hashed, plane = beside.submit(digest, colour), Plane(colour, alpha=alpha)
        plane, replaced = without_marks(plane, key) if replace else (plane, ())
        plane.luma  # noqa: B018 - before two threads both ask for it
        refusal = None if replace else beside.submit(_refuse_second_mark, plane, key, Effort.GLANCE)
        payload = _payload(plane, key, content, hashed.result(), scheme)
        try:
            marked, pushes, busy = _marked(plane, key, payload, scheme.strength)
        finally:
            if refusal:
                refusal.result()
    if busy and not replace and plane.shape != colour.shape[:2]:
        _refuse_second_mark(plane, key, Effort.QUICK)
    return Embedded(marked, payload.id(key), payload.salt, replaced, plane.colour, pushes)


def _marked(
    plane: Plane, key: Key, payload: Payload, strength: float
) -> tuple[Colour, Pushes, bool]:
    """The picture, its pushes, and whether it is so busy that a glance could miss an old mark."""
    seal = Seal(key, payload)
    label = seal.label_for(plane.colour.shape, plane.see_through)
    comb = seal.comb(0, 0, cells.count(plane.shape, payload.cell), label)
    imprint = Imprint(plane, brush := Brush(plane), comb, payload)
    wave, tint = beacon.draw(plane, brush, imprint.leaning_luma(), key, payload, strength)
    busy = cv2.norm(wave, cv2.NORM_L2SQR) > BUSY * strength**2 * wave.size
    pull = max(1.0, strength / V2.steps[payload.step])
    imprint.aim(wave, tint, pull)
    pushes = imprint.pushes()
    for attempt in range(ATTEMPTS):
        change = imprint.solve(0 if attempt else STRAGGLERS)
        marked = brush.paint(change)
        marks = searched(result := plane.with_colour(marked), [key], Effort.GLANCE).marks
        read = next((each for each in marks if each.payload == payload), None)
        if read and read.reading and read.reading.judgement.verdict == Verdict.INTACT:
            return marked, pushes, busy
        del marked, marks
        lost, read = read is None, None
        imprint.learn(change, result)
        del result
        if lost:
            wave *= BOOST
            imprint.aim(wave, tint, pull)
    why = "its id cannot be read back" if lost else "its seal does not hold"
    shorter = "a shorter text, " if payload.text else ""
    raise CannotMark(
        f"This picture cannot carry the mark: {why}, as happens with pure noise or fine "
        f"black-and-white patterns. Try {shorter}a higher strength or a larger picture."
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


def _refuse_second_mark(plane: Plane, key: Key, effort: Effort) -> None:
    if sighting := sighted(plane, key, effort):
        named = f", with id {id_text(sighting.payload.id(key))}" if sighting.payload else ""
        raise AlreadyMarked(
            f"The picture already carries a mark of this key{named}. Mark the unmarked original "
            "instead, or pass --replace (replace=True) to take that mark out."
        )


def _payload(
    plane: Plane, key: Key, content: int | str | None, hashed: bytes, scheme: Sealed
) -> Payload:
    drawn = stream(key, V2.purpose("content"), fmt.ID_BYTES + 2, hashed)
    derived, salt = int.from_bytes(drawn[: fmt.ID_BYTES]), int.from_bytes(drawn[fmt.ID_BYTES :])
    step = int(np.abs(np.log(np.array(V2.steps) / scheme.strength)).argmin())
    fine = scheme.fine and len(plane.colour) >= FINE_FROM * plane.shape[0]
    return Payload.of(derived if content is None else content, salt, step, fine)
