"""Read the seal of a picture whose beacon has been read, by the simplest account that fits."""

from dataclasses import dataclass

import cv2
import numpy as np

from melb.arrays import Array
from melb.keys import Key
from melb.results import Verdict
from melb.sealed.find import search
from melb.sealed.find.frame import Frame
from melb.sealed.format import beacon
from melb.sealed.format import constants as fmt
from melb.sealed.format.messages import Payload
from melb.sealed.format.seal import LARGEST_SIDE, Seal
from melb.sealed.judge import regions, tone
from melb.sealed.judge.noise import weigh, weigh_pristine
from melb.sealed.judge.place import Locator, Place
from melb.sealed.judge.polish import Restored, polish
from melb.sealed.judge.runs import find_runs
from melb.sealed.judge.survey import Survey

CLEAR_SHARE, CLEAR_NATS = 1.03, 25.0
"""By how much one account must beat another that is otherwise preferred."""
CLIPPED = 0.015
"""The share of a cell at black or white from which a change of colour may have broken it."""
VIVID = 15.0
"""The contrast of colour at which even the best JPEG, by halving the chroma, makes a cell clip."""
PLAIN_MARGIN = 5.0
"""Grey levels within which the surround of a marked picture is blank, like a window or a mat."""


@dataclass(frozen=True)
class Reading:
    survey: Survey
    place: Place
    size: tuple[int, int] | None
    """The width and height when marked, if the label could be read."""
    curve: Array | None
    map: regions.EditMap
    exact: bool = False
    """Whether everything outside the changed regions is just as it was marked."""


def examine(frame: Frame, key: Key, payload: Payload) -> Reading | None:
    """None where no part of the seal can be found."""
    seal, untouched = Seal(key, payload), None
    survey = Survey(frame, payload.cell) if np.array_equal(frame.to_plane, np.eye(3)) else None
    if survey and (pristine := _pristine(survey, seal)):
        return pristine
    known = beacon.symbols(key, payload)[0]
    if survey:
        presence = frame.presence(known, payload.cell)
        untouched = _read(survey, seal, (0, 0), Restored(survey.level), presence)
        if untouched.map.verdict == Verdict.INTACT or untouched.exact:
            return untouched
    frame, presence = search.settle(frame, known, payload.cell)
    fitted = _fitted(Survey(frame, payload.cell), seal, presence)
    # Where both find edits, the cells as they stand map them better, right up to the edges.
    agreed = untouched and fitted and fitted.map.verdict == untouched.map.verdict
    return better(untouched, fitted) if agreed else better(fitted, untouched)


def _pristine(survey: Survey, seal: Seal) -> Reading | None:
    rows, columns = survey.frame.plane.colour.shape[:2]
    if max(rows, columns) > LARGEST_SIDE:
        return None
    comb = seal.comb(0, 0, survey.shape, (columns, rows))
    evidence = weigh_pristine(survey, comb)
    edits = regions.draw_pristine(evidence, survey.inside) if evidence else None
    if not edits or find_runs(survey, comb, Restored(survey.level), survey.depth > 0.4).cells.any():
        return None
    return Reading(survey, (0, 0), (columns, rows), None, edits)


def _fitted(survey: Survey, seal: Seal, presence: Array) -> Reading | None:
    locator = Locator(survey, seal, presence)
    every = locator.places()
    for places in (every[:1], every):
        plain = toned = None
        if place := locator.with_plain_tone(places):
            # A crop or a quarter turn moves whole pixels, and then a fit could only add error.
            if np.array_equal(to_plane := survey.frame.to_plane, np.rint(to_plane)):
                moved = Restored(survey.level, np.zeros_like(survey.level))
                plain = _read(survey, seal, place, moved, presence)
                if plain.map.verdict == Verdict.INTACT:
                    return plain
            restored = polish(survey, seal.comb(*place, survey.shape), None)
            plain = _read(survey, seal, place, restored, presence)
            if plain.map.verdict == Verdict.INTACT:
                return plain
        if found := locator.with_any_tone([place] if place else places):
            place, anchor = found
            comb = seal.comb(*place, survey.shape)
            curve = tone.recover(survey, comb, anchor, locator.weight * comb.usable)
            toned = _read(survey, seal, place, polish(survey, comb, curve), presence)
        if plain or toned:
            return better(plain, toned)
    return None


def better(first: Reading | None, second: Reading | None) -> Reading | None:
    """The first, unless the second fits clearly better."""
    if first and second and second.map.support > CLEAR_SHARE * first.map.support + CLEAR_NATS:
        return second
    return first or second


def _read(survey: Survey, seal: Seal, place: Place, restored: Restored, presence: Array) -> Reading:
    comb = seal.comb(*place, survey.shape)
    agreement = np.cos(np.float32(2 * np.pi) * comb.error(restored.level)) * comb.usable
    holding = cv2.GaussianBlur(agreement * survey.inside, (0, 0), 2).clip(0)
    if size := seal.read_label(comb, restored.level, holding * survey.inside):
        comb = seal.comb(*place, survey.shape, size)
    depth = _depth_in_original(survey, place, size)
    evidence = weigh(survey, comb, restored, depth)
    judged = survey.inside & (depth > -0.05)
    clipped, toned = survey.at_limits > CLIPPED, restored.curve is not None
    vivid = clipped & (survey.colour_contrast > VIVID)
    foreign, hidden = _foreign(survey, depth), survey.hidden()
    scene = regions.Scene(survey.level, judged, foreign, hidden, clipped, vivid, toned, presence)
    # Near the marked picture's edge, whatever now lies beyond it leaks in.
    settled = judged & (depth > 0.4) if restored.doubt is None else depth > 2
    runs = find_runs(survey, comb, restored, comb.usable & survey.inside & settled)
    return Reading(
        survey, place, size, restored.curve, regions.draw(evidence, scene, runs), runs.exact
    )


def _depth_in_original(survey: Survey, place: Place, size: tuple[int, int] | None) -> Array:
    """Cells from each centre to the edge of the picture as it was marked."""
    limits = fmt.plane_shape(*size[::-1]) if size else (np.inf, np.inf)
    centres = (
        np.arange(count) + first + 0.5 for first, count in zip(place, survey.shape, strict=True)
    )
    down, across = (
        np.minimum(centre, limit / survey.cell - centre)
        for centre, limit in zip(centres, limits, strict=True)
    )
    return np.asarray(np.minimum.outer(down, across), np.float32)


def _foreign(survey: Survey, depth: Array) -> Array:
    """Cells beyond the marked picture's edge, unless all that lies there is blank."""
    clear = (depth < -2.1) & (survey.depth > 0.4)
    if clear.any():
        level = survey.level[clear]
        busy = np.abs(level - np.median(level)) + survey.deviation[clear] > PLAIN_MARGIN
        if busy.sum() > 3:
            return np.asarray((depth < 0) & survey.inside)
    return np.zeros(survey.shape, bool)
