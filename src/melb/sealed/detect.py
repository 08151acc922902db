"""Detection: the beacon says whose mark it is, and the seal says what was changed."""

import math
from collections.abc import Iterator

import numpy as np

from melb.arrays import Array
from melb.keys import Key
from melb.results import PLAIN_TONE, Grid, Processing, Reason, Report, Verdict
from melb.sealed.find import proposals, search
from melb.sealed.find.frame import Frame
from melb.sealed.find.sweep import Sweep
from melb.sealed.find.views import View
from melb.sealed.format import constants as fmt
from melb.sealed.format.messages import Payload
from melb.sealed.judge import noise
from melb.sealed.judge.copying import looks_copied
from melb.sealed.judge.reading import Reading, better, examine
from melb.sealed.judge.survey import Survey
from melb.sealed.kinds import Colour, Curve, Transform
from melb.sealed.plane import Plane, scaling, shifting

VOUCHED = 0.6
"""The belief from which a cell counts towards the score."""
WELL_FITTED, MORE_VIEWS = 0.6, 3
"""Below this score, up to this many other views are tried."""


def detect(colour: Colour, alpha: Array | None, keys: list[Key]) -> Report:
    return detect_plane(Plane(colour, alpha=alpha), keys)


def detect_plane(plane: Plane, keys: list[Key], *, glance: bool = False) -> Report:
    shape = plane.colour.shape[0], plane.colour.shape[1]
    proposed = proposals.propose(plane, glance)
    sighting = search.search(proposed, keys)
    frame, payload, key = sighting.frame, sighting.payload, keys[sighting.key_index]
    if frame is None or sighting.p_value > search.FOUND:
        return Report("sealed", Verdict.NONE, 0.0, shape, p_value=sighting.p_value)
    reading = _best_reading(frame, proposed, key, payload) if payload else None
    verdict, score = reading.judgement.verdict if reading else Verdict.TRACE, _score(reading)
    reason = reading.judgement.reason if reading else Reason.WORN
    if payload and reason and not score and looks_copied(frame, key, payload):
        reason = Reason.COPIED
    return Report(
        "sealed",
        verdict,
        score,
        shape,
        id=payload.id(key) if payload else None,
        p_value=sighting.p_value,
        key_index=sighting.key_index,
        key_fingerprint=key.fingerprint,
        processing=_processing(reading.survey.frame if reading else frame, reading),
        _grid=_grid(reading) if reading else None,
        text=payload.text if payload else None,
        reason=reason,
        finest=_finest(reading, payload) if payload and reading and reading.intact else None,
    )


def _best_reading(
    frame: Frame, further: Iterator[View | Sweep], key: Key, payload: Payload
) -> Reading | None:
    """A strong beacon can be read from the one strip that a wrong geometry fits.

    The rest of the picture would then look changed, so the other views get their turn.
    """
    best = examine(frame, key, payload)
    for _ in range(MORE_VIEWS):
        if _score(best) >= WELL_FITTED or (best and best.noise.exact):
            break
        other = search.search(further, [key])
        if not other.frame or other.payload != payload:
            break
        best = better(best, examine(other.frame, key, payload))
    return best


def _score(reading: Reading | None) -> float:
    return (
        float((reading.judgement.belief[reading.survey.inside] > VOUCHED).mean())
        if reading
        else 0.0
    )


def _cells_to_picture(survey: Survey) -> Transform:
    return np.asarray(survey.frame.plane.to_picture @ survey.frame.to_plane @ scaling(survey.cell))


def _finest(reading: Reading, payload: Payload) -> int:
    gain = float(np.median(reading.survey.gain(reading.curve)))
    side = noise.finest(reading.noise, float(payload.periods.mean()), gain)
    pixels_per_cell = math.sqrt(abs(np.linalg.det(_cells_to_picture(reading.survey))))
    return math.ceil(side * pixels_per_cell)


def _grid(reading: Reading) -> Grid:
    judgement, margin = reading.judgement, 2
    belief, changed, doubtful = (
        np.pad(each, margin, "edge").astype(np.float32)
        for each in (judgement.belief, judgement.changed, judgement.doubtful)
    )
    from_centres = shifting(0.5 - margin, 0.5 - margin)
    to_pixels = shifting(-0.5, -0.5) @ _cells_to_picture(reading.survey) @ from_centres
    return Grid(belief, changed, to_pixels[:2], smooth=True, doubtful=doubtful)


def _processing(frame: Frame, reading: Reading | None) -> Processing:
    """The geometry as a mirror, then a resize, then a turn, then a crop."""
    to_picture = frame.plane.to_picture @ frame.to_plane
    size = reading.label[:2] if reading and reading.label else None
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


def _share_in_view(to_picture: Transform, size: tuple[int, int], shape: tuple[int, ...]) -> float:
    steps = (np.arange(200) + 0.5) / 200
    x, y = steps * size[0], steps[:, None] * size[1]
    column, row = (line[0] * x + line[1] * y + line[2] for line in to_picture[:2])
    return round(
        float(((column >= 0) & (column <= shape[1]) & (row >= 0) & (row <= shape[0])).mean()), 2
    )


def _tone(curve: Curve | None) -> tuple[int, ...]:
    if curve is None:
        return PLAIN_TONE
    became = np.interp(PLAIN_TONE, np.maximum.accumulate(curve), np.arange(len(curve)))
    return tuple(round(level) for level in became.tolist())
