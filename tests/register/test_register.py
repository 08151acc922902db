"""Enter a picture, and find it again."""

import csv
import io
import json
import shutil

import numpy as np
import pytest
from PIL import Image

import melb
from melb.register.store import Store

from support import FROZEN, ID, KEY, OTHER_KEY, encoded, jpeg, marked, photo, run, scene


def entries_in(place):
    return list(melb.Register(place, KEY).entries())


def test_an_entry_has_the_name_the_note_and_a_small_copy_without_metadata(tmp_path):
    tags = Image.Exif()
    tags[315] = "a private name"
    (tmp_path / "harbour.jpg").write_bytes(encoded(photo(), "JPEG", quality=92, exif=tags))
    place = tmp_path / "register"
    written = melb.embed_file(
        tmp_path / "harbour.jpg", tmp_path / "out.jpg", KEY, register=place, note="é\nclient 12"
    )
    report = melb.detect_file(tmp_path / "out.jpg", KEY, register=place)
    assert (report.verdict, report.compared, report.notices) == ("intact", True, ())
    assert (report.entry.id, report.entry.name, report.entry.note) == (
        written.id,
        "harbour.jpg",
        "é\nclient 12",
    )
    store = Store(place, KEY)
    (kept,) = store.kept(None)
    assert b"a private name" not in store.image_of(kept)
    again = melb.embed_file(tmp_path / "out.jpg", io.BytesIO(), KEY, register=place, replace=True)
    assert [each.replaced for each in melb.Register(place, KEY).entries(again.id)] == [written.id]


def test_even_noise_is_kept_in_150_kilobytes(tmp_path):
    noisy = np.random.default_rng(0).normal(scene(640, 640), 22).clip(0, 255).astype(np.uint8)
    melb.embed(noisy, KEY, register=tmp_path)
    assert sum(each.stat().st_size for each in tmp_path.rglob("*") if each.is_file()) <= 140_000


def test_pictures_that_share_an_id_each_find_their_own_entry(tmp_path):
    names = ("astronaut", "coffee", "rocket")
    images = [
        melb.embed(photo(name), KEY, id=7, register=tmp_path, name=name).image for name in names
    ]
    melb.embed(photo("coffee"), KEY, id=7, register=tmp_path, name="coffee")
    assert len(entries_in(tmp_path)) == 3
    assert (
        tuple(melb.detect(jpeg(each, 70), KEY, register=tmp_path).entry.name for each in images)
        == names
    )
    assert list(melb.Register(tmp_path, OTHER_KEY).entries()) == []


def test_a_missing_entry_falls_back_on_the_seal(tmp_path):
    report = melb.detect(marked(), KEY, register=tmp_path)
    assert (report.verdict, report.compared, report.entry) == ("intact", False, None)
    assert "no entry" in report.notices[0]
    with pytest.raises(melb.FileError, match="no register"):
        melb.detect(marked(), KEY, register=tmp_path / "mistyped")


@pytest.mark.parametrize("harm", ["swap", "edit", "cut"])
def test_a_damaged_or_swapped_entry_is_named_and_not_used(tmp_path, harm):
    place = tmp_path / "register"
    image = melb.embed(photo(), KEY, id=1, register=place, name="mine").image
    mine = max(place.glob("v3/*/records/*"), key=lambda each: each.stat().st_size)
    melb.embed(photo("coffee"), KEY, id=2, register=place, name="other")
    others = set(place.glob("v3/*/records/*")) - {mine}
    harmed = {
        "swap": max(others, key=lambda each: each.stat().st_size).read_bytes(),
        "edit": mine.read_bytes()[:60] + b"your" + mine.read_bytes()[64:],
        "cut": b"",
    }
    mine.write_bytes(harmed[harm])
    place = place.rename(tmp_path / "on another computer")
    report = melb.detect(image, KEY, register=place)
    assert (report.entry, report.compared) == (None, False)
    assert any(mine.name in each for each in report.notices)
    with pytest.raises(melb.FileError, match=mine.name):
        entries_in(place)
    melb.embed(photo(), KEY, id=1, register=place, name="mine")
    assert melb.detect(image, KEY, register=place).entry.name == "mine"


def test_no_file_appears_if_its_entry_cannot_be_written(tmp_path):
    (tmp_path / "v3").write_text("in the way")
    with pytest.raises(melb.FileError):
        melb.embed_file(
            io.BytesIO(encoded(photo(), "PNG")), tmp_path / "out.png", KEY, register=tmp_path
        )
    assert not (tmp_path / "out.png").exists()


def test_the_frozen_register_is_read():
    place = FROZEN / "register"
    report = melb.detect_file(place / "edited.jpg", KEY, register=place)
    assert (report.verdict, report.compared) == ("altered", True)
    assert report.regions[0].box == pytest.approx((200, 150, 230, 180), abs=5)
    assert json.loads(json.dumps(report.entry.to_dict())) == json.loads(
        (place / "entry.json").read_text()
    )
    assert (report.credentials.source, report.credentials.signer) == ("recovered", "Frozen signer")


@pytest.mark.slow
def test_the_commands_list_show_and_remove(tmp_path, key_file):
    place, env = (
        tmp_path / "register",
        {"MELB_KEY": str(key_file), "MELB_REGISTER": str(tmp_path / "register")},
    )
    shutil.copy(FROZEN / "v1" / "unmarked.jpg", tmp_path / "a.jpg")
    assert (
        run(
            "embed",
            "a.jpg",
            "-o",
            "b.jpg",
            "--id",
            f"{ID:x}",
            "--note",
            "=1+1",
            cwd=tmp_path,
            env=env,
        ).returncode
        == 0
    )
    assert "picture: a.jpg" in run("detect", "b.jpg", cwd=tmp_path, env=env).stdout
    (row,) = csv.DictReader(io.StringIO(run("register", "list", env=env).stdout))
    assert (row["id"], row["name"], row["note"]) == (f"0x{ID:x}", "a.jpg", "'=1+1")
    assert json.loads(run("register", "list", "--json", env=env).stdout)["note"] == "=1+1"
    assert (
        "note: =1+1"
        in run("register", "show", f"{ID:x}", "--copy", tmp_path / "c.webp", env=env).stdout
    )
    assert Image.open(tmp_path / "c.webp").size == Image.open(tmp_path / "a.jpg").size
    assert [run("register", "remove", f"{ID:x}", env=env).returncode for _ in range(2)] == [0, 1]
    assert entries_in(place) == []


def test_options_that_need_a_register_or_an_id_say_so(tmp_path):
    with pytest.raises(melb.BadOption, match="--register"):
        melb.embed(photo(), KEY, note="for whom")
    with pytest.raises(melb.BadOption, match="paper"):
        melb.embed(photo(), KEY, register=tmp_path, scheme=melb.Paper())
