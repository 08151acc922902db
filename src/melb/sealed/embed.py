"""Mark a picture: the beacon, then the seal on top, then a real reading of the result."""

import os
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass
from functools import cache
from typing import TypeVar

import cv2
import numpy as np

from melb.errors import AlreadyMarked, CannotMark
from melb.imaging.arrays import Array, digest
from melb.imaging.filters import Colour, Rounding
from melb.keys import Key, stream
from melb.notices import Notice
from melb.report.values import id_text
from melb.sealed.copies import Pushes
from melb.sealed.detect.stages import Effort, sighted
from melb.sealed.format import constants as fmt
from melb.sealed.format.messages import Payload
from melb.sealed.format.seal import LARGEST_SIDE, Seal
from melb.sealed.format.versions import V2, V3
from melb.sealed.judge import reading
from melb.sealed.replace import without_marks
from melb.sealed.scheme import Sealed
from melb.sealed.signal.plane import Plane
from melb.sealed.write import beacon
from melb.sealed.write.change import Brush
from melb.sealed.write.imprint import Ground, Imprint
from melb.sealed.write.masking import Mask

ResultT = TypeVar("ResultT")

SMALLEST_SIDE, SMALLEST_AREA = 128, 200 * 200
"""Below these, too few cells remain for the seal to vouch for anything."""
FINE_FROM = 2.0
"""Picture pixels per plane pixel from which a fine cell still spans a JPEG block."""
BUSY = 1.25
"""Mean square grey levels. Where texture hides a beacon this strong, a glance could miss one.

A picture smaller than the plane gets more than a glance in any case.
"""
ATTEMPTS = 5
ON_TARGET = 2
"""The attempt, from 0, after which a seal that still fails is not merely off its targets."""
STRAGGLERS = 0.01
"""The share of cells that the first attempt may leave for its last correction to catch."""
BOOST = 1.35
"""How much the beacon grows after a result whose id could not be read."""


class TooSmall(CannotMark):
    """A document lists these apart."""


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
    version: int


class Cover:
    """A picture that is ready for any number of marks: all that no payload changes is done once."""

    def __init__(
        self, colour: Colour, alpha: Array | None, key: Key, scheme: Sealed, *, replace: bool
    ) -> None:
        check_size(*colour.shape[:2])
        self._key, self._scheme, self._digest = key, scheme, _beside(digest, colour)
        plane = Plane(colour, alpha=alpha)
        self._plane, self._replaced = without_marks(plane, key) if replace else (plane, ())
        self.original, self._mask = self._plane.colour, Mask(self._plane)
        busy = np.square(self._mask.luma(1)).mean() > BUSY and plane.shape != colour.shape[:2]
        effort = Effort.QUICK if busy else Effort.GLANCE
        self._refusal = None if replace else _beside(_refuse_second_mark, plane, key, effort)
        self._brush, self._grounds = Brush(self._plane), dict[bool, Ground]()

    def mark(
        self, content: int | str | None, stored: Rounding | None = None, *, proofread: bool = True
    ) -> Embedded:
        """A copy that reads as intact. `content` is an id, a text, or None to derive an id.

        The copy has been through `stored`, so the seal allows for it. Without `proofread` it is
        not read back, and one in twenty is not quite right: that is for a caller who will read it.
        """
        plane, brush, key = self._plane, self._brush, self._key
        payload = _payload(plane, key, content, self._digest(), self._scheme)
        imprint = self._aimed(payload, lossy=bool(stored))
        pushes = imprint.pushes()
        try:
            if proofread:
                marked = _marked(plane, brush, imprint, key, payload, stored)
            else:
                marked = brush.paint(imprint.solve(STRAGGLERS))
        finally:
            if self._refusal:
                self._refusal()
        id, version = payload.id(key), payload.version.number
        return Embedded(marked, id, payload.salt, self._replaced, plane.colour, pushes, version)

    def pushes_of_version_2(self, content: int | str | None, *, lossy: bool) -> Pushes:
        """Those of the copy that an earlier release made in the same way."""
        payload = _payload(self._plane, self._key, content, self._digest(), self._scheme)
        return self._aimed(payload.in_version(V2), lossy=lossy).pushes()

    def _aimed(self, payload: Payload, *, lossy: bool) -> Imprint:
        plane, brush, key, strength = self._plane, self._brush, self._key, self._scheme.strength
        if lossy not in self._grounds:
            self._grounds[lossy] = Ground(plane, payload, lossy=lossy)
        ground = self._grounds[lossy]
        imprint = Imprint(ground, brush, Seal(key, payload), strength)
        imprint.aim(*beacon.draw(plane, brush, self._mask, ground.leaning, key, payload, strength))
        return imprint


def mark(
    colour: Colour,
    alpha: Array | None,
    key: Key,
    content: int | str | None,
    scheme: Sealed,
    *,
    replace: bool = False,
    stored: Rounding | None = None,
) -> Embedded:
    return Cover(colour, alpha, key, scheme, replace=replace).mark(content, stored)


def _beside(work: Callable[..., ResultT], *arguments: object) -> Callable[[], ResultT]:
    """Begin it on another thread, unless the process keeps to one, as a batch's workers do."""
    if cv2.getNumThreads() > 1:
        return _threads(os.getpid()).submit(work, *arguments).result
    result = work(*arguments)
    return lambda: result


@cache
def _threads(process: int) -> ThreadPoolExecutor:
    """Kept, as starting one is a twentieth of the work. A forked process needs its own."""
    return ThreadPoolExecutor(thread_name_prefix="melb")


def _marked(
    plane: Plane,
    brush: Brush,
    imprint: Imprint,
    key: Key,
    payload: Payload,
    stored: Rounding | None,
) -> Colour:
    for attempt in range(ATTEMPTS):
        change = imprint.solve(0 if attempt else STRAGGLERS)
        result = plane.with_colour((stored or np.asarray)(brush.paint(change)))
        seen = sighted(result, key, Effort.GLANCE)
        seen = seen if seen and seen.payload == payload else None
        examined = reading.examine if attempt > bool(stored) else reading.pristine
        if seen and (read := examined(seen.frame, key, payload)) and read.intact:
            return result.colour
        imprint.learn(change, result)
        if lost := seen is None:
            imprint.louder(BOOST)
        elif attempt >= ON_TARGET:
            imprint.suit_both_combs(result)
        seen = read = None
        del result
    why = "its id cannot be read back" if lost else "its seal does not hold"
    shorter = "a shorter text, " if payload.text else ""
    raise CannotMark(
        f"This picture cannot carry the mark: {why}, as happens with pure noise or fine "
        f"black-and-white patterns.",
        f"Try {shorter}a higher strength or a larger picture.",
    )


def check_size(rows: int, columns: int) -> None:
    if min(rows, columns) < SMALLEST_SIDE or rows * columns < SMALLEST_AREA:
        raise TooSmall(
            f"The picture is {columns} x {rows} pixels, too small to carry the mark. "
            "Use a larger one: 256 x 256 or more."
        )
    if max(rows, columns) > LARGEST_SIDE or min(fmt.plane_shape(rows, columns)) < SMALLEST_SIDE:
        most = fmt.PLANE_LONGEST // SMALLEST_SIDE
        raise CannotMark(
            f"The picture is {columns} x {rows} pixels, too long and thin to carry the mark.",
            f"Cut it into parts at most {most} times as long as wide.",
        )


def _refuse_second_mark(plane: Plane, key: Key, effort: Effort) -> None:
    if sighting := sighted(plane, key, effort):
        named = f", with id {id_text(sighting.payload.id(key))}" if sighting.payload else ""
        raise AlreadyMarked(
            f"The picture already carries a mark of this key{named}.", Notice("use-replace")
        )


def _payload(
    plane: Plane, key: Key, content: int | str | None, hashed: bytes, scheme: Sealed
) -> Payload:
    drawn = stream(key, V2.purpose("content"), fmt.ID_BYTES + 2, hashed)
    derived, salt = int.from_bytes(drawn[: fmt.ID_BYTES]), int.from_bytes(drawn[fmt.ID_BYTES :])
    return Payload.of(derived if content is None else content, salt, *_step_and_fine(plane, scheme))


def _step_and_fine(plane: Plane, scheme: Sealed) -> tuple[int, bool]:
    step = int(np.abs(np.log(np.array(V3.steps) / scheme.strength)).argmin())
    return step, scheme.fine and len(plane.colour) >= FINE_FROM * plane.shape[0]


def made_with(colour: Colour, key: Key, scheme: Sealed) -> bool:
    """Whether it carries a mark of today's version, with about that strength, and as fine."""
    seen = sighted(plane := Plane(colour), key, Effort.GLANCE)
    if not (seen and (found := seen.payload)):
        return False
    return found == Payload.of(
        found.text or found.id(key), found.salt, *_step_and_fine(plane, scheme)
    )
