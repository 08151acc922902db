"""Marking what an editor exports into a folder."""

import queue
import signal
import subprocess
import threading
from functools import partial

import pytest

import melb

from support import KEY, command, encoded, rows_of, scene, wait_until


def picture(seed):
    return encoded(scene(256, 300, seed), "JPEG", quality=92)


@pytest.mark.slow
def test_a_slow_export_is_marked_once_it_is_whole_and_a_new_one_replaces_it(tmp_path):
    rows, stop = queue.Queue(), threading.Event()
    how = {"watch": stop, "on_row": rows.put, "workers": 1}
    watching = threading.Thread(
        target=melb.embed_many, args=(tmp_path, tmp_path / "out", KEY), kwargs=how
    )
    watching.start()
    try:
        (tmp_path / "a.jpg.tmp").write_bytes(picture(2))
        with (tmp_path / "a.jpg").open("wb", 0) as file:
            file.write(picture(0)[:4000])
            wait_until((tmp_path / "out/melb-record.jsonl").exists)
            wait_until(lambda: rows_of(tmp_path / "out/melb-record.jsonl"))
            file.write(picture(0)[4000:])
        first = rows.get(timeout=60)
        (tmp_path / "a.jpg").write_bytes(picture(1))
        second = rows.get(timeout=60)
    finally:
        stop.set()
        watching.join()
    assert first["id"] != second["id"]
    assert melb.detect_file(tmp_path / "out/a.jpg", KEY).to_dict()["id"] == second["id"]
    assert [each.name for each in (tmp_path / "out").rglob("*.jpg*")] == ["a.jpg"]


@pytest.mark.slow
def test_the_command_tells_of_a_bad_file_goes_on_and_stops_on_ctrl_c(tmp_path, key_file):
    (tmp_path / "in").mkdir()
    arguments = command("embed", "in", "-o", "out", "--watch", "--key", key_file)
    heeding = partial(signal.signal, signal.SIGINT, signal.default_int_handler)
    how = {"cwd": tmp_path, "stderr": subprocess.PIPE, "text": True, "preexec_fn": heeding}
    with subprocess.Popen(arguments, **how) as process:
        try:
            assert "Watching" in process.stderr.readline()
            (tmp_path / "in/bad.jpg").write_bytes(b"no picture")
            assert "bad.jpg" in process.stderr.readline()
            (tmp_path / "in/a.jpg").write_bytes(picture(0))
            wait_until((tmp_path / "out/a.jpg").exists)
        finally:
            process.send_signal(signal.SIGINT)
        assert "Stopped" in process.stderr.read()


@pytest.mark.parametrize(("folder", "words"), [("gone", "exists"), (".", "watched too")])
def test_a_folder_that_cannot_be_watched_is_refused(tmp_path, folder, words):
    with pytest.raises(melb.BadOption, match=words):
        melb.embed_many(tmp_path / folder, tmp_path, KEY, watch=threading.Event())
