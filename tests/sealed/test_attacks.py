"""The attacks of docs/threat-model.md, made without the key."""

import cv2
import numpy as np
import pytest

import melb
from melb.imaging.filters import luma_of
from melb.sealed.format import constants as fmt
from melb.sealed.format.versions import V2
from melb.sealed.signal import cells

from support import ID, KEY, disc, iou, marked, pasted, photo, resized

MASK = disc((512, 512), 330, 300, 80)


def other_picture():
    return resized(photo("rocket"), 512 / 640, 512 / 427)


def added(image, change):
    return np.rint(image + np.atleast_3d(change)).clip(0, 255).astype(np.uint8)


def test_a_copied_residual_is_a_trace_that_vouches_for_nothing():
    report = melb.detect(added(other_picture(), marked().astype(int) - photo()), KEY)
    assert (report.verdict, report.score) == ("trace", 0)
    assert report.reason == "copied"
    assert not report.altered.any()


def test_a_splice_between_pictures_with_one_key_and_id_shows():
    donor = melb.embed(other_picture(), KEY, id=ID).image
    report = melb.detect(pasted(marked(), donor, MASK), KEY)
    assert report.verdict == "altered"
    assert iou(report.altered, MASK) > 0.8


@pytest.mark.parametrize("period", [V2.periods[0], np.mean(V2.periods), V2.periods[-1]])
def test_an_edit_requantised_to_the_old_offsets_shows(period):
    """The forger knows one green level in each cell, but not the cell's period."""
    forged = pasted(marked(), other_picture(), MASK)
    green = cells.levels(luma_of(marked()), fmt.CELL)
    for _ in range(4):
        turns = (cells.levels(luma_of(forged), fmt.CELL) - green) / period
        forged = added(
            forged, cells.spread((np.rint(turns) - turns) * period, fmt.CELL, MASK.shape)
        )
    assert np.median(np.abs(np.rint(turns) - turns)) < 0.05
    report = melb.detect(forged, KEY)
    assert report.verdict == "altered"
    assert iou(report.altered, MASK) > 0.6


def histogram_forgery(stolen, target):
    """Move each 8 x 8 mean to the nearest that was common under the same seed in `stolen`."""

    def means_and_seeds(image):
        blocks = image[:480, :480].astype(np.float32)
        seeds = np.rint(cv2.resize(blocks, (5, 5), interpolation=cv2.INTER_AREA) / 30)
        means = cv2.resize(blocks, (60, 60), interpolation=cv2.INTER_AREA)
        return means, seeds.repeat(12, 0).repeat(12, 1)

    (known, known_seeds), (means, seeds) = means_and_seeds(stolen), means_and_seeds(target)
    goal = means.copy()
    for seed in np.intersect1d(seeds, known_seeds):
        counts = np.bincount(known[known_seeds == seed].astype(int), minlength=256)
        centres = np.flatnonzero(counts >= 0.8 * np.convolve(counts, np.ones(9) / 9, "same") + 1)
        mine = seeds == seed
        goal[mine] = centres[np.abs(means[mine][:, None] - centres - 0.5).argmin(1)] + 0.5
    change = np.pad((goal - means).repeat(8, 0).repeat(8, 1), [(0, 32), (0, 32), (0, 0)])
    return added(target, change + np.random.default_rng(0).uniform(-0.5, 0.5, change.shape))


def test_the_histogram_forgery_breaks_the_paper_scheme_and_not_this_one():
    target, paper = resized(photo("chelsea"), 512 / 451, 512 / 300), melb.Paper()
    forged = histogram_forgery(melb.embed(photo(), KEY, scheme=paper).image, target)
    assert melb.detect(target, KEY, scheme=paper).score < 0.37
    assert melb.detect(forged, KEY, scheme=paper).score > 0.8
    assert melb.detect(histogram_forgery(marked(), target), KEY).verdict == "none"
