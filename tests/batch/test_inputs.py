"""Inputs that changed, records that were saved again, and odd names and addresses."""

import csv
import functools
import http.server
import json
import os
import shutil
import threading
import time
import unicodedata
from pathlib import Path

import pytest

import melb
from melb.batch import records, workers

from support import KEY, encoded, photo, rows_of, run


@pytest.mark.sampled(2)
@pytest.mark.parametrize("in_place", [False, True])
@pytest.mark.parametrize("old_record", [False, True])
def test_a_changed_input_runs_again_and_its_old_id_is_still_known(
    library, tmp_path, in_place, old_record
):
    folder, record = library(2), tmp_path / "record.jsonl"
    out = folder if in_place else tmp_path / "out"
    again = functools.partial(
        melb.embed_many, folder, out, KEY, record=record, overwrite=True, workers=1
    )
    again()
    shutil.copy(out / "0.jpg", tmp_path / "abroad.jpg")
    if old_record:
        rows = [
            {k: v for k, v in row.items() if k not in ("stamp", "sha256")}
            for row in rows_of(record)
        ]
        record.write_text("".join(json.dumps(row) + "\n" for row in rows))
    else:
        os.utime(folder / "sub é" / "1.jpg")
    (folder / "0.jpg").write_bytes(encoded(photo("coffee"), "JPEG"))
    os.utime(folder / "0.jpg", (time.time() + 1,) * 2 if old_record else (0, 0))
    assert (again().resumed, len(rows_of(record))) == (1, 2)
    assert melb.detect_file(out / "0.jpg", KEY).shape == (400, 600)
    found = []
    melb.detect_many(tmp_path / "abroad.jpg", KEY, originals=record, on_row=found.append)
    assert (found[0]["original"], found[0]["copies"]) == (
        str(folder / "0.jpg"),
        [str(out / "0.jpg")],
    )


def test_a_changed_input_is_an_error_where_its_old_output_may_not_be_replaced(library, tmp_path):
    folder = library(1)
    melb.embed_many(folder, tmp_path / "out", KEY, id=1)
    (folder / "0.jpg").write_bytes(encoded(photo("coffee"), "JPEG"))
    assert melb.embed_many(folder, tmp_path / "out", KEY, id=1).counts == {"error": 1}


@pytest.mark.parametrize("carried", [{"id": 1}, {"text": "ours"}])
def test_a_small_retouch_is_not_taken_for_the_old_output(tmp_path, carried):
    image = photo("coffee").copy()
    for expected in ("marked", "error"):
        (tmp_path / "a.png").write_bytes(encoded(image, "PNG"))
        summary = melb.embed_many(tmp_path / "a.png", tmp_path / "out", KEY, workers=1, **carried)
        assert summary.counts == {expected: 1}
        image[100:104, 100:104] = 255


def test_a_record_that_a_spreadsheet_saved_resumes_and_keeps_its_own_columns(library, tmp_path):
    folder, record = library(2), tmp_path / "record.csv"
    melb.embed_many(folder, tmp_path / "out", KEY, record=record)
    with record.open(encoding="utf-8-sig", newline="") as file:
        header, *rows = csv.reader(file)
    lines = [["Client", *header], *(["Søren", *row] for row in rows)]
    text = "\r\n".join(";".join(line) for line in lines)
    for content in (text.encode("cp1252"), unicodedata.normalize("NFD", text).encode("utf-16")):
        record.write_bytes(content)
        assert melb.embed_many(folder, tmp_path / "out", KEY, record=record).resumed == 2
        assert [row["Client"] for row in records.read(record)] == ["Søren"] * 2


def test_names_match_with_other_accents_in_an_ascii_locale(library, tmp_path, key_file):
    folder = library(2)
    (tmp_path / "ids.csv").write_text(
        unicodedata.normalize("NFD", "path,id\nsub é/1.jpg,ab\n"), "utf-8"
    )
    ascii_only = {"LC_ALL": "C", "PYTHONUTF8": "0", "PYTHONCOERCECLOCALE": "0"}
    assert (
        run(
            "embed",
            folder,
            "-o",
            "out",
            "--ids",
            "ids.csv",
            "--key",
            key_file,
            cwd=tmp_path,
            env=ascii_only,
        ).returncode
        == 0
    )
    assert melb.detect_file(tmp_path / "out" / "sub é" / "1.jpg", KEY).id == 0xAB


def test_a_pattern_works_in_a_folder_with_brackets_and_follows_no_link(library, tmp_path):
    folder, found = library(2, "Shoot [2026]"), []
    (folder / "loop").symlink_to(folder)
    melb.detect_many(folder / "**" / "*.jpg", KEY, quick=True, on_row=found.append)
    assert sorted(Path(row["input"]).name for row in found) == ["0.jpg", "1.jpg"]


@pytest.mark.slow
def test_the_web_needs_no_ranges_and_a_query_stays_secret(library, tmp_path, key_file):
    class Quiet(http.server.SimpleHTTPRequestHandler):
        def log_message(self, *_):
            pass

    folder = library(2)
    with (folder / "0.jpg").open("ab") as file:
        file.write(bytes(11_000_000))
    with http.server.ThreadingHTTPServer(
        ("127.0.0.1", 0), functools.partial(Quiet, directory=folder)
    ) as server:
        threading.Thread(target=server.serve_forever, daemon=True).start()
        names = ("0.jpg", "sub%20%C3%A9/1.jpg", "gone.jpg")
        urls = [f"http://127.0.0.1:{server.server_port}/{name}?Signature=secret" for name in names]
        common = {"cwd": tmp_path, "env": {"no_proxy": "127.0.0.1", "MELB_KEY": str(key_file)}}
        results = [run("embed", *urls, "-o", "out", **common) for _ in range(2)]
        results += [run("detect", url, "--json", **common) for url in urls[::2]]
        server.shutdown()
    assert "1 failed, 2 marked (2 of them in an earlier run)" in results[1].stderr
    assert sorted(each.name for each in (tmp_path / "out").glob("*.jpg")) == ["0.jpg", "1.jpg"]
    said = "".join(each.stdout + each.stderr for each in results)
    assert "secret" not in said + (tmp_path / "out" / "melb-record.jsonl").read_text()


def test_a_second_run_on_one_record_is_refused(library, tmp_path):
    record = records.Record(tmp_path / "r.csv", {"command": "detect", "key": []})
    record.open(lambda row: records.Fate.KEPT)
    with pytest.raises(melb.FileError, match="Another run"):
        melb.detect_many(library(1), KEY, record=tmp_path / "r.csv")
    record.close()


@pytest.mark.parametrize(
    "files",
    [
        {
            "proc/self/cgroup": "0::/a/b",
            "sys/fs/cgroup/a/cpu.max": "150000 100000",
            "sys/fs/cgroup/a/b/cpu.max": "max 100000",
        },
        {
            "proc/self/cgroup": "5:memory:/x\n4:cpu,cpuacct:/x",
            "sys/fs/cgroup/cpu,cpuacct/cpu.cfs_quota_us": "150000",
            "sys/fs/cgroup/cpu,cpuacct/cpu.cfs_period_us": "100000",
        },
    ],
)
def test_a_containers_quota_is_read(tmp_path, files):
    for name, text in files.items():
        (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / name).write_text(text)
    assert list(workers.quotas(tmp_path)) == [1.5]
