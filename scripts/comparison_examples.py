"""Make the examples on which the comparison is fitted: aligned pairs, and the truth about them."""

import pickle
import tempfile
from dataclasses import dataclass, replace

import cv2
import numpy as np
from judge_examples import loaded

import melb
from melb.compare import guess
from melb.compare.align import Alignment
from melb.compare.comparison import Comparison
from melb.compare.features import ASKED, KEPT, Features
from melb.compare.pair import Pair
from melb.compare.reference import Probe, Reference
from melb.evaluate import distortions, invented, retouching, wild
from melb.evaluate.journeys import KINDS, LEFT_OUT, MOVES, Journey
from melb.evaluate.looks import eight_bit
from melb.pipeline.check.lookup import seal_evidence
from melb.register.store import Store

PER_MARK = 12
"""Trials of each marked picture. Every second one is edited."""
OFTEN = {
    "splice": 3,
    "spot": 4,
    "colour swap": 3,
    "relighting": 5,
    "thin writing": 2,
    "recolouring": 4,
}
OFTEN |= {"new background": 2, "blur or pixelation": 2, "erasure": 2, "cut-out": 0.5}
THROUGHOUT = {"redrawn": 0.13, "regraded": 0.08, "bent": 0.04}
"""The chances of these, before the journey."""
SIZING = {"resize", "resize in linear light", "upload"}
"""Moves whose geometry the picture's size gives."""


@dataclass
class Example:
    pair: Pair
    truth: np.ndarray
    """From 0 to 1: the share of each sample that was edited."""
    seal: np.ndarray | None
    edit: str | None
    kinds: tuple[str, ...]

    def save(self, path):
        """In quarters of a grey level, which is exact for the colours."""
        pair = self.pair
        arrays = [np.rint(4 * e).astype(np.uint16) for e in (pair.before, pair.after, *pair.dense)]
        small = replace(pair, before=arrays[0], after=arrays[1], dense=arrays[2:])
        path.write_bytes(pickle.dumps(replace(self, pair=small, truth=np.float16(self.truth))))

    @classmethod
    def load(cls, path):
        own = pickle.loads(path.read_bytes())
        arrays = [e / np.float32(4) for e in (own.pair.before, own.pair.after, *own.pair.dense)]
        pair = replace(own.pair, before=arrays[0], after=arrays[1], dense=arrays[2:])
        return replace(own, pair=pair, truth=np.float32(own.truth))


def striped(image, rng):
    """With a fence, a grille or a weave, which resizing turns into moire."""
    top, left = rng.integers(np.array(image.shape[:2]) - 120)
    part = image[top : top + rng.integers(40, 250), left : left + rng.integers(60, 300)]
    y, x = np.indices(part.shape[:2])
    angle = rng.choice([0, np.pi / 2, rng.uniform(0, np.pi)]) + rng.normal(0, 0.05)
    along = x * np.cos(angle) + y * np.sin(angle)
    phase = along / rng.uniform(2.2, 7) * (1 + rng.uniform(-0.3, 0.3) * along / sum(part.shape))
    waves = np.sin(2 * np.pi * phase)[..., None] * rng.uniform(20, 110)
    part[:] = (part * 0.3 + 90 + waves).clip(0, 255)
    return image


def roughened(image, rng):
    """What only a register traces."""
    if rng.random() < 0.3:
        return "camera", wild.camera(image, rng)
    zoom = min(rng.uniform(150, 520) / max(image.shape), 0.9)
    return "thumbnail", distortions.jpeg(int(rng.integers(55, 92)))(
        distortions.scaled(image, zoom, zoom), rng
    )


def edited(image, donor, kinds, rng):
    weights = np.array([OFTEN.get(each, 1) for each in kinds])
    kind, mask = None, np.zeros(image.shape[:2], bool)
    while kind is None or rng.random() < 0.2:
        drawn = str(rng.choice(kinds, p=weights / weights.sum()))
        changed, more = retouching.retouched(image, donor, drawn, rng)
        if more.any():
            kind, image, mask = kind or drawn, changed, mask | more
    return kind, image, mask


def processed(image, rng, left_out):
    """The kinds of processing, and the picture after them."""
    kinds = []
    for name, chance in THROUGHOUT.items():
        if rng.random() < chance and not left_out:
            kinds.append(name)
            image = eight_bit(getattr(invented, name)(image / np.float32(255), rng))
    if left_out:
        journey = Journey.drawn(rng, str(rng.choice(sorted(LEFT_OUT & KINDS))))
    else:
        journey = (
            Journey.usual if kinds else rng.choice([Journey.drawn, Journey.alone], p=[0.8, 0.2])
        )(rng)
    kinds, image = [*kinds, *journey.kinds], journey(image)
    if rng.random() < 0.1 and not MOVES.keys() & kinds:
        name, image = roughened(image, rng)
        kinds.append(name)
    return tuple(kinds), np.ascontiguousarray(image)


def laid(reference, features, image, kinds, rng):
    """By its size where that serves, since aligning takes most of the time."""
    probe = Probe(image, None)
    if (MOVES.keys() | {"camera"}) - SIZING & set(kinds):
        found = guess.between(features, Features.of(probe, ASKED))
        if not found:
            return None
        to_picture = found.to_picture @ reference.to_held
        return Comparison(
            reference, probe, Alignment.of(to_picture, reference, probe.box)
        ).refined()
    to_picture = np.diag([*np.divide(image.shape[1::-1], reference.size), 1])
    exact = Comparison(reference, probe, Alignment.of(to_picture, reference, probe.box))
    return exact.refined() if rng.random() < 0.15 or {"redrawn", "bent"} & set(kinds) else exact


def examples(path, donor, seed, left_out=False):
    """With `left_out`, half of the edits, and the processing of the rest, are of those kinds."""
    rng = np.random.default_rng(seed)
    key, source, other = melb.Key(rng.bytes(32)), loaded(path, rng), loaded(donor, rng)
    source = striped(source, rng) if rng.random() < 0.15 else source
    colours = None
    if rng.random() < 0.04:
        grey = cv2.cvtColor(cv2.cvtColor(source, cv2.COLOR_RGB2GRAY), cv2.COLOR_GRAY2RGB)
        source, colours = grey, source - grey.astype(np.int16)
    with tempfile.TemporaryDirectory() as place:
        try:
            marked = melb.embed(source, key, register=place).image
        except melb.CannotMark:
            return
        stored = next((store := Store(place, key)).kept(None))
        reference = store.reference(stored)
    if rng.random() < 0.15 and source.size < 3 * 640 * 640:  # as with a file to compare with
        reference, stored = Reference.of(source if rng.random() < 0.5 else marked, None), None
    features = Features.of(reference, KEPT)
    for number in range(PER_MARK):
        edit, image, mask = None, marked, np.zeros(marked.shape[:2], bool)
        new_edit = left_out and number % 4 == 1
        if number % 2:
            kinds = [e for e in retouching.KINDS if (e in retouching.LEFT_OUT) == new_edit]
            edit, image, mask = edited(marked, other, kinds, rng)
        colourised = ("colourised",) if colours is not None and rng.random() < 0.5 else ()
        image = np.uint8((image + colours).clip(0, 255)) if colourised else image
        kinds, image = processed(image, rng, left_out and not new_edit)
        comparison = laid(reference, features, image, kinds, rng)
        if comparison and comparison.enough:
            pair = comparison.as_seen
            truth = cv2.resize(
                np.float32(mask), pair.seen.shape[::-1], interpolation=cv2.INTER_AREA
            )
            seal = stored and seal_evidence(comparison, stored.pushes)
            yield Example(pair, truth, seal, edit, colourised + kinds)
