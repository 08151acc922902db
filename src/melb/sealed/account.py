"""From findings to the report: each mark by itself, and the picture as a whole."""

import math
from dataclasses import replace

import numpy as np

from melb.keys import Key
from melb.results import PLAIN_TONE, Box, Grid, Processing, Reason, Report, Verdict
from melb.sealed.finding import VOUCHED, Finding
from melb.sealed.format import constants as fmt
from melb.sealed.judge import noise
from melb.sealed.judge.copying import looks_copied
from melb.sealed.judge.reading import Reading
from melb.sealed.judge.surround import PLAIN_MARGIN
from melb.sealed.judge.verdict import Judgement
from melb.sealed.kinds import Curve, Transform
from melb.sealed.plane import Plane, corners, moved, scaling, shifting, tangent

BLANK_STRAYS, BESIDE = 0.002, 3
"""The share of a blank surround that may differ, beyond this many pixels of the half plane."""


def report(plane: Plane, keys: list[Key], first: Finding | None, marks: list[Finding]) -> Report:
    """`first` is what the search of the whole picture gave. If it has a map, that map stands."""
    shape = len(plane.colour), plane.colour.shape[1]
    marks = sorted(marks, key=lambda mark: mark.payload is None)
    own = [_alone(mark, keys, plane) for mark in marks]
    lead = marks[0]
    if first and first.reading and first.reading.judgement.verdict != Verdict.TRACE:
        lead = first
    whole = _report(lead, keys, shape, lead.reading.judgement if lead.reading else None)
    if lead is marks[0] and not own[0].inset and len(own) == 1:
        return whole
    if lead.part != (0, 0, *shape[::-1]):
        whole = _with_surround(whole, lead.part) if own[0].inset else whole
    return replace(whole, box=own[0].box, inset=own[0].inset, _marks=tuple(own))


def box(mark: Finding) -> Box:
    """Round the marked picture, within the part in which it was found."""
    to_picture, size = _from_original(mark)
    if size is None:
        return mark.part
    outline = moved(to_picture, corners(size[::-1]))
    limits = np.reshape(mark.part, (2, 2))
    left, top, right, bottom = np.rint([outline.min(1), outline.max(1)]).clip(*limits).ravel()
    return int(left), int(top), int(right), int(bottom)


def _alone(mark: Finding, keys: list[Key], plane: Plane) -> Report:
    reading, shape = mark.reading, (len(plane.colour), plane.colour.shape[1])
    own = _report(mark, keys, shape, (reading.alone or reading.judgement) if reading else None)
    inset = bool(reading and reading.alone) or not _blank_beyond(plane, mark.part)
    if inset and reading and own._grid:
        left, top, right, bottom = box(mark)
        area = max((right - left) * (bottom - top), 1)
        in_part = (mark.part[2] - mark.part[0]) * (mark.part[3] - mark.part[1])
        own = replace(own, score=min(1.0, own.score * in_part / area))
    return replace(own, inset=inset)


def _blank_beyond(plane: Plane, part: Box) -> bool:
    if part == (0, 0, *plane.colour.shape[1::-1]):
        return True
    zoom = len(plane.half) / len(plane.colour)
    near = np.array(part) * zoom + [-BESIDE, -BESIDE, BESIDE, BESIDE]
    left, top, right, bottom = near.clip(0).astype(int).tolist()
    beyond = np.ones(plane.half.shape, bool)
    beyond[top:bottom, left:right] = False
    levels = plane.half[beyond]
    strays = np.abs(levels - np.median(levels)) > PLAIN_MARGIN if levels.size else np.zeros(1)
    return bool(strays.mean() < BLANK_STRAYS)


def _with_surround(own: Report, part: Box) -> Report:
    """The whole picture, of which all but `part` was never marked with this mark."""
    if own._grid is None or not own.score:
        return own
    share = (part[2] - part[0]) * (part[3] - part[1]) / (own.shape[0] * own.shape[1])
    grid = replace(own._grid, changed_beyond=True)
    return replace(
        own, verdict=Verdict.ALTERED, score=own.score * share, reason=None, finest=None, _grid=grid
    )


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
            score=float((judgement.belief[reading.survey.inside] > VOUCHED).mean()),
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


def _from_original(mark: Finding) -> tuple[Transform, tuple[int, int] | None]:
    """From the picture as it was marked to the one given, as far as is known; and its size."""
    to_picture, reading = mark.to_picture, mark.reading
    if reading is None:
        return to_picture, None
    to_picture = to_picture @ shifting(*(-at * reading.survey.cell for at in reading.place[::-1]))
    if reading.label is None:
        return to_picture, None
    width, height = reading.label[:2]
    rows, columns = fmt.plane_shape(height, width)
    return to_picture @ np.diag([columns / width, rows / height, 1]), (width, height)


def _processing(mark: Finding) -> Processing:
    """The geometry as a mirror, then a resize, then a turn, then a tilt, then a crop."""
    (to_picture, size), reading = _from_original(mark), mark.reading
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
        offset=(round(x), round(y)) if reading else None,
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
