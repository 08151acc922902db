"""From findings to the report: each mark by itself, and the picture as a whole."""

import math
from dataclasses import replace

import cv2
import numpy as np

from melb.imaging.geometry import Transform, area, corners, moved, scaling, shifting, tangent
from melb.keys import Key
from melb.results import PLAIN_TONE, Box, Grid, Processing, Reason, Report, Verdict
from melb.sealed.finding import Finding
from melb.sealed.format import constants as fmt
from melb.sealed.judge import noise
from melb.sealed.judge.copying import looks_copied
from melb.sealed.judge.reading import Reading
from melb.sealed.judge.surround import PLAIN_MARGIN
from melb.sealed.judge.verdict import Judgement
from melb.sealed.kinds import Curve
from melb.sealed.plane import Plane

BLANK_STRAYS, BESIDE = 0.001, 3
"""The share of the picture that may differ from a blank, beyond this many half-plane pixels."""


def whole(keys: list[Key], first: Finding | None, lead: Finding, own: list[Report]) -> Report:
    """`own` has each mark by itself, beginning with `lead`.

    `first` is what the search of the whole picture gave. If it has a map, that map stands.
    """
    main = own[0]
    mapped = first and first.reading and first.reading.judgement.verdict != Verdict.TRACE
    differs = (main.inset or first is not lead) and not main.compared
    if first and first.reading and mapped and differs:
        seen = _report(first, keys, main.shape, first.reading.judgement)
        judged = ("verdict", "score", "reason", "finest", "_grid")
        main = replace(main, **{name: getattr(seen, name) for name in judged})
    elif main.inset:
        main = _with_surround(main)
    if main is own[0] and len(own) == 1:
        return main
    notices = dict.fromkeys(notice for each in own for notice in each.notices)
    return replace(main, notices=tuple(notices), _marks=tuple(own))


def box(mark: Finding) -> Box:
    """Round the marked picture, within the part in which it was found."""
    to_picture, size = from_original(mark)
    if size is None:
        return mark.part
    outline = moved(to_picture, corners(size[::-1]))
    limits = np.reshape(mark.part, (2, 2))
    left, top, right, bottom = np.rint([outline.min(1), outline.max(1)]).clip(*limits).ravel()
    return int(left), int(top), int(right), int(bottom)


def alone(mark: Finding, keys: list[Key], plane: Plane) -> Report:
    """The report on one marked picture, whatever lies round it in `plane`, the picture given."""
    reading, shape = mark.reading, (len(plane.colour), plane.colour.shape[1])
    own = _report(mark, keys, shape, (reading.alone or reading.judgement) if reading else None)
    if not ((reading and reading.alone) or _more_in_view(plane, mark)):
        return own
    return replace(
        own, inset=True, score=min(1.0, own.score * area(mark.part) / max(area(box(mark)), 1))
    )


def _more_in_view(plane: Plane, mark: Finding) -> bool:
    """Whether anything but a blank lies beyond its part, or beyond an outline from a comparison."""
    if mark.frame.plane.colour.shape == plane.colour.shape and not mark.placed:
        return False
    zoom, (to_picture, size) = len(plane.half) / len(plane.colour), from_original(mark)
    left, top, right, bottom = (round(side * zoom) for side in mark.part)
    inside = np.zeros(plane.half.shape, np.uint8)
    inside[top:bottom, left:right] = 1
    if size and mark.placed:
        outline = np.rint(moved(to_picture, corners(size[::-1])).T * zoom).astype(np.int32)
        inside &= cv2.fillConvexPoly(np.zeros_like(inside), outline, 1) > 0
    levels = plane.half[cv2.dilate(inside, np.ones((2 * BESIDE + 1,) * 2, np.uint8)) == 0]
    strays = np.abs(levels - np.median(levels)) > PLAIN_MARGIN if levels.size else levels
    return bool(strays.sum() > BLANK_STRAYS * inside.size)


def _with_surround(own: Report) -> Report:
    """The whole picture, of which the rest was never marked with this mark."""
    if own._grid is None or own.box is None or not own.score:
        return own
    score = own.score * area(own.box) / (own.shape[0] * own.shape[1])
    grid = replace(own._grid, changed_beyond=True)
    return replace(own, verdict=Verdict.ALTERED, score=score, reason=None, finest=None, _grid=grid)


def _report(
    mark: Finding, keys: list[Key], shape: tuple[int, int], judgement: Judgement | None
) -> Report:
    key, payload, reading = mark.key, mark.payload, mark.reading
    bare = Report(
        "sealed",
        Verdict.TRACE,
        0.0,
        shape,
        id=payload.id(key) if payload else None,
        p_value=mark.p_value,
        key_index=keys.index(key),
        key_fingerprint=key.fingerprint,
        processing=_processing(mark),
        text=payload.text if payload else None,
        reason=Reason.WORN,
        box=box(mark),
    )
    if reading and judgement:
        intact = judgement.verdict == Verdict.INTACT
        bare = replace(
            bare,
            verdict=judgement.verdict,
            score=reading.score(judgement),
            reason=judgement.reason,
            finest=_finest(mark, reading) if intact else None,
            _grid=_grid(mark, reading.survey.cell, judgement),
        )
    if payload and bare.reason and not bare.score and looks_copied(mark.frame, key, payload):
        return replace(bare, reason=Reason.COPIED)
    return bare


def _finest(mark: Finding, reading: Reading) -> int | None:
    if mark.payload is None:
        return None
    gain = float(np.median(reading.survey.gain(reading.curve)))
    side = noise.finest(reading.noise, float(mark.payload.periods.mean()), gain)
    pixels = mark.frame.scale * math.sqrt(np.linalg.det(mark.frame.plane.to_picture))
    return math.ceil(side * reading.survey.cell * pixels)


def _grid(mark: Finding, cell: int, judgement: Judgement) -> Grid:
    margin = 2
    belief, changed, doubtful = (
        np.pad(each, margin, "edge").astype(np.float32)
        for each in (judgement.belief, judgement.changed, judgement.doubtful)
    )
    from_centres = scaling(cell) @ shifting(0.5 - margin, 0.5 - margin)
    to_pixels = shifting(-0.5, -0.5) @ mark.to_picture @ from_centres
    return Grid(belief, changed, to_pixels, smooth=True, doubtful=doubtful, within=mark.part)


def from_original(mark: Finding) -> tuple[Transform, tuple[int, int] | None]:
    """From the picture as it was marked to the one given, as far as is known; and its size."""
    to_picture, reading = mark.to_picture, mark.reading
    if mark.placed:
        (x, y), size = mark.placed
    elif reading:
        y, x = (at * reading.survey.cell for at in reading.place)
        if reading.label is None:
            return to_picture @ shifting(-x, -y), None
        size = reading.label[:2]
    else:
        return to_picture, None
    to_picture, (width, height) = to_picture @ shifting(-x, -y), size
    rows, columns = fmt.plane_shape(height, width)
    return to_picture @ np.diag([columns / width, rows / height, 1]), (width, height)


def _processing(mark: Finding) -> Processing:
    """The geometry as a mirror, then a resize, then a turn, then a tilt, then a crop."""
    (to_picture, size), reading = from_original(mark), mark.reading
    left, top, right, bottom = mark.part
    in_view = shifting(left, top) @ corners((bottom - top, right - left))
    seen = moved(np.linalg.inv(to_picture), in_view)
    seen = seen.clip(0, np.array(size)[:, None]) if size else seen
    middle = tangent(to_picture, *seen.mean(1))
    distances = to_picture[2, :2] @ seen + to_picture[2, 2]
    across, down = np.linalg.norm(middle[:2, :2], axis=0).tolist()
    turn = round(float(np.degrees(np.arctan2(middle[0, 1], middle[1, 1]))), 1) + 0.0
    x, y = to_picture[:2, 2] / to_picture[2, 2]
    return Processing(
        offset=(round(x), round(y)) if reading or size else None,
        original_size=size,
        scale=round(float(np.sqrt(across * down)), 3) if size else None,
        stretch=round(across / down, 2),
        turn=180.0 if turn == -180 else turn,
        mirrored=bool(np.linalg.det(middle) < 0),
        kept=_share_in_view(to_picture, size, mark.part) if size else None,
        tone=_tone(reading.curve) if reading else None,
        tilt=round(float(distances.max() / distances.min()) - 1, 3),
        swapped=mark.swapped,
    )


def _share_in_view(to_picture: Transform, size: tuple[int, int], part: Box) -> float:
    steps = (np.arange(200) + 0.5) / 200
    x, y = steps * size[0], steps[:, None] * size[1]
    column, row, distance = (line[0] * x + line[1] * y + line[2] for line in to_picture)
    left, top, right, bottom = (side * distance for side in part)
    return round(
        float(((column >= left) & (column <= right) & (row >= top) & (row <= bottom)).mean()), 2
    )


def _tone(curve: Curve | None) -> tuple[int, ...]:
    if curve is None:
        return PLAIN_TONE
    became = np.interp(PLAIN_TONE, np.maximum.accumulate(curve), np.arange(len(curve)))
    return tuple(round(level) for level in became.tolist())
