"""The paper's scheme against a slow, literal reading of its algorithms."""

import hashlib
from dataclasses import replace

import numpy as np
import pytest
import pywt
from hypothesis import given
from hypothesis import strategies as st

import melb
from melb.keys import stream
from melb.paper.statistics import critical_green

from support import KEY, OTHER_KEY, jpeg, photo

PLAIN = melb.Paper()
SMALL = melb.Paper(block=32)


def coefficients(channel, scheme):
    k, d = scheme.sub_block, scheme.levels
    return np.array(
        [
            pywt.wavedec2(channel[y : y + k, x : x + k], scheme.wavelet, "periodization", d)[0]
            for y in range(0, len(channel), k)
            for x in range(0, channel.shape[1], k)
        ]
    ).ravel()


def sequence(channel, scheme):
    seed = int(np.floor(channel.mean() / 30 + 0.5))
    raw = stream(KEY, "paper/1/intervals", 4000, b"\0\0" + seed.to_bytes(8, "big"))
    return np.unpackbits(np.frombuffer(raw, np.uint8)).astype(bool)


def green_share(block, scheme):
    shares = []
    for channel in np.moveaxis(block.astype(float), 2, 0):
        values, green = coefficients(channel, scheme) + 1e-7, sequence(channel, scheme)
        shares += [
            abs(c) >= scheme.limit or green[int((c + scheme.limit) // scheme.interval)]
            for c in values
        ]
    return np.mean(shares)


@pytest.mark.filterwarnings("ignore:Level value")
@pytest.mark.parametrize(
    "scheme",
    [
        SMALL,
        replace(SMALL, levels=1, interval=3.5),
        replace(SMALL, levels=2, limit=400),
        replace(SMALL, sub_block=16, wavelet="db2"),
        replace(SMALL, levels=2, wavelet="bior4.4"),
    ],
)
def test_counts_match_pywavelets_and_marking_turns_them_green(scheme):
    image = photo()[100:170, 150:250]
    marked = melb.embed(image, KEY, scheme=scheme).image
    for picture in (image, marked):
        expected = [
            [green_share(picture[y : y + 32, x : x + 32], scheme) for x in (0, 32, 64)]
            for y in (0, 32)
        ]
        assert melb.detect(picture, KEY, scheme=scheme).blocks.share == pytest.approx(
            np.array(expected)
        )
    assert np.mean(expected) > 0.95


@given(st.integers(0, 255), st.sampled_from([0, 3, 90]), st.sampled_from([8, 14]), st.randoms())
def test_red_coefficients_land_on_the_nearest_green_centre(level, spread, length, random):
    """Exactly, in spite of rounding and clipping; green ones do not move."""
    scheme = melb.Paper(block=32, interval=length, seed=lambda block: 0)
    noise = np.random.default_rng(random.getrandbits(32)).normal(level, spread, (32, 32))
    image = noise.clip(0, 255).astype(np.uint8)
    marked = melb.embed(image, KEY, scheme=scheme).image
    green = sequence(np.zeros(1), scheme)
    starts = np.flatnonzero(green) * length - 3000
    centres = np.clip(starts + length / 2, 0, 2040)[(starts + length > 0) & (starts <= 2040)]
    pairs = zip(
        *(coefficients(each.astype(float), scheme) for each in (image, marked)), strict=True
    )
    for before, after in pairs:
        nearest = np.abs(centres - before).min()
        if green[int((before + 3000 + 1e-7) // length)] or nearest > 3 * length + 1e-6:
            assert after == pytest.approx(before)
        else:
            assert np.abs(centres - after).min() < 1e-6
            assert abs(after - before) == pytest.approx(nearest)


@given(st.sampled_from([15, 45, 105, 225]), st.binary(min_size=32, max_size=32))
def test_a_block_on_a_seed_boundary_keeps_its_seed(level, secret):
    ripple = np.linspace(-12, 12, 96).round()
    image = np.tile(level + ripple, (96, 1)).astype(np.uint8)
    marked = melb.embed(image, melb.Key(secret), scheme=PLAIN).image
    assert level <= marked.mean() < level + 3


def test_the_marked_pixels_are_frozen():
    ramp = (np.add.outer(np.arange(200) * 3, np.arange(200) ** 2 // 50) % 256).astype(np.uint8)
    marked = melb.embed(ramp, KEY, scheme=PLAIN).image
    assert hashlib.sha256(marked).hexdigest()[:16] == "e271aed0289a644c"


def test_the_block_test_needs_82_of_144_and_more_with_several_keys():
    assert 81 < critical_green(PLAIN) < 82
    assert 85 < critical_green(melb.Paper(keys=4)) < 86


def test_edge_strips_are_untouched_and_cannot_tell():
    marked = melb.embed(photo("coffee"), KEY, scheme=PLAIN).image
    changed = marked != photo("coffee")
    assert not changed[384:].any()
    assert not changed[:, 576:].any()
    belief = melb.detect(marked, KEY, scheme=PLAIN).map
    assert (belief[:384, :576] == 1).all()
    assert (belief[384:] == 0.5).all()
    assert (belief[:, 576:] == 0.5).all()


def test_a_pasted_block_is_red_and_clean_up_leaves_the_score_alone():
    marked = melb.embed(photo("coffee"), KEY, scheme=PLAIN).image
    marked[96:192, 192:288] = photo()[:96, 200:296]
    raw = melb.detect(marked, KEY, scheme=PLAIN)
    assert (raw.verdict, raw.id, raw.p_value) == ("altered", None, None)
    assert [(region.box, region.area) for region in raw.regions] == [((192, 96, 288, 192), 96**2)]
    cleaned = melb.detect(marked, KEY, scheme=melb.Paper(clean=True))
    assert cleaned.verdict == "intact"
    assert raw.score == cleaned.score == 23 / 24


def test_the_key_that_matched_is_named():
    marked = melb.embed(photo("coffee"), KEY, scheme=PLAIN).image
    report = melb.detect(marked, [OTHER_KEY, KEY], scheme=PLAIN)
    assert (report.key_index, report.key_fingerprint) == (1, KEY.fingerprint)
    wrong = melb.detect(marked, OTHER_KEY, scheme=PLAIN)
    assert not wrong.found
    assert not wrong.altered.any()


@pytest.mark.parametrize("percentile", [25, 50, 90])
def test_entropy_adaptive_marks_only_busy_blocks(percentile):
    scheme = melb.Paper(interval=14, entropy_percentile=percentile)
    marked = melb.embed(photo("rocket"), KEY, scheme=scheme).image
    changed = (marked != photo("rocket"))[:384, :576].reshape(4, 96, 6, -1).any((1, 3))
    assert changed.mean() == pytest.approx(1 - percentile / 100, abs=0.1)
    assert melb.detect(marked, KEY, scheme=scheme).verdict == "intact"
    assert melb.detect(jpeg(marked, 70), KEY, scheme=scheme).found


def test_each_block_draws_one_of_k_keys():
    marked = melb.embed(photo("coffee"), KEY, scheme=melb.Paper(keys=4)).image
    assert melb.detect(marked, KEY, scheme=melb.Paper(keys=4)).score == 1
    under_the_first = melb.detect(marked, KEY, scheme=PLAIN).blocks.share > 0.9
    assert 0.05 < under_the_first.mean() < 0.55


def test_the_seed_function_can_be_replaced():
    scheme = melb.Paper(seed=lambda block: int(block.std() // 20) + 100)
    marked = melb.embed(photo("coffee"), KEY, scheme=scheme).image
    assert melb.detect(marked, KEY, scheme=scheme).score == 1
    assert not melb.detect(marked, KEY, scheme=PLAIN).found


@pytest.mark.parametrize(
    "scheme",
    [
        PLAIN,
        melb.Paper(keys=2),
        melb.Paper(entropy_percentile=50),
        melb.Paper(sub_block=16, wavelet="db2"),
    ],
)
def test_search_finds_the_grid_of_a_crop(scheme):
    cropped = melb.embed(photo("coffee"), KEY, scheme=scheme).image[21:, 43:]
    report = melb.detect(cropped, KEY, scheme=replace(scheme, search="best"))
    assert report.processing.offset == (96 - 43, 96 - 21)
    assert report.score > 0.8


@pytest.mark.parametrize("seed", [None, lambda block: int(block.max() // 64)])
def test_search_agrees_with_detection_at_every_origin(seed):
    scheme = melb.Paper(block=16, levels=2, sub_block=4, interval=4, seed=seed)
    image = melb.embed(photo()[:90, 200:300], KEY, scheme=scheme).image[5:, 9:]
    scores = np.array(
        [melb.detect(image[y:, x:], KEY, scheme=scheme).score for y, x in np.ndindex(16, 16)]
    )
    assert melb.detect(image, KEY, scheme=replace(scheme, search="best")).score == scores.max()
    early = melb.detect(image, KEY, scheme=replace(scheme, search="threshold", threshold=0.3))
    assert early.processing.offset[::-1] == divmod((scores > 0.3).argmax(), 16)
    tested = melb.detect(image, KEY, scheme=replace(scheme, search="test"))
    assert tested.found
    assert tested.score > 0.5 + 1.645 / 2 / tested.blocks.green.size**0.5
    assert not melb.detect(image, OTHER_KEY, scheme=replace(scheme, search="test")).found


@pytest.mark.parametrize(
    "fields",
    [
        {"interval": 0},
        {"interval": float("nan")},
        {"block": 100},
        {"block": 96.0},
        {"levels": 4},
        {"entropy_percentile": 101},
        {"search": "fast"},
        {"wavelet": "morl"},
        {"alpha": 1},
        {"keys": 0},
        {"limit": 1},
        {"seed": 3},
        {"clean": "yes"},
    ],
)
def test_parameters_are_validated(fields):
    with pytest.raises(melb.BadOption, match=next(iter(fields))):
        melb.Paper(**fields)
