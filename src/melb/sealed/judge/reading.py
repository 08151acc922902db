"""Read the seal of a picture whose beacon has been read, by the simplest hypothesis that fits."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from melb.keys import Key
from melb.report.values import Verdict
from melb.sealed.format import beacon
from melb.sealed.format.messages import Payload
from melb.sealed.format.seal import LARGEST_SIDE, Label, Seal, carries_label
from melb.sealed.judge import clipping, regions, surround, tone, verdict
from melb.sealed.judge.noise import CHOICES, EXACT, Model, Noise
from melb.sealed.judge.place import Locator, Place
from melb.sealed.judge.polish import Restored, polish, where_it_holds
from melb.sealed.judge.presence import Presence
from melb.sealed.judge.private import PrivateCells
from melb.sealed.judge.scene import AREA, BROKEN, Scene, Sealing
from melb.sealed.judge.survey import Survey
from melb.sealed.kinds import CellMask, Curve, PerCell, Spectrum
from melb.sealed.search import align
from melb.sealed.search.frame import Frame

CLEAR_SHARE, CLEAR_NATS = 1.03, 25.0
"""By how much one hypothesis must beat another that is otherwise preferred."""
VOUCHED = 0.6
"""The belief from which a cell counts towards the score."""
FIRST_GUESS = Noise(general=0.24, flat=0.3, steep=0.18, stray=0.06)
WORN_AWAY = Noise(general=2, stray=1)
ASTRAY, MOST_ASTRAY = -1.0, 0.015
"""The share of cells that may lie below this many nats, in a picture just as it was marked."""
SOLID = 2.5
"""Nats against a cell of pure black or white, which marking never leaves."""
HALF_OUTSIDE = 0.2
"""Cells from the edge to the centre of one that the writer can hardly move."""
NO_CURVE, CURVED_SHARE = 2.5, 0.1
"""A tone curve counts as one if it moves this share of the marked cells by this many levels."""


@dataclass(frozen=True)
class SealReading:
    survey: Survey
    place: Place | None
    """None if no part of the seal was found."""
    label: Label | None
    curve: Curve | None
    noise: Noise
    scene: Scene | None
    """None if the picture is just as it was marked."""

    @cached_property
    def alone(self) -> verdict.Judgement:
        """Of the marked picture by itself."""
        return verdict.judge(self.scene) if self.scene else verdict.flawless(self.survey.shape)

    @cached_property
    def judgement(self) -> verdict.Judgement:
        """Of the whole frame."""
        if self.scene and self.inset:
            return verdict.judge(self.scene, self.scene.foreign)
        return self.alone

    @property
    def inset(self) -> bool:
        """Whether something else lies round the marked picture."""
        return bool(self.scene and self.scene.foreign.any())

    @property
    def intact(self) -> bool:
        """Whether the marked picture is, whatever lies round it."""
        possible = not self.scene or self.scene.holds_throughout
        return possible and self.alone.verdict == Verdict.INTACT

    @cached_property
    def support(self) -> float:
        """Nats for the seal where it holds, by which two readings of a picture are compared."""
        if not self.scene:
            return np.inf
        holding = regions.blurred(self.scene.ratio * ~self.scene.broken, 3)
        return float(holding[3:-3, 3:-3].clip(0).sum())

    def score(self, judgement: verdict.Judgement) -> float:
        """The share of what is in view for which one of its judgements vouches."""
        return float((judgement.belief[self.survey.inside] > VOUCHED).mean())


def examine(frame: Frame, key: Key, payload: Payload) -> SealReading:
    if as_written := pristine(frame, key, payload):
        return as_written
    seal, known = Seal(key, payload), beacon.symbols(key, payload)
    cell, unmoved = payload.cell, None
    if _is_identity(frame):
        examiner = _Examiner(Survey(frame, cell), seal, known, frame.presence(known[0], cell))
        if (unmoved := examiner.best()).intact:
            return unmoved
    settled, presence = align.settle(frame, known[0], cell)
    if unmoved and np.array_equal(settled.to_plane, frame.to_plane):
        return unmoved
    moved = _Examiner(Survey(settled, cell), seal, known, presence).best()
    return better(unmoved, moved) if unmoved and unmoved.place else moved


def better(first: SealReading, second: SealReading | None) -> SealReading:
    """The first, unless the second fits clearly better, or explains what the first could not."""
    if second is None or second.support <= first.support:
        return first
    clearly = second.support > CLEAR_SHARE * first.support + CLEAR_NATS
    return second if clearly or second.intact else first


def _is_identity(frame: Frame) -> bool:
    return np.array_equal(frame.to_plane, np.eye(3))


def pristine(frame: Frame, key: Key, payload: Payload) -> SealReading | None:
    """The reading of a picture that is just as it was marked. It is far quicker than any other."""
    plane = frame.plane
    if not _is_identity(frame) or max(plane.colour.shape) > LARGEST_SIDE:
        return None
    survey, seal = Survey(frame, payload.cell), Seal(key, payload)
    label = seal.label_for(plane.colour.shape, plane.see_through)
    model = Model(
        survey, seal.comb(0, 0, survey.shape, label), seal.teeth, Restored(survey.level), None
    )
    ratio = model.weigh(EXACT)[0] - SOLID * survey.solid
    ratio *= survey.depth > HALF_OUTSIDE
    if (ratio < ASTRAY).mean() > MOST_ASTRAY or regions.worth_a_look(ratio):
        return None
    private = PrivateCells(ratio * carries_label(*np.indices(survey.shape, sparse=True)))
    if payload.version.seeded and private.broken(survey.inside).any():
        return None
    return SealReading(survey, (0, 0), label, None, EXACT, None)


class _Examiner:
    """The hypotheses for one geometry: as it stands, then polished, then through a tone curve."""

    def __init__(self, survey: Survey, seal: Seal, known: list[Spectrum], in_luma: PerCell) -> None:
        self._survey, self._seal = survey, seal
        self._presence = Presence(survey, known, in_luma)
        self._locator = Locator(survey, seal, in_luma)

    def best(self) -> SealReading:
        every = self._locator.places()
        for places in (every[:1], every):
            place, offset = self._locator.with_plain_tone(places)
            plain = self._with_plain_tone(place, offset) if place else None
            if plain and plain.intact:
                return plain
            toned = self._with_any_tone([place] if place else places, unless_plain=bool(plain))
            if reading := better(plain, toned) if plain else toned:
                return reading
        survey, nothing = self._survey, np.zeros_like(self._survey.level)
        sealing = Sealing(nothing, nothing, nothing, nothing, None, WORN_AWAY)
        scene = Scene(survey, self._presence, sealing, survey.inside, nothing > 0, nothing > 0)
        return SealReading(survey, None, None, None, WORN_AWAY, scene)

    def _with_plain_tone(self, place: Place, offset: float) -> SealReading | None:
        survey, exact = self._survey, None
        # A crop or a quarter turn moves whole pixels, and then a fit could only add doubt.
        if survey.whole and not offset:
            exact = self._read(place, Restored(survey.level))
            if exact and exact.intact:
                return exact
        wide, teeth = self._seal.comb(*place, survey.shape), survey.teeth(self._seal.teeth)
        polished = self._read(place, polish(survey, wide, teeth, self._clipping, offset))
        return better(exact, polished) if exact else polished

    def _with_any_tone(self, places: list[Place], *, unless_plain: bool) -> SealReading | None:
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

    def _read(self, place: Place, restored: Restored) -> SealReading | None:
        """None if the levels are said to be just as they were marked, and are not."""
        survey, seal = self._survey, self._seal
        label = self._label(place, restored)
        extent = surround.extent(survey, place, label)
        wide = seal.comb(*place, survey.shape, label)
        same_size = label is not None and label[:2] == survey.frame.plane.colour.shape[1::-1]
        exact, curved = restored.doubt is None, restored.curve is not None
        error = extent.cut * (not (exact and same_size and _is_identity(survey.frame)))
        error = error if exact else np.hypot(error, survey.resampling_error(not same_size))
        model = Model(survey, wide, seal.teeth, restored, error)
        # A curve may have pushed anything to the limits, and beside an edge a cell sees beyond it.
        painted = SOLID * survey.solid * ~(curved | (extent.cut > 1.5))
        if not (fitted := _fitted(model, painted, extent.judged, survey.step, exact=exact)):
            return None
        noise, broken = fitted
        behind, explained = surround.background(survey, extent.judged, broken, label)
        (ratio, expected), private = model.weigh(noise), None
        if seal.payload.version.seeded:
            combs = seal.private_combs(*place, survey.shape, label)
            either = (Model(survey, e, seal.teeth, restored, error).weigh(noise)[0] for e in combs)
            own = ratio * combs[0].usable if label else np.logaddexp(*either) - np.log(2)
            private = PrivateCells(own)
        comb = wide.narrowed(survey.teeth(seal.teeth, survey.gain(restored.curve)))
        error = comb.error(restored.level) * comb.period
        scene = Scene(
            survey,
            self._presence,
            Sealing(ratio, expected, painted, error, comb, noise, curved, private),
            extent.judged & ~behind,
            extent.foreign,
            behind & extent.judged & (not explained),
        )
        return SealReading(survey, place, label, restored.curve, noise, scene)

    def _label(self, place: Place, restored: Restored) -> Label | None:
        survey = self._survey
        teeth = survey.teeth(self._seal.teeth, survey.gain(restored.curve))
        comb = self._seal.comb(*place, survey.shape).narrowed(teeth)
        known = (comb.usable & survey.inside).astype(np.float32)
        weights = where_it_holds(comb.agreement(restored.level), known) * survey.inside
        return self._seal.read_label(*place, restored.level, teeth, weights)


def _fitted(
    model: Model, painted: PerCell, judged: CellMask, step: PerCell, *, exact: bool
) -> tuple[Noise, CellMask] | None:
    """The picture's noise, and the cells that seem broken; None if it is not `exact` as was said.

    The noise is fitted in full only without those cells, lest an edit pass for it.
    """
    noise = EXACT
    if not exact:
        guess = model.fit(judged, FIRST_GUESS, "stray", "general", "flat", "general")
        noise = replace(guess, stray=FIRST_GUESS.stray)
    ratio, expected = model.weigh(noise)
    ratio = (ratio - painted) * judged
    astray, counted = (regions.window_sums(each, AREA) for each in (ratio < ASTRAY, judged))
    if exact and (astray > MOST_ASTRAY * counted)[judged].all():
        return None
    found = regions.find(ratio, expected * judged, step)
    broken = regions.union((each for each in found if each.evidence > BROKEN), judged.shape)
    rest = judged & ~regions.grown(broken, 1)
    if not exact:
        return model.fit(rest, noise, *CHOICES, "general"), broken
    return None if (ratio < ASTRAY)[rest].sum() > MOST_ASTRAY * rest.sum() else (noise, broken)
