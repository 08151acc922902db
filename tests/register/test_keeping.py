"""A register outlasts moves, syncs, damage and upgrades, and tells what it lacks."""

import json
import os
import shutil
from concurrent.futures import ProcessPoolExecutor
from multiprocessing import get_context

import pytest

import melb
from melb.register import layout
from melb.register.store import Store

from registers import add_many, files_in, made_up, stopped_after, words_in
from support import FROZEN, KEY, OTHER_KEY, photo, resized, run, scene

SMALL = scene(256, 300)


def entries(place, key=KEY):
    return [each.to_dict() for each in melb.Register(place, key).entries()]


def elsewhere(place):
    """A copy that this computer has no catalogue of."""
    return shutil.copytree(place, place.with_name(os.urandom(4).hex()))


@pytest.fixture
def place(tmp_path):
    for name in ("Northwind", "Southgate"):
        melb.embed(SMALL, KEY, register=tmp_path / "r", recipient=name, name="pier", note="embargo")
    return tmp_path / "r"


def test_no_file_shows_a_word_or_a_picture_and_none_is_empty_or_changed(place):
    before = files_in(place)
    for path, data in before.items():
        assert data
        assert not any(e in data for e in (b"Northwind", b"pier", b"embargo", b"WEBP", b"JFIF"))
        assert str(path.relative_to(place)).islower()
    melb.embed(scene(256, 300, 1), KEY, register=place)
    assert before.items() < files_in(place).items()


@pytest.mark.parametrize("kind", ["zip", "tar"])
def test_it_outlasts_an_archive_and_the_files_of_strangers(place, tmp_path, kind):
    for each in files_in(place):
        for name in (f"._{each.name}", f"{each.stem} (conflicted copy).melb", ".DS_Store"):
            each.with_name(name).write_bytes(b"a stranger's")
    shutil.unpack_archive(shutil.make_archive(tmp_path / "backup", kind, place), tmp_path / "new")
    assert entries(tmp_path / "new") == entries(place)
    assert melb.Register(tmp_path / "new", KEY).check() == []


def test_any_one_file_that_is_lost_or_damaged_costs_nothing_or_is_told(place):
    for path in files_in(place):
        for harm in (os.unlink, lambda each: os.truncate(each, 50)):
            harm((copy := elsewhere(place)) / path.relative_to(place))
            harmless = path.stat().st_size < 1000 and harm is os.unlink
            assert (melb.Register(copy, KEY).check() == []) == harmless
            assert not harmless or entries(copy) == entries(place)


@pytest.mark.parametrize("again", ["enter", "remove", "check"])
def test_the_loss_of_a_file_shows_though_its_writer_was_killed(place, again):
    before = set(files_in(place))
    with stopped_after(2):  # the picture and the record, but not the receipt
        Store(place, KEY).add([made_up(5, "Eastfield")])
    (record,) = (each for each in set(files_in(place)) - before if "records" in each.parts)
    {
        "enter": lambda: Store(place, KEY).add([made_up(5, "Eastfield")]),
        "remove": lambda: melb.Register(place, KEY).remove(6),
        "check": lambda: melb.Register(place, KEY).check(repair=True),
    }[again]()
    record.unlink()
    with pytest.raises(melb.FileError, match="missing"):
        entries(elsewhere(place))


def test_a_repair_writes_back_what_the_catalogue_has(place):
    whole, (lost, *damaged) = entries(place), sorted(place.glob("v3/*/records/*"))
    lost.unlink()
    for each in damaged:
        each.write_bytes(b"damaged")
    register = melb.Register(place, KEY)
    assert any("pier" in each for each in register.check())
    assert register.check(repair=True) == []
    assert entries(elsewhere(place)) == whole


def test_a_merged_backup_mends_it_and_a_loss_can_be_accepted(place, key_file):
    broken = elsewhere(place)
    for each in broken.glob("v3/*/**/*.melb"):
        if each.stat().st_size > 1000:
            each.unlink()
    hopeless, flags = elsewhere(broken), ("register", "check", "--key", key_file, "--register")
    assert "lacks records" in melb.Register(broken, KEY).check(repair=True)[0]
    assert melb.Register(broken, KEY).merge(place) == 2
    assert (melb.Register(broken, KEY).check(), entries(broken)) == ([], entries(place))
    assert run(*flags, hopeless, "--repair").returncode == 2
    assert run(*flags, hopeless, "--repair", "--accept-loss").returncode == 0


def test_a_register_that_is_gone_is_an_error_until_it_is_forgotten(place):
    shutil.rmtree(place)
    place.mkdir()  # as a mount point is
    for key in (KEY, OTHER_KEY):
        for call in (melb.embed, melb.detect):
            with pytest.raises(melb.FileError, match="is gone"):
                call(SMALL, key, register=place)
    assert files_in(place) == {}
    assert run("register", "forget", "--register", place).returncode == 0
    melb.embed(SMALL, KEY, register=place)
    assert len(entries(place)) == 1


def test_another_register_at_the_same_path_is_not_mixed_with_the_first(place, tmp_path):
    melb.embed(SMALL, KEY, register=tmp_path / "other", name="other")
    shutil.rmtree(place)
    (tmp_path / "other").rename(place)
    assert [each["name"] for each in entries(place)] == ["other"]


def test_an_erased_name_leaves_every_file_and_catalogue_and_no_old_copy_brings_it_back(place):
    backup = elsewhere(place)
    assert len(entries(backup)) == 2
    melb.Register(place, KEY).remove_recipient("Northwind")
    assert not any(b"Northwind" in e for e in files_in(layout.cache_of(str(backup))).values())
    shutil.copytree(backup, place, dirs_exist_ok=True)
    assert [each["recipient"] for each in entries(elsewhere(place))] == ["Southgate"]
    assert "erased" in melb.Register(place, KEY).check()[0]
    assert melb.Register(place, KEY).check(repair=True) == []
    assert b"northwind" not in words_in(place).lower()
    again = melb.embed(SMALL, KEY, register=place, recipient="Northwind", note="embargo")
    assert melb.detect(again.image, KEY, register=place).entry.recipient == "Northwind"


def test_the_bin(place, key_file):
    def said(*words):
        return run("register", *words, "--key", key_file, "--register", place).stdout

    before = files_in(place)
    assert said("remove", "--picture", "pier", "--dry-run").endswith("Would remove 2 entries.\n")
    assert files_in(place) == before
    for each in entries(place):
        assert said("remove", each["id"]) == "Removed 1 entry.\n"
    assert melb.detect(SMALL, KEY, register=place, quick=True).matches == ()
    assert said("restore", said("bin").split()[0]) == "Restored 1 entry.\n"
    assert [each["recipient"] for each in entries(place)] == ["Northwind"]
    said("remove", "--picture", "pier")
    said("bin", "--empty")
    assert (melb.Register(place, KEY).restore(), list(place.glob("v3/*/pictures/*/*"))) == (0, [])
    assert b"pier" not in words_in(place)
    assert melb.Register(place, KEY).check() == []


def test_a_delivery_tells_when_and_by_whom(place, key_file, monkeypatch):
    monkeypatch.setenv("MELB_OPERATOR", "the night desk")
    melb.embed(SMALL, KEY, register=place, recipient="Eastfield")
    said = run("register", "deliveries", "--json", "--key", key_file, "--register", place).stdout
    *_, last = rows = list(map(json.loads, said.splitlines()))
    assert (len(rows), last["by"], last["time"]) == (3, "the night desk", entries(place)[2]["time"])


@pytest.mark.slow
def test_writers_that_join_files_at_once_lose_nothing_and_leave_few(tmp_path):
    with ProcessPoolExecutor(3, get_context("spawn")) as pool:
        list(pool.map(add_many, [tmp_path / "r"] * 3, (0, 60, 120)))
    found = melb.Register(elsewhere(tmp_path / "r"), KEY).entries()
    assert sorted(each.id for each in found) == list(range(180))
    assert len(list(tmp_path.glob("r/v3/*/records/*"))) < 30


def test_a_kind_of_record_from_a_later_release_is_kept(place):
    own = Store(place, KEY).journal
    own.append([({"kind": "stamp", "of": "something"}, b"its bytes")])
    own.rewrite([each.relative_to(place).as_posix() for each in place.glob("v3/*/records/*")])
    assert (b"its bytes" in words_in(elsewhere(place)), len(entries(place))) == (True, 2)


@pytest.mark.parametrize("name", ["register", "register-recipients", "register-2"])
def test_a_migration_may_be_stopped_anywhere(tmp_path, name):
    place = shutil.copytree(FROZEN / name, tmp_path / "r")
    leak, whole, old = next(place.glob("*.jpg")), entries(place), files_in(place)
    before = melb.detect_file(leak, KEY, register=place, quick=True).to_dict()
    for changes in range(1, 99):
        with stopped_after(changes):
            melb.Register(place, KEY).migrate()
            break
        assert entries(elsewhere(place)) == whole
        assert changes > 1 or old.items() <= files_in(place).items()
    assert [each.name for each in place.iterdir() if each.is_dir()] == ["v3"]
    assert melb.detect_file(leak, KEY, register=elsewhere(place), quick=True).to_dict() == before
    assert (entries(place), melb.Register(place, KEY).check()) == (whole, [])


@pytest.mark.parametrize("name", ["register-recipients", "register-2"])
def test_older_registers_take_removals_and_erasures_as_they_are(tmp_path, name):
    register = melb.Register(place := shutil.copytree(FROZEN / name, tmp_path / "r"), KEY)
    whole = entries(place)
    assert (register.remove(int(whole[0]["id"], 16)), len(entries(place))) == (1, len(whole) - 1)
    assert (register.restore(), entries(place)) == (1, whole)
    assert register.remove_recipient("Southgate") == 1
    report = melb.detect_file(place / "leak.jpg", KEY, register=elsewhere(place), quick=True)
    assert (report.found, report.entry, len(report.matches)) == (True, None, 1)
    (place / "entries.jsonl").unlink(missing_ok=True)
    assert b"Southgate" not in words_in(place)


def test_the_frozen_register_of_version_3_is_read():
    place = FROZEN / "register-3"
    listed = (place / "entries.jsonl").read_text().splitlines()
    assert [json.dumps(each) for each in entries(place)] == listed
    assert melb.Register(place, KEY).check() == []
    for name, whose in (("leak.jpg", "Southgate"), ("erased.jpg", None)):
        (mark,) = melb.detect_file(place / name, KEY, register=place, quick=True).marks
        assert (mark.entry and mark.entry.recipient, mark.text) == (whose, "© Studio")
    (match,) = melb.detect(resized(photo("rocket"), 0.5), KEY, register=place, quick=True).matches
    assert (match.name, match.note) == ("launch.png", "from the archive")


def test_the_commands_say_what_an_erasure_and_a_merge_did_not_do(place, tmp_path, key_file):
    def said(*words):
        return run("register", *words, "--key", key_file, "--register", place).stderr

    laptop = elsewhere(place)
    melb.embed(scene(256, 300, 1), KEY, register=laptop, recipient="Northwind")
    melb.embed(SMALL, OTHER_KEY, register=place, recipient="Northwind")
    assert "mean 'Northwind'?" in said("remove", "--recipient", "north wind", "--dry-run")
    assert "not erased under the key" in said("remove", "--recipient", "Northwind")
    melb.embed(scene(256, 300, 2), KEY, register=laptop, recipient="Northwind")
    merging = said("merge", laptop)
    assert ("erased here: 1." in merging, "merged: Northwind." in merging) == (True, True)
    assert "this very register" in said("merge", place)


def test_marking_with_two_keys_says_which_one_wrote(tmp_path, key_file):
    OTHER_KEY.save(tmp_path / "old.key")
    keys = "--key", key_file, "--key", tmp_path / "old.key"
    done = run("embed", FROZEN / "v1" / "unmarked.jpg", "-o", tmp_path / "a.jpg", *keys, "--json")
    assert (json.loads(done.stdout)["key"], "last --key" in done.stderr) == (
        OTHER_KEY.fingerprint,
        True,
    )
