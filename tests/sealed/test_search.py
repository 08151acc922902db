"""The search's reach and its bounds; and its fast routines, against their plain equals."""

import cv2
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import melb
from melb.evaluate import wild
from melb.imaging.filters import rescale
from melb.sealed.detect import stages
from melb.sealed.format import beacon
from melb.sealed.search import keyed, lines, pilots
from melb.sealed.search.budget import Budget
from melb.sealed.search.pyramid import Pyramid
from melb.sealed.search.views import View
from melb.sealed.signal import tiles, whitening
from melb.sealed.signal.plane import Plane

from support import ID, KEY, jpeg, marked, photo, resized


@pytest.mark.parametrize("change", [lambda image: image, lambda image: resized(image[40:], 0.8)])
def test_a_negative_gives_its_id(change):
    report = melb.detect(255 - jpeg(change(marked("coffee")), 90), KEY)
    assert (report.verdict, report.id, report.processing.negative) == ("intact", ID, True)


def test_quarters_from_four_copies_give_all_four_ids():
    source = resized(photo("coffee"), 1.5)
    copies = [melb.embed(source, KEY, id=id).image for id in (1, 2, 3, 4)]
    top, bottom = (np.hstack([copies[n][:, :450], copies[n + 1][:, 450:]]) for n in (0, 2))
    report = melb.detect(np.vstack([top[:300], bottom[300:]]), KEY)
    assert sorted(mark.id for mark in report.marks) == [1, 2, 3, 4]


def test_no_picture_is_given_more_work_than_the_table_allows(monkeypatch):
    spent, afford = [], Budget.afford
    monkeypatch.setattr(
        Budget, "afford", lambda self, work: afford(self, work) and not spent.append(work)
    )
    rng = np.random.default_rng(0)
    sheet = np.tile(np.pad(resized(photo(), 0.5), [(9,), (9,), (0,)]), (3, 4, 1))
    # A box's work is taken from its own budget, and then again from its stage's.
    most = 2 * stages.MOST_WORK + sum(stage.reading for stage in stages.STAGES)
    for image in (sheet, wild.tilt(photo(), rng)):
        totals = []
        for quick in (True, False, False):
            spent.clear()
            assert not melb.detect(image, KEY, quick=quick).found
            totals.append(sum(spent))
        assert 0 < totals[0] < totals[1] == totals[2] < most


def test_sure_pilots_keep_their_frame_though_the_view_is_not_read():
    frame = Pyramid(Plane(marked())).unchanged
    view = View(frame.plane, frame.to_plane, pilots.pilots_seen(frame.spectra()), frame)
    patient = keyed.Search(KEY, Budget(0))
    patient.beat(1000)
    sighting = patient.first([view], 1)
    assert (sighting.frame, sighting.payload) == (frame, None)
    assert sighting.p_value < keyed.FOUND


@settings(max_examples=25, derandomize=True, deadline=None)
@given(st.integers(1, 12), st.integers(1, 900), st.booleans())
def test_a_sliver_has_no_mark_and_raises_no_warning(short, long, upright):
    sliver = cv2.resize(photo("coffee"), (short, long) if upright else (long, short))
    assert melb.detect(sliver, KEY).verdict == "none"


def test_a_border_is_no_outline_but_a_tilt_has_one():
    def sides(image):
        half = Plane(image).half
        return lines.outline(tuple(map(lines.nearly_horizontal, (half, half.T.copy())))).sides

    for width in (3, 8, 20):
        assert sides(np.pad(photo(), [(width,), (width,), (0,)], constant_values=255)) == 0
    corners = np.float32([[0, 0], [600, 0], [600, 400], [0, 400]])
    moved = np.float32([[40, 30], [570, 50], [550, 380], [30, 350]])
    matrix = cv2.getPerspectiveTransform(corners, moved)
    assert sides(cv2.warpPerspective(photo("coffee"), matrix, (600, 400))) > 3


@settings(max_examples=40, derandomize=True, deadline=None)
@given(st.integers(4, 90), st.integers(4, 90), st.floats(0.26, 0.99), st.floats(0.26, 0.99))
def test_rescaling_takes_the_mean_over_each_new_pixel(rows, columns, across, down):
    image = np.random.default_rng(rows).uniform(0, 255, (rows, columns)).astype(np.float32)
    plain = cv2.resize(image, None, fx=across, fy=down, interpolation=cv2.INTER_AREA)
    assert rescale(image, across, down) == pytest.approx(plain, abs=0.3)


def test_a_pilot_surface_is_the_sum_of_the_pilots_waves():
    chosen, rng = beacon.pilots(0), np.random.default_rng(0)
    seen = (rng.normal(size=(3, chosen.sum(), 2)) @ [1, 1j]).astype(np.complex64)
    unkeyed = seen * beacon.carrier_phases(KEY, 0)[chosen].conj()
    plain = tiles.waves(unkeyed, *beacon.carriers(0)[chosen].T, 64)
    assert pilots.pilot_surfaces([seen], KEY, 64) == pytest.approx(plain, abs=0.01)
    heights = pilots.pilot_heights([seen], KEY, 64, either_sign=True)
    assert heights == pytest.approx(np.abs(plain).max((1, 2)), abs=0.01)


@pytest.mark.parametrize("shape", [(16, 24), (21, 30), (9, 7)])
def test_whitening_divides_each_frequency_of_each_window_by_its_power(shape):
    channel = np.random.default_rng(0).uniform(0, 60, shape).astype(np.float32)
    side, hop = whitening.WINDOW, whitening.HOP
    bins = np.array([(v + 0.5, u + 0.5) for v in range(hop) for u in range(-hop, hop)])
    radius = np.hypot(*bins.T) / side
    bins = bins[(radius >= whitening.BAND[0]) & (radius <= whitening.BAND[1] + 0.03)]
    places = np.indices((side, side)).reshape(2, -1) + 0.5
    window = np.sin(np.pi * places / side).prod(0) * 2 / side
    waves, pool = np.exp(2j * np.pi * bins @ places / side) * window, whitening._filters()[1]
    padded = np.pad(whitening.detail(channel), (hop, side))
    plain = np.zeros_like(padded)
    for top in range(0, shape[0] + hop, hop):
        for left in range(0, shape[1] + hop, hop):
            there = np.s_[top : top + side, left : left + side]
            spectrum = waves @ padded[there].ravel()
            power = pool @ np.abs(spectrum) ** 2 + whitening.LUMA_FLOOR
            damped = spectrum / power**whitening.SOFTNESS
            plain[there] += (damped @ waves.conj()).real.reshape(side, side)
    assert whitening.whiten(channel) == pytest.approx(plain[hop:-side, hop:-side], abs=1e-4)
