"""Other systems and stores, by standing in for what they do."""

import errno
import fcntl
import os
import resource
import subprocess
import sys
from pathlib import Path

import filelock
import psutil
import pytest
import s3fs

import melb
from melb import recipients

from documents import deck
from support import KEY, command, encoded, scene

PICTURE = encoded(scene(256, 300), "PNG")


def test_a_pattern_reaches_melb_as_it_was_typed_on_windows(tmp_path, key_file):
    (tmp_path / "in/day").mkdir(parents=True)
    for name in ("a.png", "b.png", "day/b.png"):
        (tmp_path / "in" / name).write_bytes(PICTURE)
    script = (
        "import os, types, typer.core, melb.cli\n"
        "typer.core.os = types.SimpleNamespace(**vars(os) | {'name': 'nt'})\nmelb.cli.main()"
    )
    words = "embed", ".", "--exclude", "b.*", "-o", "../out/", "--key", key_file, "--workers", "1"
    subprocess.run([sys.executable, "-c", script, *words], cwd=tmp_path / "in", check=True)
    assert [each.name for each in (tmp_path / "out").rglob("*.png")] == ["a.png"]


def test_a_document_is_marked_in_place_where_an_open_file_cannot_be_replaced(tmp_path, monkeypatch):
    def replace(draft, target, real=Path.replace):
        if str(target) in {each.path for each in process.open_files()}:
            raise PermissionError(errno.EACCES, "The file is in use")
        return real(draft, target)

    process = psutil.Process()
    (path := tmp_path / "a.pptx").write_bytes(deck())
    melb.embed_file(path, tmp_path / "b.pptx", KEY)
    monkeypatch.setattr(Path, "replace", replace)
    monkeypatch.setattr(sys, "platform", "win32")
    melb.embed_file(path, path, KEY, overwrite=True)
    assert path.read_bytes() == (tmp_path / "b.pptx").read_bytes()


def test_on_windows_a_key_gets_its_owners_rights_alone_before_it_is_written(tmp_path, monkeypatch):
    seen = []
    monkeypatch.setattr(
        subprocess, "run", lambda words, **_: seen.append((words[2], Path(words[1]).read_text()))
    )
    monkeypatch.setattr(sys, "platform", "win32")
    KEY.save(tmp_path / "key")
    assert seen == [("/inheritance:r", "")]


def test_on_macos_the_drives_own_cache_is_flushed(tmp_path, monkeypatch):
    asked = []
    monkeypatch.setattr(fcntl, "F_FULLFSYNC", 51, raising=False)
    monkeypatch.setattr(fcntl, "fcntl", lambda _, what: asked.append(what))
    monkeypatch.setattr(sys, "platform", "darwin")
    KEY.save(tmp_path / "key")
    assert asked == [51]


def test_a_run_needs_no_locks(tmp_path, monkeypatch):
    def refuse(*_, **__):
        raise OSError(errno.ENOLCK, "No locks available")

    monkeypatch.setattr(filelock.FileLock, "acquire", refuse)
    (tmp_path / "a.png").write_bytes(PICTURE)
    assert melb.embed_many(tmp_path / "a.png", tmp_path / "out", KEY, workers=1).counts == {
        "marked": 1
    }


def test_a_store_without_conditional_writes_is_written_to_and_a_second_write_is_refused(
    s3, tmp_path, monkeypatch
):
    async def call(store, method, *more, real=s3fs.S3FileSystem._call_s3, **named):
        if "IfNoneMatch" in named:
            raise OSError("An error occurred (NotImplemented) when calling the PutObject operation")
        return await real(store, method, *more, **named)

    monkeypatch.setattr(s3fs.S3FileSystem, "_call_s3", call)
    (tmp_path / "a.png").write_bytes(PICTURE)
    melb.embed_file(tmp_path / "a.png", "s3://photos/a.png", KEY)
    with pytest.raises(melb.FileError, match="exists"):
        melb.embed_file(tmp_path / "a.png", "s3://photos/a.png", KEY)


def test_a_lists_encoding_is_honoured_where_it_is_stated_and_told_where_it_is_guessed(tmp_path):
    def read(text):
        (tmp_path / "list").write_bytes(text.encode("cp1250"))
        told = []
        return recipients.read(tmp_path / "list", told.append)[0].name, [each.code for each in told]

    assert read("Świat Foto")[1] == ["encoding-guessed"]
    assert read("BEGIN:VCARD\nFN;CHARSET=windows-1250:Łódź Foto\nEND:VCARD") == ("Łódź Foto", [])


def test_running_out_of_memory_is_an_error_and_not_no_mark(tmp_path, key_file):
    (tmp_path / "a.bmp").write_bytes(encoded(scene(256, 300), "BMP"))
    os.truncate(tmp_path / "a.bmp", 1500 << 20)
    done = subprocess.run(
        command("detect", tmp_path / "a.bmp", "--key", key_file),
        capture_output=True,
        text=True,
        preexec_fn=lambda: resource.setrlimit(resource.RLIMIT_DATA, (1 << 30,) * 2),
    )
    assert (done.returncode, "not enough memory" in done.stderr) == (2, True)
