"""Detection: the beacon says whose mark it is, and the seal says what was changed."""

from collections.abc import Iterator

import numpy as np

from melb.arrays import Array
from melb.keys import Key
from melb.results import PLAIN_TONE, Grid, Processing, Report, Verdict
from melb.sealed.find import proposals, search
from melb.sealed.find.frame import Frame
from melb.sealed.format import constants as fmt
from melb.sealed.format.messages import Payload
from melb.sealed.judge.reading import Reading, better, examine
from melb.sealed.plane import Plane, scaling, shifting

VOUCHED = 0.6
"""The belief from which a cell counts towards the score."""
WELL_FITTED, MORE_VIEWS = 0.6, 3
"""Below this score, up to this many other views are tried."""


def detect(colour: Array, alpha: Array | None, keys: list[Key]) -> Report:
    return detect_plane(Plane(colour, alpha=alpha), keys)


def detect_plane(plane: Plane, keys: list[Key], *, glance: bool = False) -> Report:
    shape = plane.colour.shape[0], plane.colour.shape[1]
    proposed = proposals.propose(plane, glance)
    sighting = search.search(proposed, keys)
    frame, payload, key = sighting.frame, sighting.payload, keys[sighting.key_index]
    if frame is None or sighting.p_value > search.FOUND:
        return Report("sealed", Verdict.NONE, 0.0, shape, p_value=sighting.p_value)
    reading = _best_reading(frame, proposed, key, payload) if payload else None
    return Report(
        "sealed",
        reading.map.verdict if reading else Verdict.TRACE,
        _score(reading),
        shape,
        id=payload.id if payload else None,
        p_value=sighting.p_value,
        key_index=sighting.key_index,
        key_fingerprint=key.fingerprint,
        processing=_processing(reading.survey.frame if reading else frame, reading),
        _grid=_grid(reading) if reading else None,
    )


def _best_reading(
    frame: Frame, further: Iterator[proposals.View], key: Key, payload: Payload
) -> Reading | None:
    """A strong beacon can be read from the one strip that a wrong geometry fits.

    The rest of the picture would then look changed, so the other views get their turn.
    """
    best = examine(frame, key, payload)
    for _ in range(MORE_VIEWS):
        if _score(best) >= WELL_FITTED or (best and best.exact):
            break
        other = search.search(further, [key])
        if not other.frame or other.payload != payload:
            break
        best = better(best, examine(other.frame, key, payload))
    return best


def _score(reading: Reading | None) -> float:
    return float((reading.map.belief[reading.survey.inside] > VOUCHED).mean()) if reading else 0.0


def _grid(reading: Reading) -> Grid:
    survey = reading.survey
    to_picture = survey.frame.plane.to_picture @ survey.frame.to_plane @ scaling(survey.cell)
    belief, changed = (
        np.pad(each, 2, "edge") for each in (reading.map.belief, reading.map.changed)
    )
    to_pixels = shifting(-0.5, -0.5) @ to_picture @ shifting(-1.5, -1.5)
    return Grid(belief, changed, to_pixels[:2], smooth=True)


def _processing(frame: Frame, reading: Reading | None) -> Processing:
    """The geometry as a mirror, then a resize, then a turn, then a crop."""
    to_picture = frame.plane.to_picture @ frame.to_plane
    size = reading.size if reading else None
    if reading:
        to_picture = to_picture @ shifting(
            *(-first * reading.survey.cell for first in reading.place[::-1])
        )
    if size:
        rows, columns = fmt.plane_shape(*size[::-1])
        to_picture = to_picture @ np.diag([columns / size[0], rows / size[1], 1])
    across, down = np.linalg.norm(to_picture[:2, :2], axis=0).tolist()
    turn = round(float(np.degrees(np.arctan2(to_picture[0, 1], to_picture[1, 1]))), 1) + 0.0
    return Processing(
        offset=(round(to_picture[0, 2]), round(to_picture[1, 2])) if reading else None,
        original_size=size,
        scale=round(float(np.sqrt(across * down)), 3) if size else None,
        stretch=round(across / down, 2),
        turn=180.0 if turn == -180 else turn,
        mirrored=bool(np.linalg.det(to_picture) < 0),
        kept=_share_in_view(to_picture, size, frame.plane.colour.shape) if size else None,
        tone=_tone(reading.curve) if reading else None,
    )


def _share_in_view(to_picture: Array, size: tuple[int, int], shape: tuple[int, ...]) -> float:
    steps = (np.arange(200) + 0.5) / 200
    x, y = steps * size[0], steps[:, None] * size[1]
    column, row = (line[0] * x + line[1] * y + line[2] for line in to_picture[:2])
    return round(
        float(((column >= 0) & (column <= shape[1]) & (row >= 0) & (row <= shape[0])).mean()), 2
    )


def _tone(curve: Array | None) -> tuple[int, ...]:
    if curve is None:
        return PLAIN_TONE
    became = np.interp(PLAIN_TONE, np.maximum.accumulate(curve), np.arange(len(curve)))
    return tuple(round(level) for level in became.tolist())
