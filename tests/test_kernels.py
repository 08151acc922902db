import cv2
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import melb
from melb import kernels
from melb.imaging.taps import LUMA, reduced
from melb.sealed.format import beacon
from melb.sealed.format.code import Trellis
from melb.sealed.search.pilots import pilot_heights
from melb.sealed.search.transform import Transformed
from melb.sealed.signal import cells, whitening
from melb.sealed.signal.plane import Plane
from melb.sealed.write.change import Brush

from support import KEY, photo

quickly = settings(max_examples=40, derandomize=True, deadline=None)
sides = st.integers(1, 150)


def both_ways(job):
    assert kernels.compiled, "The kernels are not built. Install GCC 12 or later, and melb again."
    compiled = job()
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(kernels, "compiled", None)
        return compiled, job()


def noise(*shape):
    return np.random.default_rng(shape).integers(0, 256, shape, np.uint8)


@quickly
@given(sides, sides, st.sampled_from([1.0, 15.0]), st.sampled_from([1e-3, 1]))
def test_whitening_equals_its_plain_form(rows, columns, floor, contrast):
    channel = noise(rows, columns) * np.float32(contrast)
    compiled, plain = both_ways(lambda: whitening.whiten(channel, floor))
    np.testing.assert_allclose(compiled, plain, atol=2e-5)


@quickly
@given(sides, sides, st.sampled_from([2, 4, 8]), st.integers(0, 2))
def test_resampling_equals_its_plain_form(rows, columns, cell, derivative):
    luma = noise(rows, 2 * columns).astype(np.float32)[:, ::2]
    for job in (lambda: whitening.decimate(luma), lambda: cells.levels(luma, cell, derivative)):
        np.testing.assert_allclose(*both_ways(job), atol=1e-3)


@quickly
@given(st.integers(40, 300), st.integers(40, 300), st.floats(0.05, 1))
def test_luma_in_one_pass_equals_its_plain_form(rows, columns, density):
    colour = noise(rows, columns, 3)
    np.testing.assert_allclose(*both_ways(lambda: Plane(colour, density).luma), atol=1e-3)
    np.testing.assert_allclose(*both_ways(lambda: Plane(colour, density).chroma), atol=1e-3)


@quickly
@given(st.integers(8, 90), st.integers(8, 90), st.sampled_from([1, 3]), st.booleans())
def test_painting_equals_its_plain_form(rows, columns, channels, graphic):
    colour = noise(rows, columns, channels)
    colour[: rows // 2 * graphic] = 255
    brush, change = Brush(Plane(colour)), noise(rows // 2, columns // 2, channels)
    np.testing.assert_array_equal(*both_ways(lambda: brush.paint(change)))


@quickly
@given(sides, sides)
def test_reading_between_frequencies_equals_its_plain_form(rows, columns):
    transformed = Transformed(noise(rows, columns) / np.float32(255) - np.float32(0.5))
    across, down = np.random.default_rng(rows).uniform(-0.7, 0.7, (2, 9, 50)).astype(np.float32)
    compiled, plain = both_ways(lambda: transformed.at(across, down))
    # Some versions of OpenCV round each place to a 32nd.
    np.testing.assert_allclose(compiled, plain, atol=0.05 * np.abs(plain).max())


@quickly
@given(sides, st.sampled_from([1, 3]), st.sampled_from([8, 56, 128]), st.booleans())
def test_the_pilots_heights_equal_their_plain_form(rows, channels, side, either_sign):
    rng, counts = np.random.default_rng(rows), [beacon.pilots(c).sum() for c in range(channels)]
    seen = [rng.normal(size=(rows, count, 2)) @ [1, 1j] for count in counts]
    both = both_ways(lambda: pilot_heights(seen, KEY, side, either_sign=either_sign))
    np.testing.assert_allclose(*both, atol=1e-3)


@quickly
@given(st.integers(9, 120))
def test_decoding_equals_its_plain_form(steps):
    soft = np.random.default_rng(steps).normal(size=4 * steps)
    compiled, plain = both_ways(lambda: Trellis(soft).ranked(8))
    assert compiled == plain


def test_a_kernel_refuses_arrays_that_do_not_fit():
    image, result = np.zeros((2, 4, 4), np.float32)
    places, weights = np.zeros((4, 1), np.int32), np.ones((4, 1), np.float32)
    for wrong in (
        (image, places + 4, weights, places, weights, LUMA, result),
        (image, places, weights, places, weights, LUMA, result[:3]),
        (image.astype(float), places, weights, places, weights, LUMA, result),
    ):
        with pytest.raises(ValueError, match="do not fit"):
            kernels.compiled.resample(*wrong)


def test_a_mark_written_either_way_is_read_either_way():
    for marked in both_ways(lambda: melb.embed(photo("rocket"), KEY, id=7).image):
        for copy in (marked, marked[40:, 25:]):
            for report in both_ways(lambda copy=copy: melb.detect(copy, KEY)):
                assert (report.id, report.verdict) == (7, "intact")


@quickly
@given(sides, sides, st.floats(0.1, 0.9))
def test_a_reduction_of_each_channel_equals_its_plain_form_and_opencvs(rows, columns, zoom):
    image, shape = (
        noise(rows + 9, columns + 9, 3),
        (int((rows + 9) * zoom) or 1, int((columns + 9) * zoom) or 1),
    )
    expected = cv2.resize(image.astype(np.float32), shape[::-1], interpolation=cv2.INTER_AREA)
    for found in both_ways(lambda: reduced(image, shape, mixed=False)):
        np.testing.assert_allclose(found, expected, atol=0.2)
