import csv
import json
import os
import shutil
import signal
import subprocess
from pathlib import Path

import pytest

import melb
from melb.batch import ids, records

import crashing
from support import KEY, OTHER_KEY, check_marked_once, command, rows_of, run, wait_until, workers_of

FROZEN = Path(__file__).parent.parent / "frozen" / "v1"


def test_a_text_reaches_csv_records_as_text(library, tmp_path):
    out, made, found = tmp_path / "out", tmp_path / "made.csv", tmp_path / "found.csv"
    melb.embed_many(library(2), out, KEY, text="=1+é", record=made, workers=1)
    melb.detect_many(out, KEY, record=found, workers=1)
    for record in (made, found):
        assert "'=1+é" in record.read_text("utf-8-sig")
        assert [row["text"] for row in records.read(record)] == ["=1+é"] * 2
    with pytest.raises(melb.BadOption, match="another text"):
        melb.embed_many(tmp_path / "in", out, KEY, text="other", record=made)


def test_a_folder_is_mirrored_and_one_bad_file_is_one_row(library, tmp_path, key_file):
    folder, out = library(3), tmp_path / "out"
    (folder / "notes.txt").write_text("not a picture")
    (folder / "broken.png").write_bytes(b"")
    (folder / "0.jpg").rename(folder / "no extension")
    result = run("embed", folder, "-o", out, "--key", key_file)
    assert (result.returncode, "1 failed, 3 marked, 1 skipped" in result.stderr) == (2, True)
    assert [
        "empty" in row["error"] for row in rows_of(out / "melb-record.jsonl") if "error" in row
    ] == [True]
    assert (out / "sub é" / "1.jpg").exists()

    (out / "2.jpg").rename(out / "found online.jpg")
    result = run(
        "detect", out, "--key", key_file, "--json", "--originals", out / "melb-record.jsonl"
    )
    named = {
        Path(row["input"]).name: row["original"]
        for row in map(json.loads, result.stdout.splitlines())
    }
    assert (result.returncode, len(named), named["found online.jpg"]) == (
        0,
        3,
        str(folder / "2.jpg"),
    )
    one = run(
        "detect",
        out / "found online.jpg",
        "--key",
        key_file,
        "--originals",
        out / "melb-record.jsonl",
    )
    assert f"original: {folder / '2.jpg'}" in one.stdout
    assert run("detect", folder / "**" / "*.jpg", out, "--key", key_file).returncode == 1


def test_an_output_folder_inside_the_input_is_not_marked_again(library):
    folder = library(2)
    first = melb.embed_many(folder, folder / "marked", KEY)
    (folder / "marked" / "0.jpg").unlink()
    again = melb.embed_many([folder, folder / "0.jpg"], folder / "marked", KEY)
    assert (first.counts, again.counts, again.resumed) == ({"marked": 2}, {"marked": 2}, 1)
    check_marked_once(folder / "marked", first.record, 2)


@pytest.mark.slow
def test_an_output_that_is_taken_or_is_an_input_is_an_error(library, tmp_path):
    first, second = library(1, "a"), library(3, "b")
    summary = melb.embed_many(
        [first / "0.jpg", second / "0.jpg"], tmp_path / "out", KEY, overwrite=True
    )
    assert summary.counts == {"marked": 1, "error": 1}
    later = melb.embed_many(second / "0.jpg", tmp_path / "out", KEY, overwrite=True)
    assert later.counts == {"error": 1}
    assert melb.embed_many([first, second], tmp_path / "both", KEY).counts == {"marked": 4}
    before = (first / "0.jpg").read_bytes()
    assert (
        melb.embed_many([second / "0.jpg", first / "0.jpg"], first, KEY, overwrite=True).errors == 2
    )
    assert (first / "0.jpg").read_bytes() == before


def test_a_file_that_is_not_ours_is_not_adopted_or_replaced(library, tmp_path):
    (tmp_path / "out").mkdir()
    shutil.copy(FROZEN / "large.jpg", tmp_path / "out" / "0.jpg")
    assert melb.embed_many(library(1), tmp_path / "out", KEY).errors == 1
    assert (tmp_path / "out" / "0.jpg").read_bytes() == (FROZEN / "large.jpg").read_bytes()


@pytest.mark.sampled(2)
@pytest.mark.parametrize("stop", [signal.SIGINT, signal.SIGKILL])
def test_a_stopped_run_resumes(library, tmp_path, key_file, stop):
    out = tmp_path / "out"
    arguments = ["embed", library(30), "-o", out, "--key", key_file]
    # A suite that was started in the background ignores SIGINT, and its children would too.
    before = signal.signal(signal.SIGINT, signal.default_int_handler)
    process = subprocess.Popen(command(*arguments), stdout=subprocess.PIPE, stderr=subprocess.PIPE)
    signal.signal(signal.SIGINT, before)
    with process:
        process.stdout.readline()
        workers = workers_of(process.pid)
        process.send_signal(stop)
        assert b"Traceback" not in process.stderr.read()
    assert process.returncode == {signal.SIGINT: 130, signal.SIGKILL: -9}[stop]
    wait_until(lambda: not any(each.is_running() and each.status() != "zombie" for each in workers))
    assert len(rows_of(out / "melb-record.jsonl")) < 30
    assert run(*arguments).returncode == 0
    check_marked_once(out, out / "melb-record.jsonl", 30)


@pytest.mark.sampled(2)
@pytest.mark.parametrize("in_place", [False, True])
@pytest.mark.parametrize("name", ["record.jsonl", "record.csv"])
def test_an_output_whose_row_was_cut_short_gets_its_row(library, tmp_path, name, in_place):
    folder, record = library(2), tmp_path / name
    out = folder if in_place else tmp_path / "out"
    melb.embed_many(folder, out, KEY, record=record, overwrite=in_place)
    whole, pixels = list(records.read(record)), [path.read_bytes() for path in out.rglob("*.jpg")]
    os.truncate(record, record.stat().st_size - 30)
    summary = melb.embed_many(folder, out, KEY, record=record, overwrite=in_place)
    assert (summary.counts, summary.resumed) == ({"marked": 2}, 1)
    assert [row["id"] for row in records.read(record)] == [row["id"] for row in whole]
    assert [path.read_bytes() for path in out.rglob("*.jpg")] == pixels


def test_resuming_with_another_key_or_settings_is_refused(library, tmp_path):
    folder, out = library(1), tmp_path / "out"
    before = melb.embed_many(folder, out, KEY).record.read_bytes()
    with pytest.raises(melb.BadOption, match="another key"):
        melb.embed_many(folder, out, OTHER_KEY)
    with pytest.raises(melb.BadOption, match="another strength"):
        melb.embed_many(folder, out, KEY, scheme=melb.Sealed(2))
    assert (out / "melb-record.jsonl").read_bytes() == before
    for text in ("my notes", "my notes\n", '{"mine": 1}\n'):
        (tmp_path / "notes.txt").write_text(text)
        with pytest.raises(melb.FileError, match="not a melb record"):
            melb.detect_many(folder, KEY, record=tmp_path / "notes.txt")
        assert (tmp_path / "notes.txt").read_text() == text


def test_a_file_that_kills_its_worker_is_one_error_row(library):
    folder, rows = library(3), []
    crashing.add_black_picture(folder)
    summary = melb.detect_many(folder, KEY, scheme=crashing.SCHEME, on_row=rows.append)
    assert (summary.errors, len(rows)) == (1, 4)
    assert [Path(row["input"]).name for row in rows if "error" in row] == ["1black.png"]


def test_a_list_of_paths_and_ids_from_excel_into_a_csv_record(library, tmp_path, key_file):
    folder = library(2)
    (folder / "0.jpg").rename(folder / "=1+1, 2.jpg")
    (tmp_path / "list.txt").write_text('"=1+1, 2.jpg"\r\n\r\nsub é/1.jpg \r\n', "utf-16")
    (tmp_path / "ids.csv").write_text(
        "Path;ID\r\n'=1+1, 2.jpg;1200\r\nsub é\\1.jpg;0xAB\r\n", "cp1252"
    )
    flags = ["--from-list", "../list.txt", "--ids", "../ids.csv", "--record", "../r.csv"]
    assert run("embed", "-o", "../out", "--key", key_file, *flags, cwd=folder).returncode == 0
    with (tmp_path / "r.csv").open(encoding="utf-8-sig", newline="") as file:
        assert sorted(row["id"] for row in csv.DictReader(file)) == [
            f"0x{n:016x}" for n in (0xAB, 0x1200)
        ]
    assert melb.detect_file(tmp_path / "out" / "sub é" / "1.jpg", KEY).id == 0xAB


@pytest.mark.parametrize(
    "text",
    [
        "path,id\na b.jpg,00ff\n",
        "\ufeffsep=;\r\nID;File name;Note\r\n;;\r\nFF; a b.jpg ;x\r\n",
        'Our pictures\n\nfile\tid\n"a b.jpg"\t="00ff"\n',
        "a b.jpg,'0xff\r",
    ],
)
def test_tables_of_ids_as_spreadsheets_save_them(tmp_path, text):
    (tmp_path / "ids.csv").write_bytes(text.encode())
    assert [row[1:] for row in ids.read(tmp_path / "ids.csv")] == [("a b.jpg", 255)]


@pytest.mark.parametrize(
    ("rows", "cause"),
    [
        ("0.jpg,1.23457E+15", "line 2: the spreadsheet rounded"),
        ("0.jpg,", "line 2"),
        ("0.jpg,1\n0.jpg,2", "line 3"),
        ("0.jpg,1\nsub ?/1.jpg,2", "line 3"),
    ],
)
def test_a_doubtful_table_of_ids_stops_the_run_before_it_starts(library, tmp_path, rows, cause):
    (tmp_path / "ids.csv").write_text(f"path,id\n{rows}\n")
    with pytest.raises(melb.BadOption, match=cause):
        melb.embed_many(library(2), tmp_path / "out", KEY, ids=tmp_path / "ids.csv")
    assert not (tmp_path / "out").exists()


def test_a_csv_record_keeps_formulas_as_text(tmp_path):
    record = records.Record(tmp_path / "r.csv", {"command": "detect", "key": []})
    record.open(lambda row: records.Fate.KEPT)
    record.add({"input": "=cmd|x!A1\n.jpg", "error": "@oops"})
    record.close()
    assert "\"'=cmd" in (tmp_path / "r.csv").read_text()
    assert [(row["input"], row["error"]) for row in records.read(tmp_path / "r.csv")] == [
        ("=cmd|x!A1\n.jpg", "@oops")
    ]


@pytest.mark.parametrize("name", ["record.jsonl", "record.csv"])
@pytest.mark.parametrize("frozen", [FROZEN, FROZEN.with_name("v2")], ids=["1", "2"])
def test_frozen_records_are_read_and_resumed(library, tmp_path, name, frozen):
    rows = []
    melb.detect_many(frozen / "colour.png", KEY, originals=frozen / name, on_row=rows.append)
    assert rows[0]["original"] == "/photos/café.png"
    shutil.copy(frozen / name, tmp_path / name)
    settings = (frozen / "record.settings").read_text().replace("/marked", str(tmp_path / "out"))
    (tmp_path / f".melb-{name}.settings").write_text(settings)
    assert melb.embed_many(library(1), tmp_path / "out", KEY, record=tmp_path / name).counts == {
        "marked": 1
    }
    assert list(records.read(tmp_path / name))[:2] == list(records.read(frozen / name))
