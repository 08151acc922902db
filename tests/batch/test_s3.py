"""S3, through a moto server on loopback."""

import io
import json
from dataclasses import replace
from functools import partial

import pytest
from moto.moto_server.werkzeug_app import DomainDispatcherApplication

import melb
from melb.batch import listing
from melb.register import journal
from melb.register.store import Store

from registers import files_in, made_up
from support import KEY, encoded, photo, resized, rows_of, run, scene


@pytest.mark.slow
def test_a_bucket_is_marked_resumed_and_checked(s3, tmp_path, key_file):
    for number in range(1001):  # a page of a listing holds 1,000
        s3.put_object(Bucket="photos", Key=f"many/{number:04}.txt", Body=b"x")
    for number, name in enumerate(["many/z.jpg", "in/a é.jpg", "in/deep/b.jpg"]):
        s3.put_object(Bucket="photos", Key=name, Body=encoded(scene(256, 300, number), "JPEG"))
    s3.put_object(Bucket="photos", Key="in/empty.txt", Body=b"")
    found = [each.name for each in listing.find(["s3://photos/many"], None)]
    assert (len(found), found[-1]) == (1002, "z.jpg")

    arguments = ["embed", "s3://photos/in", "-o", "s3://photos/in/marked", "--key", key_file]
    first = run(*arguments, cwd=tmp_path)
    assert (first.returncode, "2 marked, 1 skipped" in first.stderr) == (0, True), first.stderr
    (tmp_path / "melb-record.jsonl").write_text("")
    assert run(*arguments, cwd=tmp_path).returncode == 0
    rows = {row["output"]: row["id"] for row in rows_of(tmp_path / "melb-record.jsonl")}
    body = s3.get_object(Bucket="photos", Key="in/marked/deep/b.jpg")["Body"].read()
    assert len(rows) == 2
    assert melb.detect_file(io.BytesIO(body), KEY).id == int(
        rows["s3://photos/in/marked/deep/b.jpg"], 16
    )

    assert (
        run("detect", "s3://photos/in/marked/**/*.jpg", "--key", key_file).stdout.count("intact")
        == 2
    )
    assert (
        run(
            "embed", "s3://photos/many/z.jpg", "-o", "s3://photos/z.png", "--key", key_file
        ).returncode
        == 0
    )
    assert s3.get_object(Bucket="photos", Key="z.png")["Body"].read(4) == b"\x89PNG"
    missing = run("detect", "s3://photos/nothing.jpg", "--key", key_file)
    assert (missing.returncode, missing.stderr.count("\n")) == (2, 1)


@pytest.mark.slow
def test_odd_keys_get_rows_a_changed_object_runs_again_and_the_register_is_a_bucket(s3, tmp_path):
    names = ["odd//double.jpg", "odd/a::b.jpg", "odd/sub//deep.jpg"]
    for number, name in enumerate(names):
        s3.put_object(Bucket="photos", Key=name, Body=encoded(scene(256, 300, number), "JPEG"))
    env = {"MELB_KEY": str(tmp_path / "key"), "MELB_REGISTER": "s3://photos/register"}
    KEY.save(tmp_path / "key")
    embed = partial(run, "embed", "s3://photos/odd", "-o", "s3://photos/out", cwd=tmp_path, env=env)
    assert "3 marked" in embed().stderr
    s3.put_object(Bucket="photos", Key=names[1], Body=encoded(scene(280, 300, 9), "JPEG"))
    assert "already exists" in embed().stderr
    assert "(2 of them in an earlier run)" in embed("--overwrite").stderr
    found = json.loads(run("detect", "s3://photos/out/a::b.jpg", "--json", env=env).stdout)
    assert (found["height"], found["compared"], found["entry"]["name"]) == (280, True, "a::b.jpg")
    assert run("register", "remove", found["id"], env=env).returncode == 0
    assert len(run("register", "list", "--json", env=env).stdout.splitlines()) == 3
    s3.put_object(Bucket="photos", Key="old/cat.png", Body=encoded(photo("chelsea"), "PNG"))
    assert "1 entered" in run("register", "add", "s3://photos/old", env=env).stderr
    (tmp_path / "small.jpg").write_bytes(encoded(resized(photo("chelsea"), 0.3), "JPEG"))
    found = json.loads(run("detect", tmp_path / "small.jpg", "--json", "--quick", env=env).stdout)
    assert [each["name"] for each in found["matches"]] == ["cat.png"]


@pytest.mark.slow
@pytest.mark.parametrize("writers", [150, pytest.param(10_000, marks=pytest.mark.slow)])
def test_a_check_takes_no_more_requests_after_many_writers(s3, tmp_path, monkeypatch, writers):
    requests, answer = [], DomainDispatcherApplication.__call__
    monkeypatch.setattr(
        DomainDispatcherApplication, "__call__", lambda *each: requests.append(1) or answer(*each)
    )
    monkeypatch.setattr(journal, "RELIST", 0)
    counts, image = [], melb.embed(photo("chelsea"), KEY, register=tmp_path, recipient="Kim").image
    for place, count in ((f"young-{writers}", 0), (f"old-{writers}", writers)):
        for id in range(count):
            Store(tmp_path, KEY).add([replace(made_up(id, "someone", id), reduced=None)])
        for path, data in files_in(tmp_path).items():
            s3.put_object(Bucket="photos", Key=f"{place}/{path.relative_to(tmp_path)}", Body=data)
        for _ in ("cold", "warm"):
            requests.clear()
            report = melb.detect(image, KEY, register=f"s3://photos/{place}")
        assert (report.entry.recipient, report.notices) == ("Kim", ())
        counts.append(len(requests))
    assert counts[0] == counts[1] <= 8
