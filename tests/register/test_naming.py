"""Whom a copy names, where the register could be misled."""

import shutil

import numpy as np
import pytest

import melb
from melb.pipeline.check import lookup
from melb.register.store import Store

from support import KEY, OTHER_KEY, jpeg, photo, resized, scene

CAT = photo("chelsea")


def traced(image, place, keys=KEY):
    report = melb.detect(image, keys, register=place, quick=True)
    names = [each.entry.recipient for each in report.marks if each.entry and each.entry.recipient]
    return names, [each.code for each in report.notices]


@pytest.mark.parametrize("fate", ["erased", "removed", "deleted", "never kept", "not yet synced"])
def test_a_copy_of_a_copy_does_not_name_the_first_holder(tmp_path, fate):
    register = melb.Register(place := tmp_path / "r", KEY)
    first = melb.embed(CAT, KEY, register=place, recipient="first").image
    before, options = set(place.rglob("*")), {"keep_picture": fate != "never kept"}
    second = melb.embed(first, KEY, register=place, recipient="second", replace=True, **options)
    if fate == "erased":
        register.remove_recipient("second")
    elif fate in ("removed", "deleted"):
        register.remove(second.id)
    if fate in ("deleted", "not yet synced"):
        folder = "pictures/*" if fate == "deleted" else "records"
        max(set(place.glob(f"v3/*/{folder}/*")) - before, key=lambda e: e.stat().st_size).unlink()
        place = shutil.copytree(place, tmp_path / "elsewhere")
    names, codes = traced(jpeg(resized(second.image, 0.25), 85), place)
    why = {"erased": "recipient-erased", "not yet synced": "name-held-back"}.get(fate)
    assert (names, fate == "removed" or (why or "marked-again") in codes) == ([], True)
    assert fate == "not yet synced" or traced(first, place)[0] == ["first"]


def test_after_a_change_of_key_each_copy_names_its_own_holder(tmp_path):
    first = melb.embed(CAT, KEY, register=tmp_path, recipient="first").image
    second = melb.embed(first, OTHER_KEY, register=tmp_path, recipient="second").image
    for image, name in ((first, "first"), (second, "second")):
        for leak in (jpeg(image, 90), resized(image, 0.4)):
            assert traced(leak, tmp_path, [KEY, OTHER_KEY])[0] == [name]
    assert traced(first, tmp_path, OTHER_KEY) == ([], ["other-keys"])


def test_two_who_blend_copies_of_different_keys_are_both_named(tmp_path):
    keys = {"first": KEY, "second": OTHER_KEY}
    copies = [melb.embed(CAT, keys[e], register=tmp_path, recipient=e).image for e in keys]
    blend = np.mean(copies, 0).round().astype(np.uint8)
    assert sorted(traced(blend, tmp_path, [KEY, OTHER_KEY])[0]) == ["first", "second"]


@pytest.mark.slow
def test_a_burst_does_not_hide_the_frame_that_leaked(tmp_path, monkeypatch):
    rng, copies = np.random.default_rng(0), []
    for number in range(40):
        x, y = rng.integers(0, 4, 2)
        frame = rng.normal(CAT[y : y + 290, x : x + 400], 2).clip(0, 255).astype(np.uint8)
        copies.append(melb.embed(frame, KEY, register=tmp_path, recipient=str(number)).image)
    for number in (3, 21, 38):
        assert traced(jpeg(resized(copies[number], 0.4), 85), tmp_path) == ([str(number)], [])
    monkeypatch.setattr(lookup, "MOST_IN_A_BURST", 20)
    assert traced(CAT, tmp_path) == ([], ["burst"])


@pytest.mark.parametrize("payload", [{"text": "T"}, {"id": 7}])
def test_another_picture_with_the_same_id_and_salt_gets_no_entry(tmp_path, payload):
    never_entered = melb.embed(CAT, KEY, register=tmp_path / "aside", **payload).image
    melb.embed(photo("coffee"), KEY, register=tmp_path / "aside", name="other", **payload)
    aside = Store(tmp_path / "aside", KEY)
    cat, other = aside.kept(None)
    kept = aside.journal.pictures.read(other.picture, other.source, pytest.fail)[1]
    Store(tmp_path / "r", KEY).add([type(other)(other.entry, cat.salt, other.pushes, kept)])
    report = melb.detect(never_entered, KEY, register=tmp_path / "r")
    assert (report.entry, report.verdict, report.matches) == (None, "intact", ())
    assert report.notices[0].code == "other-picture"


def test_a_text_goes_with_recipients(tmp_path):
    copies = {
        e: melb.embed(CAT, KEY, register=tmp_path, recipient=e, text="© Studio") for e in "ab"
    }
    for name, copy in copies.items():
        for leak in (copy.image, resized(copy.image, 0.4)):
            report = melb.detect(leak, KEY, register=tmp_path, quick=True)
            assert (report.id, report.entry.recipient) == (copy.id, name)
            assert report.text == report.entry.text == "© Studio"


def test_an_entry_without_a_picture_needs_an_id_of_its_own(tmp_path):
    options = {"register": tmp_path, "keep_picture": False}
    made = [
        melb.embed(scene(256, 300, n), KEY, text="Made by us", note=f"job {n}", **options).image
        for n in range(2)
    ]
    report = melb.detect(jpeg(made[1], 90), KEY, register=tmp_path)
    assert (report.entry.note, report.text, report.compared) == ("job 1", "Made by us", False)
    assert "nothing was compared" in report.notices[0]
    assert list(tmp_path.glob("v3/*/pictures")) == []
    shared = [melb.embed(scene(256, 300, n), KEY, id=7, **options).image for n in range(2)]
    report = melb.detect(shared[0], KEY, register=tmp_path)
    assert (report.entry, report.notices[0].code) == (None, "id-shared")
    with pytest.raises(melb.BadOption, match="register"):
        melb.embed(CAT, KEY, keep_picture=False)
