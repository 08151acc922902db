"""The register holds what was delivered, to whom, and nothing else."""

import io

import pytest

import melb

from registers import words_in
from support import KEY, encoded, photo, run, scene

SMALL = scene(256, 300)


def test_another_note_gives_another_copy_and_the_same_note_the_same(tmp_path):
    def through_a_file(note):
        source = io.BytesIO(encoded(SMALL, "PNG"))
        return melb.embed_file(source, io.BytesIO(), KEY, register=tmp_path, note=note).id

    first, second, again = (melb.embed(SMALL, KEY, register=tmp_path, note=n) for n in "abb")
    assert melb.embed(SMALL, KEY).id == first.id != second.id == again.id == through_a_file("b")
    assert melb.detect(second.image, KEY, register=tmp_path).entry.note == "b"


def test_one_id_for_two_is_told_and_neither_is_charged_even_after_an_erasure(tmp_path):
    copies = [melb.embed(photo(), KEY, id=1, register=tmp_path, recipient=e) for e in ("A1", "B2")]
    assert (copies[0].notices, "for A1" in copies[1].notices[0]) == ((), True)
    report = melb.detect(copies[0].image, KEY, register=tmp_path)
    assert report.entry.recipient is None
    assert "A1" in report.notices[0]
    assert "B2" in report.notices[0]
    assert melb.Register(tmp_path, KEY).remove_recipient("A1") == 1
    assert melb.detect(copies[0].image, KEY, register=tmp_path).entry.recipient is None
    assert "B2" not in str(melb.detect(copies[0].image, KEY, register=tmp_path).to_dict())
    assert b'"A1"' not in words_in(tmp_path)


def test_a_refused_file_leaves_no_entry_and_takes_away_no_other(tmp_path):
    source, register = tmp_path / "a.png", melb.Register(tmp_path / "r", KEY)
    source.write_bytes(encoded(SMALL, "PNG"))
    for count in (0, 1):
        with pytest.raises(melb.FileError):
            melb.embed_file(source, source / "below a file.png", KEY, register=register.place)
        assert len(list(register.entries())) == count
        assert len(melb.detect(SMALL, KEY, register=register.place, quick=True).matches) == count
        melb.embed_file(source, io.BytesIO(), KEY, register=register.place)


def test_one_command_erases_a_recipient_and_says_where_the_name_remains(tmp_path, key_file):
    for seed, name, note in ((0, "Zoë", None), (1, "Zoë", None), (0, "Kim", "cc zoë")):
        melb.embed(scene(256, 300, seed), KEY, register=tmp_path, recipient=name, note=note)
    flags = "--key", key_file, "--register", tmp_path
    assert "--recipient" in run("register", "remove", "Zoë", *flags).stderr
    done = run("register", "remove", "--recipient", "Zoe\u0308", *flags)
    assert (done.returncode, done.stdout) == (0, "Removed 2 entries.\n")
    assert "cc zoë" in done.stderr
    assert "record" in done.stderr
    assert [each.recipient for each in melb.Register(tmp_path, KEY).entries()] == ["Kim"]
