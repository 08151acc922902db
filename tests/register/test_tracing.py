"""A copy too rough to be read blind is found by its content, and its recipient is named."""

import json

import numpy as np
import pytest
from PIL import Image

import melb
from melb.evaluate import attacks, wild
from melb.sealed import copies
from melb.sealed.format.messages import Payload
from melb.sealed.format.seal import Seal
from melb.sealed.signal import cells

from support import KEY, OTHER_KEY, encoded, jpeg, marked, photo, resized, run

NAMES = ("North", "East", "South", "West", "Zoë <b>")


@pytest.fixture(scope="module")
def sent(tmp_path_factory):
    place = tmp_path_factory.mktemp("register")
    options = {"register": place, "name": "cup <i>.png"}
    return place, {
        name: melb.embed(photo("coffee"), KEY, recipient=name, note=f"{name}'s", **options).image
        for name in NAMES
    }


def named(report):
    return sorted(mark.entry.recipient for mark in report.marks)


@pytest.mark.sampled(3)
@pytest.mark.parametrize("name", attacks.ROUGH)
def test_a_rough_copy_names_its_recipient_alone_and_is_not_called_altered(sent, name):
    leak = attacks.ROUGH[name](sent[1]["South"], np.random.default_rng(1))
    report = melb.detect(leak, KEY, register=sent[0], quick=True)
    assert (named(report), [each.name for each in report.matches]) == (["South"], ["cup <i>.png"])
    assert report.marks[0].verdict != "altered"
    assert report.p_value <= 1e-6


@pytest.mark.parametrize("method", attacks.COLLUSIONS)
def test_four_who_collude_are_all_named_and_the_fifth_is_not(sent, method):
    leak = jpeg(attacks.COLLUSIONS[method]([sent[1][name] for name in NAMES[:4]]), 85)
    assert named(melb.detect(leak, KEY, register=sent[0])) == sorted(NAMES[:4])


def test_two_copies_in_one_collage_each_have_their_box(sent):
    parts = [sent[1]["East"], photo("rocket"), photo(), sent[1]["West"]]
    sheet = resized(wild.collage(parts, np.random.default_rng(0)), 0.4)
    report = melb.detect(jpeg(sheet, 85), [OTHER_KEY, KEY], register=sent[0], quick=True)
    boxes = {mark.entry.recipient: mark.box for mark in report.marks}
    assert boxes == {
        "East": pytest.approx((5, 5, 229, 229), abs=3),
        "West": pytest.approx((234, 234, 458, 458), abs=3),
    }
    assert {(mark.verdict, mark.key_index) for mark in report.marks} == {("intact", 1)}


def test_the_unmarked_original_is_a_match_that_names_nobody(sent, tmp_path, key_file):
    (tmp_path / "a.jpg").write_bytes(encoded(photo("coffee"), "JPEG"))
    options = "--key", key_file, "--register", sent[0], "--quick"
    said = run("detect", tmp_path / "a.jpg", *options, "--report", tmp_path / "a.html")
    page = (tmp_path / "a.html").read_text()
    assert (said.returncode, "looks like: cup <i>.png" in said.stdout) == (1, True)
    assert all("A likeness is not a mark" in each for each in (said.stdout, page))
    assert ("<i>" in page, 'class="before"' in page) == (False, True)
    row = melb.detect_file(tmp_path / "a.jpg", KEY, register=sent[0], quick=True).to_dict()
    assert (row["verdict"], row["found"], row["marks"], row["entry"]) == ("none", False, [], None)
    assert [(each["name"], each["note"]) for each in row["matches"]] == [("cup <i>.png", None)]
    assert not any(name in said.stdout + page + json.dumps(row) for name in NAMES[:4])


def test_a_folder_run_names_the_colluders_and_keeps_likeness_apart(sent, tmp_path, key_file):
    blend = attacks.COLLUSIONS["mean"]([sent[1]["North"], sent[1]["West"]])
    Image.fromarray(blend).save(tmp_path / "blend.png")
    Image.fromarray(resized(photo("coffee"), 0.3)).save(tmp_path / "plain.png")
    options = "--key", key_file, "--register", sent[0], "--quick", "--workers", 1
    first, second = run("detect", tmp_path, *options).stdout.splitlines()
    assert ("sent to North" in first, "sent to West" in first) == (True, True)
    assert second.endswith("none. Looks like cup <i>.png (a likeness, not a mark)")


def test_a_copy_that_was_marked_again_does_not_name_its_first_holder(tmp_path):
    first = melb.embed(photo("chelsea"), KEY, register=tmp_path, recipient="first").image
    second = melb.embed(first, KEY, register=tmp_path, recipient="second", replace=True).image
    for image, name in ((first, "first"), (second, "second")):
        report = melb.detect(resized(image, 0.4), KEY, register=tmp_path, quick=True)
        assert named(report) == [name]


def test_one_id_given_to_two_recipients_names_neither(tmp_path):
    for name in NAMES[:2]:
        image = melb.embed(photo("chelsea"), KEY, id=1, register=tmp_path, recipient=name).image
    report = melb.detect(resized(image, 0.3), KEY, register=tmp_path, quick=True)
    assert (report.id, report.entry.recipient, "2 times" in report.notices[0]) == (1, None, True)


def test_the_picture_is_kept_once_and_each_further_recipient_costs_little(sent):
    sizes = [each.stat().st_size for each in sent[0].rglob("*") if each.is_file()]
    assert len(list(sent[0].glob("v3/*/pictures/*/*"))) == 1
    assert sum(sizes) < 150_000
    assert max(each.stat().st_size for each in sent[0].glob("v3/*/records/*")) < 10_000


def test_a_hundred_thousand_innocent_pairs_stay_under_the_bound():
    """The innocent are a thousand other copies of the very picture that leaked."""
    original, rng = photo("chelsea")[:256, :256], np.random.default_rng(0)
    leaked = melb.embed(original, KEY, id=0).image
    start = cells.levels(original.astype(np.float32) @ np.float32([0.299, 0.587, 0.114]), 8)
    innocent = [
        copies.Pushes.of(Seal(KEY, Payload.of(id, 7, 1, False)).comb(0, 0, start.shape), start, 8)
        for id in range(1, 1001)
    ]
    before, chances = resized(original, 0.5).astype(np.float32), []
    for number in range(100):
        seen = jpeg(np.roll(leaked, number % 3, 0), int(rng.integers(5, 96)))
        after = resized(seen, 0.5) + rng.normal(0, number % 7, before.shape).astype(np.float32)
        residual = copies.residual(before, after, np.ones((128, 128), bool), (256, 256), 8)
        chances += copies.copy_chances(residual, innocent)
    assert len(chances) == 100_000
    for level in (1e-1, 1e-2, 1e-3, 1e-4, 1e-6):
        assert np.mean(np.array(chances) <= level) <= level
    assert min(chances) < 1e-2


def test_a_recipient_without_a_register_is_told_of_and_a_text_is_refused():
    first, second = (melb.embed(photo("chelsea"), KEY, recipient=each) for each in NAMES[:2])
    assert len({first.id, second.id, melb.detect(marked("chelsea"), KEY).id}) == 3
    assert "No register" in first.notices[0]
    for options in ({"recipient": " "}, {"recipient": "a", "text": "b"}):
        with pytest.raises(melb.BadOption, match="recipient"):
            melb.embed(photo("chelsea"), KEY, **options)
