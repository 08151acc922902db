"""Whoever holds a proof has three quarters of that copy's seal, and may have the copy too."""

import numpy as np
import pytest

import melb
from melb.sealed.format.messages import Payload
from melb.sealed.format.versions import V2

from proving import combs_of, honest, png, prove, sealed_with, with_levels
from registers import files_in
from support import ID, KEY, jpeg, marked, photo, resized


def with_the_beacon(image):
    """Better than any estimate: the very difference from the original."""
    return np.uint8((image + (marked("coffee").astype(int) - photo("coffee"))).clip(0, 255))


@pytest.mark.parametrize("quality", [None, 90, 70, 50])
@pytest.mark.parametrize("crop", [np.s_[:], np.s_[:200, :280]], ids=["whole", "cropped"])
def test_another_picture_cannot_be_made_intact(quality, crop):
    forged = sealed_with(combs_of(honest()[0]), with_the_beacon(photo("rocket")[:400, :600]))[crop]
    report = melb.detect(jpeg(forged, quality) if quality else forged, KEY, quick=True)
    assert report.verdict != "intact"


@pytest.mark.parametrize(("cells", "quality"), [(8, None), (20, None), (16, 85), (22, 70)])
def test_an_edit_that_is_sealed_over_is_in_doubt(cells, quality):
    patch, edited = np.s_[160 : 160 + 8 * cells, 240 : 240 + 8 * cells], marked("coffee").copy()
    edited[patch] = with_the_beacon(photo("coffee")[::-1, ::-1])[patch]
    near = np.zeros((50, 75), bool)
    near[18 : 22 + cells, 28 : 32 + cells] = True
    forged = sealed_with(combs_of(honest()[0]), edited, near)
    report = melb.detect(jpeg(forged, quality) if quality else forged, KEY, quick=True)
    assert (report.id, report.verdict != "intact") == (ID, True)
    assert (report.doubtful(600) | report.altered)[patch].mean() > 0.5


@pytest.fixture
def sent(tmp_path):
    """Two recipients' copies, and a proof of the first."""
    about = {"register": tmp_path}
    first, second = (melb.embed(photo(), KEY, recipient=e, **about).image for e in ("Ann", "Ben"))
    return first, second, lambda **options: combs_of(prove(png(first), **options))


def named(image, register):
    report = melb.detect(jpeg(resized(image, 0.33), 85), KEY, register=register, quick=True)
    return [each.entry.recipient for each in report.marks if each.entry]


def with_the_public_cells_of(source, image, combs, times=1):
    """Those of `image` are moved as `source` has them, against the original."""
    levels = []
    for each in (photo(), source):
        with_levels(each, lambda level: levels.append(level) or level)
    pushed = levels[0] + times * (levels[1] - levels[0])
    return with_levels(image, lambda level: np.where(combs.public, pushed, level))


@pytest.mark.parametrize("told", [True, False])
def test_undoing_the_disclosed_cells_does_not_shake_off_the_register(sent, tmp_path, told):
    first, _, disclose = sent
    combs = disclose(register=tmp_path if told else None)
    assert named(with_the_public_cells_of(first, first, combs, -1 / 3), tmp_path) == ["Ann"]


def test_the_disclosed_cells_cannot_frame_their_recipient(sent, tmp_path):
    first, second, disclose = sent
    framing = with_the_public_cells_of(first, second, disclose())
    assert "Ann" in named(framing, tmp_path), "so far the register does not know of the proof"
    disclose(register=tmp_path)
    assert named(framing, tmp_path) == ["Ben"]
    entries = melb.Register(tmp_path, KEY).entries()
    assert [(each.version, each.disclosed) for each in entries] == [(3, True), (3, False)]


def test_nobody_is_named_while_the_record_of_a_proof_is_missing(sent, tmp_path, monkeypatch):
    first, second, disclose = sent
    before = set(files_in(tmp_path))
    framing = with_the_public_cells_of(first, second, disclose(register=tmp_path))
    max(set(files_in(tmp_path)) - before, key=lambda each: each.stat().st_size).unlink()
    monkeypatch.setenv("XDG_CACHE_HOME", str(tmp_path / "another computer"))
    assert "Ann" not in named(framing, tmp_path)


def test_a_known_payload_tells_nothing_of_the_beacon():
    """In version 2, it gave each carrier's phase, and with those any other picture's id."""

    def shared(change):
        first, second = (change(Payload.of("© Name", 7, 1, False)).signs(each) for each in keys)
        return np.mean(first[:330] == second[:330])

    keys = KEY, melb.Key(bytes(32))
    assert shared(lambda payload: payload.in_version(V2)) == 1
    assert 0.35 < shared(lambda payload: payload) < 0.65
