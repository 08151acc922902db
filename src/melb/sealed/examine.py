"""Read the seal of a picture whose beacon has been read, by the simplest account that fits."""

from dataclasses import dataclass

import cv2
import numpy as np

from melb.arrays import Array
from melb.keys import Key
from melb.results import Verdict
from melb.sealed import editmap, sync, tone
from melb.sealed import format as fmt
from melb.sealed.evidence import weigh
from melb.sealed.frame import Frame
from melb.sealed.locate import Locator, Place
from melb.sealed.payload import Payload
from melb.sealed.polish import Restored, polish
from melb.sealed.seal import Seal
from melb.sealed.survey import Survey

TONE_PRICE = 25.0
"""Nats by which a free tone curve must beat an unchanged one."""
CLIPPED = 0.03
"""The share of a cell at black or white from which a change of colour may have broken it."""
PLAIN_MARGIN = 2.5
"""Grey levels within which the surround of a marked picture is blank, like a window or a mat."""


@dataclass(frozen=True)
class Reading:
    survey: Survey
    place: Place
    size: tuple[int, int] | None
    """The width and height when marked, if the label could be read."""
    curve: Array | None
    map: editmap.EditMap


def examine(frame: Frame, key: Key, payload: Payload) -> Reading | None:
    """None where no part of the seal can be found."""
    seal = Seal(key, payload)
    if np.array_equal(frame.to_plane, np.eye(3)):
        survey = Survey(frame, payload.cell)
        untouched = _read(survey, seal, (0, 0), Restored(survey.level), np.zeros(survey.shape))
        if untouched.map.verdict == Verdict.INTACT:
            return untouched
    frame, presence = sync.settle(frame, key, payload)
    survey = Survey(frame, payload.cell)
    locator = Locator(survey, seal, presence)
    every = locator.places()
    for places in (every[:1], every):
        plain = None
        if place := locator.with_plain_tone(places):
            plain = _read(survey, seal, place, polish(survey, seal.comb(*place, survey.shape), None), presence)
            if plain.map.verdict == Verdict.INTACT:
                return plain
        if found := locator.with_any_tone([place] if place else places):
            place, anchor = found
            comb = seal.comb(*place, survey.shape)
            curve = tone.recover(survey, comb, anchor, locator.weight * comb.usable)
            toned = _read(survey, seal, place, polish(survey, comb, curve), presence)
            if not plain or toned.map.support > 1.03 * plain.map.support + TONE_PRICE:
                return toned
        if plain:
            return plain
    return None


def _read(survey: Survey, seal: Seal, place: Place, restored: Restored, presence: Array) -> Reading:
    comb = seal.comb(*place, survey.shape)
    agreement = np.cos(np.float32(2 * np.pi) * comb.error(restored.level)) * comb.usable
    holding = cv2.GaussianBlur(agreement * survey.inside, (0, 0), 2).clip(0)
    if size := seal.read_label(comb, restored.level, holding * survey.inside):
        comb = seal.comb(*place, survey.shape, size)
    depth = _depth_in_original(survey, place, size)
    evidence = weigh(survey, comb, restored, depth)
    judged = survey.inside & (depth > -0.05)
    fragile = survey.at_limits > CLIPPED if restored.curve is None else np.ones_like(judged)
    edits = editmap.draw(evidence, judged, _foreign(survey, depth), fragile, presence)
    return Reading(survey, place, size, restored.curve, edits)


def _depth_in_original(survey: Survey, place: Place, size: tuple[int, int] | None) -> Array:
    """Cells from each centre to the edge of the picture as it was marked."""
    limits = fmt.plane_shape(*size[::-1]) if size else (np.inf, np.inf)
    centres = (np.arange(count) + first + 0.5 for first, count in zip(place, survey.shape, strict=True))
    down, across = (
        np.minimum(centre, limit / survey.cell - centre)
        for centre, limit in zip(centres, limits, strict=True)
    )
    return np.minimum.outer(down, across).astype(np.float32)


def _foreign(survey: Survey, depth: Array) -> Array:
    """Cells beyond the marked picture's edge, unless all that lies there is blank."""
    clear = (depth < -1.4) & (survey.depth > 0.4)
    if clear.any():
        level = survey.level[clear]
        busy = np.abs(level - np.median(level)) + survey.deviation[clear] > PLAIN_MARGIN * 2
        if busy.sum() > 3:
            return np.asarray((depth < 0) & survey.inside)
    return np.zeros(survey.shape, bool)
