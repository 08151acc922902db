"""A run says what it left out, and a row without an error means that all was done."""

import csv
import os
import shutil

import numpy as np
import pytest
from PIL import Image

import melb

from support import KEY, encoded, photo, rows_of, run, scene

PICTURE = encoded(scene(256, 300), "JPEG", quality=90)


def put(folder, *names):
    for name in names:
        (folder / name).parent.mkdir(parents=True, exist_ok=True)
        (folder / name).write_bytes(PICTURE)


def test_bins_caches_and_what_is_excluded_are_passed_over_and_counted(tmp_path):
    junk = "$RECYCLE.BIN/S-1/a.jpg", ".Trash-1000/a.jpg", "x/@eaDir/a.jpg", ".git/a.jpg"
    put(tmp_path / ".in", "keep.jpg", "x/Drafts/a.jpg", "raw/old/a.jpg", *junk)
    (tmp_path / ".in" / "link").symlink_to(tmp_path)
    exclude = ["drafts", "raw/*/a.jpg", "mistyped"]
    summary = melb.embed_many(tmp_path / ".in", tmp_path / "out", KEY, exclude=exclude, workers=1)
    assert [each.name for each in (tmp_path / "out").rglob("*.jpg")] == ["keep.jpg"]
    assert summary.left_out == {
        "in recycle bins": 2,
        "in caches of thumbnails": 1,
        "in hidden folders": 1,
        "excluded": 2,
        "links to folders or to nothing": 1,
    }
    assert "mistyped" in summary.notices[0]


def test_a_pattern_that_misses_by_letter_case_says_so(tmp_path, key_file):
    put(tmp_path, "a.jpg", "b.JPG")
    said = run("detect", "*.jpg", "--quick", "--key", key_file, "--workers", 1, cwd=tmp_path).stderr
    assert "Left out: 1 missed by a pattern's letter case" in said
    with pytest.raises(melb.FileError, match="letter case"):
        melb.detect_many(tmp_path / "A.*", KEY)


def test_marking_in_place_keeps_owner_and_attributes_and_names_hard_links(tmp_path):
    put(tmp_path, "a.jpg")
    path, owner = tmp_path / "a.jpg", (33, 33) if os.geteuid() == 0 else (-1, -1)
    os.chown(path, *owner)
    os.link(path, tmp_path / "other name")
    os.setxattr(path, "user.tags", b"best")
    before = path.stat()
    notices = melb.embed_file(path, path, KEY, overwrite=True).notices
    assert (path.stat().st_uid, path.stat().st_gid) == (before.st_uid, before.st_gid)
    assert os.getxattr(path, "user.tags") == b"best"
    assert "hard links" in notices[-1]


@pytest.mark.sampled(3)
@pytest.mark.parametrize("in_place", [False, True])
@pytest.mark.parametrize("asked", [{"scheme": melb.Sealed(2.2)}, {"quality": 97}, {"id": 7}])
def test_an_old_output_that_this_run_would_not_write_is_an_error(tmp_path, asked, in_place):
    put(tmp_path, "in/a.jpg")
    where = tmp_path / "in", tmp_path / ("in" if in_place else "out"), KEY
    melb.embed_many(*where, overwrite=in_place, record=tmp_path / "1.jsonl")
    summary = melb.embed_many(*where, overwrite=in_place, record=tmp_path / "2.jsonl", **asked)
    assert summary.counts == {"error": 1}


def test_resuming_mends_a_lost_entry_and_notices_a_changed_id(tmp_path):
    put(tmp_path, "a.jpg")
    (tmp_path / "list.csv").write_text("name,id,note\nNorth,0xa1,by post\n")
    options = {"recipients": tmp_path / "list.csv", "register": tmp_path / "r", "note": "May"}
    for _ in range(2):
        assert not melb.embed_many(tmp_path / "a.jpg", tmp_path / "out", KEY, **options).errors
        assert [each.note for each in melb.Register(tmp_path / "r", KEY).entries()] == [
            "by post; May"
        ]
        shutil.rmtree(tmp_path / "r")
        assert run("register", "forget", "--register", tmp_path / "r").returncode == 0
    (tmp_path / "list.csv").write_text("name,id,note\nNorth,0xa2,by post\n")
    assert melb.embed_many(tmp_path / "a.jpg", tmp_path / "out", KEY, **options).errors == 1
    assert not list(melb.Register(tmp_path / "r", KEY).entries())


def test_a_folder_run_and_its_record_name_every_recipient(tmp_path, key_file):
    names, register = ("North", "South"), tmp_path / "r"
    copies = [melb.embed(photo(), KEY, register=register, recipient=e, note=e[0]) for e in names]
    (tmp_path / "in").mkdir()
    Image.fromarray(np.hstack([each.image for each in copies])).save(tmp_path / "in" / "a.png")
    flags = "--key", key_file, "--register", register, "--record", "found.csv"
    said = run("detect", "in", *flags, cwd=tmp_path).stdout
    assert all(f"sent to {each}, note {each[0]}" in said for each in names)
    (row,) = csv.DictReader((tmp_path / "found.csv").read_text("utf-8-sig").splitlines())
    assert sorted(row["entry_recipient"].split("; ")) == list(names)


@pytest.mark.slow
def test_any_name_works_in_an_ascii_locale(tmp_path, key_file):
    put(tmp_path, "in/é.jpg")
    (tmp_path / "list.txt").write_text("李雷\n", "utf-8")
    plain = {"LC_ALL": "C", "PYTHONUTF8": "0", "PYTHONCOERCECLOCALE": "0"}
    flags = "--key", key_file, "--register", "r"
    for more in (("--recipients", "list.txt"), ("--recipient", "Zoë", "--note", "größer")):
        assert not run(
            "embed", "in", "-o", more[0][2:], *flags, *more, cwd=tmp_path, env=plain
        ).returncode
    assert (tmp_path / "recipients" / "李雷" / "é.jpg").exists()
    assert rows_of(tmp_path / "recipient" / "melb-record.jsonl")[0]["recipient"] == "Zoë"
    listed = run("register", "list", *flags, cwd=tmp_path, env=plain, text=False).stdout.decode()
    assert "é.jpg,größer,Zoë" in listed
    assert "é.jpg,,李雷" in listed
