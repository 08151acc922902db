"""From findings to marks: each by itself, and the first with all that lies round it."""

import math
from dataclasses import replace

import numpy as np

from melb.imaging.arrays import Box
from melb.imaging.geometry import Transform, area, scaling, shifting
from melb.keys import Key
from melb.report import framing
from melb.report.findings import Mark
from melb.report.maps import Grid, Maps
from melb.report.values import PLAIN_TONE, Processing, Reason, Verdict
from melb.sealed.detect.finding import Finding
from melb.sealed.format import constants as fmt
from melb.sealed.format.clock import Clock
from melb.sealed.judge.copying import looks_copied
from melb.sealed.judge.verdict import Judgement
from melb.sealed.kinds import Curve
from melb.sealed.search.pilots import for_z
from melb.sealed.signal.plane import Plane


def with_all_round_it(main: Mark, first: Finding | None, keys: list[Key], *, same: bool) -> Mark:
    """`first` is what the search of the whole picture gave. If it has a map, that map stands.

    `same` says whether `main` comes from that finding.
    """
    differs = (main.inset or not same) and not main.compared
    reading = first.reading if first and differs else None
    # Where the seal is merely worn, a horizon can pass for a border and the sky for a page.
    unmapped = reading and reading.judgement.verdict == Verdict.TRACE
    if first and reading and (not unmapped or (reading.place and not reading.inset)):
        whole = _mark(first, keys, main.shape, reading.judgement)
        judged = ("verdict", "score", "reason", "finest", "grid")
        return replace(main, **{name: getattr(whole, name) for name in judged})
    return _with_surround(main) if main.inset else main


def box_of(mark: Finding) -> Box:
    """Round the marked picture, within the part in which it was found."""
    to_picture, size = from_original(mark)
    return mark.part if size is None else framing.box_round(to_picture, size, mark.part)


def alone(mark: Finding, keys: list[Key], plane: Plane) -> Mark:
    """One marked picture, whatever lies round it in `plane`, the picture given."""
    reading, shape = mark.reading, (len(plane.colour), plane.colour.shape[1])
    own = _mark(mark, keys, shape, reading.alone if reading else None)
    boxed = mark.frame.plane.colour.shape != plane.colour.shape
    if not (
        (reading and reading.inset)
        or (boxed and framing.more_in_view(plane.half, shape, mark.part))
    ):
        done = own.processing or Processing()
        bordered = framing.has_margin(done, box_of(mark), shape) if done.original_size else None
        return replace(own, processing=replace(done, bordered=bordered))
    return replace(
        own, inset=True, score=min(1.0, own.score * area(mark.part) / max(area(box_of(mark)), 1))
    )


def _with_surround(own: Mark) -> Mark:
    """The whole picture, of which the rest was never marked with this mark."""
    if own.grid is None or own.box is None or not own.score:
        return own
    score = own.score * area(own.box) / (own.shape[0] * own.shape[1])
    grid = replace(own.grid, changed_beyond=True)
    return replace(own, verdict=Verdict.ALTERED, score=score, reason=None, finest=None, grid=grid)


def _mark(
    mark: Finding, keys: list[Key], shape: tuple[int, int], judgement: Judgement | None
) -> Mark:
    key, payload, reading = mark.key, mark.payload, mark.reading
    bare = Mark(
        shape,
        Verdict.TRACE,
        id=payload.id(key) if payload else None,
        p_value=mark.p_value,
        key_index=keys.index(key),
        key_fingerprint=key.fingerprint,
        processing=_processing(mark),
        text=payload.text if payload else None,
        reason=Reason.WORN,
        box=box_of(mark),
    )
    if payload and mark.of_a_video:
        told = Clock(key, payload).told(for_z(mark.frame.spectra(colour=False)[0]))
        return replace(bare, reason=Reason.VIDEO, source_start=told)
    if reading and judgement:
        bare = replace(
            bare,
            verdict=judgement.verdict,
            score=reading.score(judgement),
            reason=judgement.reason,
            finest=_pixels(mark, side * reading.survey.cell)
            if (side := judgement.finest)
            else None,
            grid=_grid(mark, reading.survey.cell, judgement),
        )
    if payload and not bare.score and looks_copied(mark.frame, key, payload):
        return replace(bare, verdict=Verdict.TRACE, reason=Reason.COPIED, grid=None)
    return bare


def _pixels(mark: Finding, length: float) -> int:
    """Of the picture given, from those of the frame."""
    zoom = mark.frame.scale * math.sqrt(np.linalg.det(mark.frame.plane.to_picture))
    return math.ceil(length * zoom)


def _grid(mark: Finding, cell: int, judgement: Judgement) -> Grid:
    margin = 2
    belief, changed, doubtful, chance = (
        np.pad(each, margin, "edge").astype(np.float32)
        for each in (
            judgement.belief,
            judgement.changed,
            judgement.pieces.doubtful,
            judgement.pieces.confidence(),
        )
    )
    from_centres = scaling(cell) @ shifting(0.5 - margin, 0.5 - margin)
    to_pixels = shifting(-0.5, -0.5) @ mark.to_picture @ from_centres
    return Grid(Maps(belief, changed, doubtful, chance), to_pixels, True, mark.part)


def from_original(mark: Finding) -> tuple[Transform, tuple[int, int] | None]:
    """From the picture as it was marked to the one given, as far as is known; and its size."""
    to_picture, reading = mark.to_picture, mark.reading
    if reading is None or reading.place is None:
        return to_picture, None
    y, x = (at * reading.survey.cell for at in reading.place)
    if reading.label is None:
        return to_picture @ shifting(-x, -y), None
    size = reading.label[:2]
    return to_picture @ shifting(-x, -y) @ to_plane(size), size


def to_plane(size: tuple[int, int]) -> Transform:
    """From a picture of this width and height to its working plane."""
    return np.diag([*np.divide(fmt.plane_shape(*size[::-1])[::-1], size), 1])


def _processing(mark: Finding) -> Processing:
    done = framing.described(*from_original(mark), mark.part)
    done = replace(done, swapped=mark.swapped, negative=mark.frame.plane.negative)
    if mark.reading is None or mark.reading.place is None:
        return replace(done, offset=None)
    return replace(done, tone=_tone(mark.reading.curve))


def _tone(curve: Curve | None) -> tuple[int, ...]:
    if curve is None:
        return PLAIN_TONE
    became = np.interp(PLAIN_TONE, np.maximum.accumulate(curve), np.arange(len(curve)))
    return tuple(round(level) for level in became.tolist())
