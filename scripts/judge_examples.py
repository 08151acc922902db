"""Make the examples on which the judge is fitted: regions, their features, and the truth."""

import cv2
import numpy as np
from PIL import Image, ImageOps

import melb
from melb.evaluate import distortions
from melb.evaluate.journeys import Journey
from melb.evaluate.trials import TRUE_FROM, Trial
from melb.sealed.detect import stages
from melb.sealed.detect.finding import Finding, judged
from melb.sealed.judge import verdict
from melb.sealed.judge.features import Features
from melb.sealed.signal.plane import Plane

PER_MARK = 8
"""Trials of each marked picture."""


def loaded(path, rng):
    """Cut, sized and lit at random, so that a few pictures go a long way."""
    image = Image.open(path)
    image.draft("RGB", (1400, 1400))
    image = np.array(ImageOps.exif_transpose(image).convert("RGB"))
    if rng.random() < 0.3:
        image = distortions.crop(rng.uniform(0.5, 0.9))(image, rng)
    zoom = min(1, rng.uniform(650, 1300) / max(image.shape))
    zoom = max(zoom, 300 / min(image.shape[:2])) * (1.5 if zoom == 1 and rng.random() < 0.15 else 1)
    image = distortions.scaled(image, zoom, zoom)
    if rng.random() < 0.25:
        image = cv2.addWeighted(image, rng.uniform(0.7, 1.6), image, 0, rng.uniform(-70, 20))
    return np.ascontiguousarray(image[:, :: rng.choice([-1, 1])])


def marked(image, key, rng):
    scheme = melb.Sealed(strength=rng.choice([0.7, 1, 1.5, 2.2], p=[0.05, 0.8, 0.1, 0.05]))
    if rng.random() < 0.1:
        image = melb.embed(image, key).image
        return melb.embed(image, key, id=1, replace=True, scheme=scheme).image
    return melb.embed(image, key, scheme=scheme).image


def scenes(path, donor, seed, draw=Journey.drawn, edit_every=2, marked_donor=False):
    """For each trial whose id can be read: the trial, its scene, and its edit's cells."""
    rng = np.random.default_rng(seed)
    key, other = melb.Key(rng.bytes(32)), loaded(donor, rng)
    try:
        image = marked(loaded(path, rng), key, rng)
        if marked_donor:
            other = melb.embed(cv2.resize(other, image.shape[1::-1]), key).image
    except melb.CannotMark:
        return
    for number in range(1, PER_MARK + 1):
        trial = Trial.of(image, None if number % edit_every else other, rng, draw)
        plane = Plane(np.ascontiguousarray(trial.image))
        seen = stages.sighted(plane, key, stages.Effort.QUICK)
        if seen and seen.payload:
            whole = (0, 0, *trial.image.shape[1::-1])
            mark = judged(Finding(key, seen.p_value, whole, seen.frame, seen.payload))
            survey = mark.reading.survey
            truth = cv2.resize(np.float32(trial.near_the_edit), mark.frame.plane.half.shape[::-1])
            yield trial, mark.reading.scene, survey.means_of(truth) > 0.5


def regions(scene, truth):
    """Each candidate's features, and the share of it that lies on the edit."""
    if scene is None:
        return []
    features = Features(scene)
    return [(features.of(region), float(truth[region.cells].mean())) for region in scene.candidates]


def pieces(scene, truth):
    """For each piece on the map: its row, and whether it is the edit."""
    if scene is None:
        return []
    numbers, rows = verdict.judge(scene).pieces.measured()
    return [(row, truth[numbers == n].mean() > TRUE_FROM) for n, row in enumerate(rows, 1)]
