"""Make the examples on which the judge is fitted: regions, their features, and the truth."""

import sys

import cv2
import numpy as np
import rates
from PIL import Image, ImageOps

import melb
from melb.evaluate import distortions
from melb.evaluate.journeys import Journey
from melb.evaluate.trials import TRUE_FROM, Trial
from melb.media import formats
from melb.sealed.detect import stages
from melb.sealed.detect.finding import Finding, judged
from melb.sealed.judge import finest, verdict
from melb.sealed.judge.features import Features
from melb.sealed.judge.measures import CellMeasures
from melb.sealed.signal.plane import Plane

PER_MARK = 8
"""Trials of each marked picture."""


def fitting_and_testing(folder):
    """The folder's pictures. Every fourth takes no part in a fit."""
    paths = sorted(each for each in folder.rglob("*") if formats.names_a_picture(each.name))
    if len(paths) < 8:
        sys.exit(f"{folder} has fewer than 8 pictures. A hundred or more are best.")
    return [each for number, each in enumerate(paths) if number % 4 != 3], paths[3::4]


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
        if reading := read(trial.image, key):
            yield trial, reading.scene, share_of(trial.near_the_edit, reading.survey) > 0.5


def read(image, key):
    """None if its id cannot be read."""
    seen = stages.sighted(Plane(np.ascontiguousarray(image)), key, stages.Effort.QUICK)
    if not (seen and seen.payload):
        return None
    whole = (0, 0, *image.shape[1::-1])
    return judged(Finding(key, seen.p_value, whole, seen.frame, seen.payload)).reading


def squares(path, donor, seed):
    """For pasted and cloned squares: what was known of that place, and whether it showed."""
    rng = np.random.default_rng(seed)
    key, other = melb.Key(rng.bytes(32)), loaded(donor, rng)
    try:
        image = marked(original := loaded(path, rng), key, rng)
    except melb.CannotMark:
        return
    saves = [distortions.upload, distortions.jpeg(int(rng.integers(50, 92)))]
    save, size = saves[rng.random() < 0.7], np.array(image.shape[:2])
    plain = read(save(image, rng), key)
    if not (plain and plain.scene and plain.scene.holds_throughout):
        return
    sources = cv2.resize(other, image.shape[1::-1]), image, original
    for number in range(PER_MARK + 1):
        side = int(rng.choice(finest.SIDES[:8]))
        pixels = round(side * size[0] / plain.survey.shape[0])
        (top, left), (down, across) = rng.integers(size - pixels, size=(2, 2))
        edited = image.copy()
        if number % 3 == 2:  # it leaves no seam, as a clone from just the right place would not
            down, across = top, left
        patch = sources[number % 3][down : down + pixels, across : across + pixels]
        edited[top : top + pixels, left : left + pixels] = patch
        cell = tuple((np.add((top, left), pixels / 2) / size * plain.survey.shape).astype(int))
        every = finest.of_each_square(plain.scene, side).items()
        known = {name: each[cell] if np.ndim(each) else each for name, each in every}
        after = read(save(edited, rng), key)
        yield known, not (after and after.intact), 1


def share_of(mask, survey):
    """Of each cell, in a mask of the picture given."""
    size = survey.frame.plane.half.shape[::-1]
    return survey.means_of(cv2.resize(np.float32(mask), size, interpolation=cv2.INTER_AREA))


def regions(scene, truth):
    """Each candidate's features, and the share of it that lies on the edit."""
    if scene is None:
        return []
    features = Features(CellMeasures(scene))
    return [(features.of(region), float(truth[region.cells].mean())) for region in scene.candidates]


def pieces(scene, truth):
    """For each piece on the map: its row, and whether it is the edit."""
    if scene is None:
        return []
    numbers, rows = verdict.judge(scene).pieces.measured()
    return [(row, truth[numbers == n].mean() > TRUE_FROM) for n, row in enumerate(rows, 1)]


def over(task, paths, marks, seed):
    """In new processes, which read the table as it now is."""
    jobs = [
        (paths[n % len(paths)], paths[(7 * n + 1) % len(paths)], seed + n) for n in range(marks)
    ]
    return rates.gathered(task, jobs)
