"""Features follow a known move, and the quick search for their nearest equals the plain one."""

import cv2
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from melb.compare import guess
from melb.compare.features import ASKED, KEPT, Features
from melb.compare.reference import Probe

from support import photo


def features(image, effort=KEPT):
    return Features.of(Probe(np.ascontiguousarray(image), None), effort)


@pytest.mark.parametrize("mirror", [1, -1])
@pytest.mark.parametrize(("degrees", "zoom"), [(0, 0.4), (37, 1), (90, 1.6), (200, 0.8)])
def test_a_turn_a_zoom_and_a_mirror_are_recovered(degrees, zoom, mirror):
    move = cv2.getRotationMatrix2D((256, 256), degrees, zoom) @ [
        [mirror, 0, 256 - 256 * mirror],
        [0, 1, 0],
        [0, 0, 1],
    ]
    moved = cv2.warpAffine(cv2.GaussianBlur(photo(), (0, 0), 0.7), move, (512, 512))
    found = guess.between(features(photo()), features(moved, ASKED))
    points = np.array([[200, 300, 250], [200, 220, 320], [1, 1, 1]])
    landed = found.to_picture @ points
    assert np.abs(landed[:2] / landed[2] - move @ points).max() < 2


@given(st.integers(1, 120), st.integers(1, 700))
def test_the_nearest_are_those_of_a_plain_search(asked, kept):
    rng = np.random.default_rng([asked, kept])
    ours, theirs = (np.sqrt(rng.dirichlet(np.ones(128), n)).astype("f4") for n in (asked, kept))
    own = Features(np.zeros((asked, 4)), ours)
    distances, rows = own.nearest(theirs, 9)
    plain = np.square(own.with_mirrored()[:, None] - theirs).sum(2)
    found = np.sort(np.where(rows >= 0, distances, np.inf))[:, : min(kept, 9)]
    np.testing.assert_allclose(found, np.sort(plain)[:, :9], atol=1e-5)
    np.testing.assert_allclose(
        np.take_along_axis(plain, rows, 1)[rows >= 0], distances[rows >= 0], atol=1e-5
    )


@pytest.mark.parametrize("shape", [(24, 24), (24, 1200), (300, 300)])
def test_a_blank_picture_of_any_shape_has_none(shape):
    assert len(features(np.full((*shape, 1), 90, np.uint8))) == 0
