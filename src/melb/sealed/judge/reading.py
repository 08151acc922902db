"""Read the seal of a picture whose beacon has been read, by the simplest account that fits."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from melb.imaging import signs
from melb.keys import Key
from melb.results import Verdict
from melb.sealed.find import align
from melb.sealed.find.frame import Frame
from melb.sealed.format import beacon
from melb.sealed.format.messages import Payload
from melb.sealed.format.seal import LARGEST_SIDE, Label, Seal
from melb.sealed.judge import clipping, surround, tone, verdict
from melb.sealed.judge.noise import EXACT, Model, Noise
from melb.sealed.judge.place import Locator, Place
from melb.sealed.judge.polish import Restored, polish, where_it_holds
from melb.sealed.judge.scene import Scene
from melb.sealed.judge.survey import Survey
from melb.sealed.kinds import Curve, PerCell

CLEAR_SHARE, CLEAR_NATS = 1.03, 25.0
"""By how much one account must beat another that is otherwise preferred."""
VOUCHED = 0.6
"""The belief from which a cell counts towards the score."""
HALF_OUTSIDE = 0.2
"""Cells from the edge to the centre of one that the writer can hardly move."""
NO_CURVE, CURVED_SHARE = 2.5, 0.1
"""A tone curve counts as one if it moves this share of the marked cells by this many levels."""


@dataclass(frozen=True)
class Reading:
    survey: Survey
    place: Place
    label: Label | None
    curve: Curve | None
    noise: Noise
    judgement: verdict.Judgement
    alone: verdict.Judgement | None = None
    """That of the marked picture by itself, if something else lies round it."""

    @property
    def intact(self) -> bool:
        """Whether the marked picture is, whatever lies round it."""
        return (self.alone or self.judgement).verdict == Verdict.INTACT

    def score(self, judgement: verdict.Judgement) -> float:
        """The share of what is in view for which one of its judgements vouches."""
        return float((judgement.belief[self.survey.inside] > VOUCHED).mean())


def examine(frame: Frame, key: Key, payload: Payload) -> Reading | None:
    """None where no part of the seal can be found."""
    if as_written := pristine(frame, key, payload):
        return as_written
    seal, unmoved = Seal(key, payload), None
    survey = Survey(frame, payload.cell) if _is_identity(frame) else None
    known = beacon.symbols(key, payload)[0]
    if survey:
        unmoved = _Examiner(survey, seal, frame.presence(known, payload.cell)).best()
        if unmoved and unmoved.intact:
            return unmoved
    settled, presence = align.settle(frame, known, payload.cell)
    if survey and np.array_equal(settled.to_plane, frame.to_plane):
        return unmoved
    return better(unmoved, _Examiner(Survey(settled, payload.cell), seal, presence).best())


def better(first: Reading | None, second: Reading | None) -> Reading | None:
    """The first, unless the second fits clearly better, or explains what the first could not."""
    if not (first and second):
        return first or second
    ours, theirs = first.judgement.support, second.judgement.support
    explains = second.intact and theirs > ours
    return second if explains or theirs > CLEAR_SHARE * ours + CLEAR_NATS else first


def _is_identity(frame: Frame) -> bool:
    return np.array_equal(frame.to_plane, np.eye(3))


def pristine(frame: Frame, key: Key, payload: Payload) -> Reading | None:
    """The reading of a picture that is just as it was marked. It is far quicker than any other."""
    plane = frame.plane
    if not _is_identity(frame) or max(plane.colour.shape) > LARGEST_SIDE:
        return None
    survey, seal = Survey(frame, payload.cell), Seal(key, payload)
    label = seal.label_for(plane.colour.shape, plane.see_through)
    model = Model(
        survey, seal.comb(0, 0, survey.shape, label), seal.teeth, Restored(survey.level), None
    )
    evidence = model.weigh(EXACT)
    judgement = verdict.pristine(evidence.ratio * (survey.depth > HALF_OUTSIDE))
    return Reading(survey, (0, 0), label, None, EXACT, judgement) if judgement else None


class _Examiner:
    """The accounts of one geometry: as it stands, then polished, then through a tone curve."""

    def __init__(self, survey: Survey, seal: Seal, presence: PerCell) -> None:
        self._survey, self._seal, self._presence = survey, seal, presence
        self._locator = Locator(survey, seal, presence)

    def best(self) -> Reading | None:
        every = self._locator.places()
        for places in (every[:1], every):
            place, offset = self._locator.with_plain_tone(places)
            plain = self._with_plain_tone(place, offset) if place else None
            if plain and plain.intact:
                return plain
            toned = self._with_any_tone([place] if place else places, unless_plain=bool(plain))
            if reading := better(plain, toned):
                return reading
        return None

    def _with_plain_tone(self, place: Place, offset: float) -> Reading | None:
        survey, exact = self._survey, None
        # A crop or a quarter turn moves whole pixels, and then a fit could only add doubt.
        if survey.whole and not offset:
            exact = self._read(place, Restored(survey.level))
            if exact and exact.intact:
                return exact
        wide, teeth = self._seal.comb(*place, survey.shape), survey.teeth(self._seal.teeth)
        polished = self._read(place, polish(survey, wide, teeth, self._clipping, offset))
        return better(exact, polished)

    def _with_any_tone(self, places: list[Place], *, unless_plain: bool) -> Reading | None:
        if not (found := self._locator.with_any_tone(places)):
            return None
        (place, anchor), survey = found, self._survey
        wide = self._seal.comb(*place, survey.shape)
        steering = wide.narrowed(survey.teeth(self._seal.teeth, anchor.gain))
        curve = tone.recover(survey, steering, anchor, self._locator.weight * wide.usable)
        moved = np.abs(curve.level - survey.level) > NO_CURVE
        if unless_plain and np.average(moved, weights=self._locator.weight + 1e-9) < CURVED_SHARE:
            return None
        teeth = survey.teeth(self._seal.teeth, survey.gain(curve.curve))
        return self._read(place, polish(survey, wide, teeth, self._clipping, curve))

    @cached_property
    def _clipping(self) -> list[clipping.Cause]:
        return clipping.causes(self._survey)

    def _read(self, place: Place, restored: Restored) -> Reading | None:
        """None if the levels are said to be just as they were marked, and are not."""
        survey, seal = self._survey, self._seal
        label = self._label(place, restored)
        extent = surround.extent(survey, place, label)
        wide = seal.comb(*place, survey.shape, label)
        same_size = label is not None and label[:2] == survey.frame.plane.colour.shape[1::-1]
        if restored.doubt is None:
            error = extent.cut * (not (same_size and _is_identity(survey.frame)))
        else:
            error = np.hypot(extent.cut, survey.resampling_error(resized=not same_size))
        model = Model(survey, wide, seal.teeth, restored, error)
        fit = verdict.fit_exact if restored.doubt is None else verdict.fit
        if not (fitted := fit(model, extent.judged, survey.step)):
            return None
        noise, broken = fitted
        behind, explained = surround.background(survey, extent.judged, broken, label)
        scene = Scene(
            survey,
            self._presence,
            extent.judged & ~behind,
            extent.foreign,
            behind & extent.judged & (not explained),
            restored.curve is not None or signs.filtered(survey.frame.plane.colour),
        )
        judgement = verdict.judge(model, noise, scene)
        alone = None
        if scene.foreign.any():
            alone = verdict.judge(model, noise, replace(scene, foreign=scene.foreign & False))
        return Reading(survey, place, label, restored.curve, noise, judgement, alone)

    def _label(self, place: Place, restored: Restored) -> Label | None:
        survey = self._survey
        teeth = survey.teeth(self._seal.teeth, survey.gain(restored.curve))
        comb = self._seal.comb(*place, survey.shape).narrowed(teeth)
        known = (comb.usable & survey.inside).astype(np.float32)
        weights = where_it_holds(comb.agreement(restored.level), known) * survey.inside
        return self._seal.read_label(*place, restored.level, teeth, weights)
