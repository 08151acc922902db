"""The p-value is a bound over the choice of key, so it must hold for any fixed picture."""

import numpy as np
import pytest

import melb
from melb.evaluate import wild
from melb.imaging.pixels import unpack
from melb.sealed.detect.stages import COPIES, STAGES, chances
from melb.sealed.search import flat
from melb.sealed.search.budget import Budget
from melb.sealed.search.pilots import match_pilots
from melb.sealed.search.pyramid import Pyramid
from melb.sealed.signal.plane import Plane

from support import KEY, jpeg, marked, photo

_y, _x = np.indices((256, 320))
PICTURES = {
    "photo": lambda: photo()[:256, :320],
    "blocky": lambda: jpeg(photo("chelsea"), 10),
    "flat": lambda: np.full((256, 320), 77, np.uint8),
    "one wave": lambda: 0.5 + 0.4 * np.sin((13 * _x + 9 * _y) * 2 * np.pi / 128),
    "tiled": lambda: np.tile(photo()[100:228, 150:278], (2, 3, 1)),
    "another key's mark": lambda: marked()[:300, :300],
}


def random_keys(count):
    rng = np.random.default_rng(0)
    return [melb.Key(rng.bytes(32)) for _ in range(count)]


@pytest.mark.parametrize("name", PICTURES)
def test_the_pilots_tail_lies_under_its_bound(name):
    """For one view, P(best z >= t) <= trials * exp(-t**2 / 2)."""
    view = next(flat.propose(Pyramid(Plane(unpack(PICTURES[name]()).colour)), Budget(0)))
    matches = [match_pilots(view.pilots, key) for key in random_keys(600)]
    z, unmoved = np.array([(each.z, each.z_unmoved) for each in matches]).T
    bounds = 2 * 8 * 128**2 * np.exp(-(z**2) / 2)
    for level in (0.01, 0.05, 0.3):
        assert (bounds <= level).mean() <= level
        assert (np.exp(-(unmoved.clip(0) ** 2) / 2) <= level).mean() <= level
    assert name == "flat" or z.mean() > 2


@pytest.mark.parametrize("name", PICTURES)
def test_the_whole_search_finds_nothing_under_other_keys(name):
    reports = [melb.detect(PICTURES[name](), key) for key in random_keys(5)]
    assert {(each.verdict, each.id, each.score) for each in reports} == {("none", None, 0)}
    assert min(each.p_value for each in reports) > 0.01
    assert (reports[0].map == 0.5).all()


@pytest.mark.slow
def test_pages_and_collages_raise_no_alarm_and_the_evaluation_counts_as_detection_does():
    rng, keys = np.random.default_rng(0), random_keys(2)
    tiles = [marked(), marked("coffee"), photo("rocket"), photo("chelsea")]
    for image in (wild.page(marked(), rng), wild.collage(tiles, rng), wild.tilt(marked(), rng)):
        p_values = chances(image, keys)
        assert min(p_values) > 0.01
        assert melb.detect(image, keys[0]).p_value == p_values[0]


def test_the_searches_share_one_chance():
    assert COPIES > 0
    assert sum(stage.share for stage in STAGES) + COPIES <= 1


def test_the_number_of_keys_is_counted():
    worn = jpeg(marked(), 40)
    alone, among = melb.detect(worn, KEY), melb.detect(worn, [*random_keys(9), KEY])
    assert among.p_value / alone.p_value == pytest.approx(10)
