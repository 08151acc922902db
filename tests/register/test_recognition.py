"""Pictures that were entered unmarked, the index that finds them, and older registers."""

import json
import shutil
import signal
import subprocess

import cv2
import numpy as np
import pytest
from PIL import Image, ImageDraw, ImageFont

import melb
from melb.batch import add_many
from melb.evaluate import wild
from melb.register import layout, search, shelf

from registers import files_in
from support import (
    FROZEN,
    KEY,
    command,
    disc,
    encoded,
    iou,
    jpeg,
    pasted,
    photo,
    resized,
    run,
    wait_until,
)


def blots(seed, side=96):
    """A small picture unlike any other."""
    noise = np.random.default_rng(seed).normal(128, 50, (12, 12, 3)).astype(np.float32)
    return cv2.resize(noise, (side, side), interpolation=cv2.INTER_CUBIC).clip(0, 255).astype("u1")


def matched(image, place):
    return [each.name for each in melb.detect(image, KEY, register=place, quick=True).matches]


def captioned(image):
    picture = Image.fromarray(cv2.resize(image, (600, 400)))
    pen, font = ImageDraw.Draw(picture), ImageFont.load_default(34)
    pen.rounded_rectangle((400, 15, 585, 105), 15, "red")
    pen.text((492, 60), "NEWS 24", "white", font, "mm")
    pen.rectangle((0, 320, 600, 400), "navy")
    pen.text((15, 360), "Something has happened today", "white", font, "lm")
    return np.array(picture)


def test_an_edit_is_located_in_a_picture_that_was_never_marked(tmp_path):
    entry = melb.Register(tmp_path, KEY).add_picture(photo("coffee"), name="cup", note="2019")
    mask = disc((400, 600), 380, 220, 60)
    edited = jpeg(pasted(photo("coffee"), photo("rocket"), mask)[:, ::-1], 75)
    report = melb.detect(edited, KEY, register=tmp_path, quick=True)
    (match,) = report.matches
    assert (report.found, report.verdict, report.altered.any()) == (False, "none", False)
    assert (match.name, match.note, match.box) == ("cup", "2019", (0, 0, 600, 400))
    assert (len(match.regions), match.processing.mirrored) == (1, True)
    assert iou(match.altered, mask[:, ::-1]) > 0.9
    assert (entry.marked, list(melb.Register(tmp_path, KEY).entries())) == (False, [entry])


@pytest.mark.sampled(2)
@pytest.mark.parametrize(
    "dress", [captioned, lambda image: wild.page(image, np.random.default_rng(0), 500)]
)
def test_a_shared_logo_caption_or_page_is_no_match(tmp_path, dress):
    melb.Register(tmp_path, KEY).add_picture(dress(photo("coffee")), name="ours")
    assert matched(dress(photo("rocket")), tmp_path) == []
    assert matched(jpeg(resized(dress(photo("coffee")), 0.6), 70), tmp_path) == ["ours"]


def test_a_smooth_picture_is_known_and_a_blank_one_is_refused(tmp_path):
    register, smooth = melb.Register(tmp_path, KEY), cv2.GaussianBlur(blots(0, 400), (0, 0), 25)
    register.add_picture(smooth, name="mist")
    assert matched(jpeg(resized(smooth, 0.5), 80), tmp_path) == ["mist"]
    for image in (np.full((300, 300), 200, np.uint8), blots(0, 16)):
        with pytest.raises(melb.BadImage, match="never be recognised"):
            register.add_picture(image)
        assert matched(image, tmp_path) == []


@pytest.mark.slow
def test_the_index_is_a_cache_that_mends_itself(tmp_path):
    register = melb.Register(tmp_path, KEY)
    entries = [register.add_picture(blots(n), name=str(n)) for n in range(40)]
    assert matched(blots(7), tmp_path) == ["7"]
    (index,) = layout.cache_of(str(tmp_path)).glob("*/index-*/newest")
    stale = index.read_bytes()
    register.add_picture(blots(40), name="new")
    register.remove(entries[7].id)
    assert (matched(blots(40), tmp_path), matched(blots(7), tmp_path)) == (["new"], [])

    def damage():
        for each in files_in(index.parent.parent):
            each.unlink()
            each.write_bytes(b"damaged" * 1000)

    for harm in (lambda: index.write_bytes(stale), damage, lambda: shutil.rmtree(index.parents[1])):
        harm()
        search.of.cache_clear()  # as in a new process
        assert (matched(blots(40), tmp_path), matched(blots(7), tmp_path)) == (["new"], [])
    assert index.exists()


@pytest.mark.slow
def test_older_pictures_go_on_the_shelf_and_are_found_there(tmp_path, monkeypatch):
    monkeypatch.setattr(shelf, "FULL", 12)
    register = melb.Register(tmp_path, KEY)
    for n in range(15):
        register.add_picture(blots(n), name=str(n))
    assert all(matched(blots(n), tmp_path) == [str(n)] for n in range(15))
    (segment,) = layout.cache_of(str(tmp_path)).glob("*/index-*/*.faiss")
    segment.write_bytes(segment.read_bytes()[::-1])
    assert (register.check(), segment.exists(), matched(blots(3), tmp_path)) == ([], False, ["3"])


def test_a_damaged_picture_is_named_and_entering_it_again_mends_it(tmp_path):
    (tmp_path / "a.png").write_bytes(encoded(blots(1), "PNG"))
    register = melb.Register(place := tmp_path / "register", KEY)
    register.add_picture(tmp_path / "a.png")
    (picture,) = place.glob("v3/*/pictures/*/*")
    picture.write_bytes(picture.read_bytes()[:-1])
    report = melb.detect(blots(1), KEY, register=place, quick=True)
    assert (report.matches, picture.name in report.notices[0]) == ((), True)
    register.add_picture(tmp_path / "a.png")
    assert matched(blots(1), place) == ["a.png"]


@pytest.mark.slow
def test_adding_a_folder_outlasts_a_kill_and_resumes(tmp_path, key_file):
    (tmp_path / "in").mkdir()
    for n in range(30):
        (tmp_path / "in" / f"{n}.png").write_bytes(encoded(blots(n), "PNG"))
    (tmp_path / "in" / "notes.txt").write_text("no picture")
    place = tmp_path / "register"
    arguments = "register", "add", tmp_path / "in", "--register", place, "--key", key_file
    with subprocess.Popen(command(*arguments), stdout=subprocess.DEVNULL) as process:
        wait_until(lambda: len(list(place.glob("v3/*/records/*"))) >= 6)
        process.send_signal(signal.SIGKILL)
    register = melb.Register(place, KEY)
    assert register.check() == []
    again = run(*arguments, "--workers", 1)
    assert (again.returncode, "30 entered, 1 skipped" in again.stderr) == (0, True)
    assert 3 <= again.stdout.count("there already") < 30
    assert sorted(each.name for each in register.entries()) == sorted(f"{n}.png" for n in range(30))
    assert matched(blots(29), place) == ["29.png"]


def test_a_record_does_not_hide_that_an_entry_was_removed(tmp_path):
    (tmp_path / "a.png").write_bytes(encoded(blots(1), "PNG"))
    register = melb.Register(tmp_path / "register", KEY)
    for _ in range(2):
        summary = add_many(tmp_path / "a.png", register.place, KEY, record=tmp_path / "run.csv")
        assert (summary.counts, summary.resumed) == ({"entered": 1}, 0)
        assert register.remove(next(register.entries()).id) == 1


def test_version_1_is_found_by_content_as_it_is_and_names_nobody_without_an_id(tmp_path):
    place = shutil.copytree(FROZEN / "register-recipients", tmp_path / "register")
    before, leak = files_in(place), np.array(Image.open(place / "leak.jpg"))
    read, rough = (
        melb.detect(each, KEY, register=place, quick=True) for each in (leak, resized(leak, 0.25))
    )
    assert (read.entry.recipient, read.verdict, len(read.matches)) == ("Southgate", "intact", 1)
    assert [(each.name, each.note) for each in rough.matches] == [("cat.png", None)]
    assert (rough.found, files_in(place)) == (False, before)
    told = {"name": "cat.png", "note": "second", "recipient": "Southgate"}
    melb.embed(photo("chelsea"), KEY, id=read.id, register=place, **told)
    again = melb.detect(resized(leak, 0.3), KEY, register=place, quick=True)
    assert (again.entry.recipient, len(again.matches), again.notices) == ("Southgate", 1, ())
    assert [each.version for each in melb.Register(place, KEY).entries()] in (
        [None, None, 2, 3],
        [None, None, 3, 2],
    )


def test_the_frozen_register_of_version_2_is_read(tmp_path):
    place = shutil.copytree(FROZEN / "register-2", tmp_path / "register")
    entries = sorted(json.dumps(each.to_dict()) for each in melb.Register(place, KEY).entries())
    assert entries == (place / "entries.jsonl").read_text().splitlines()
    (mark,) = melb.detect_file(place / "leak.jpg", KEY, register=place, quick=True).marks
    assert (mark.entry.recipient, mark.entry.note, mark.verdict) == (
        "Southgate",
        "second",
        "intact",
    )
    (match,) = melb.detect(photo("rocket"), KEY, register=place, quick=True).matches
    assert (match.name, match.note) == ("launch.png", "from the archive")
