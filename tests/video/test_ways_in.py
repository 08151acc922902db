"""A video in a folder run, for recipients, and in the service."""

import io
import zipfile

import pytest

import melb

from clips import coded, frames_of, pan
from serving import TRUSTED, service
from support import KEY, detect, embed, encoded, photo

CLIP = coded(pan(2))


def test_a_folders_videos_are_marked_only_when_asked_for_and_only_once(tmp_path):
    (tmp_path / "in").mkdir()
    (tmp_path / "in/a.mp4").write_bytes(CLIP)
    (tmp_path / "in/b.jpg").write_bytes(encoded(photo(), "JPEG"))
    summary = melb.embed_many(tmp_path / "in", tmp_path / "out", KEY, workers=1)
    assert "videos-skipped" in [each.code for each in summary.notices]
    copy = tmp_path / "out/a.mp4"
    assert not copy.exists()
    melb.embed_many(tmp_path / "in", tmp_path / "out", KEY, videos=True, workers=1)
    written = copy.stat().st_mtime_ns
    summary = melb.embed_many(tmp_path / "in", tmp_path / "out", KEY, videos=True, workers=1)
    assert (summary.errors, copy.stat().st_mtime_ns) == (0, written)
    assert melb.detect_file(copy, KEY).reason == "video"


def test_recipients_get_one_entry_each(tmp_path):
    (tmp_path / "a.mp4").write_bytes(CLIP)
    (tmp_path / "list.txt").write_text("North\nSouth\nWest\n")
    how = {"recipients": tmp_path / "list.txt", "register": tmp_path / "r", "text": "© Studio"}
    melb.embed_many(tmp_path / "a.mp4", tmp_path / "sent", KEY, workers=1, **how)
    assert len(list(melb.Register(tmp_path / "r", KEY).entries())) == 3
    sent = (tmp_path / "sent/South/a.mp4").read_bytes()
    for leak in (sent, encoded(frames_of(sent)[10], "JPEG", quality=90)):
        entry = detect(leak, register=tmp_path / "r").entry
        assert (entry.recipient, entry.name, entry.text) == ("South", "a.mp4", "© Studio")


def test_a_text_comes_back():
    melb.embed_file(io.BytesIO(CLIP), output := io.BytesIO(), KEY, text="© Studio 2026")
    assert detect(output.getvalue()).text == "© Studio 2026"


def test_the_same_video_gives_the_same_copy():
    assert embed(CLIP)[0] == embed(CLIP)[0]


@pytest.mark.slow
def test_the_service_and_the_desk(tmp_path):
    with service("--public", "--workers", 1, "--register", tmp_path / "r") as client:
        marked = client.post("/v1/embed?id=c0ffee", content=CLIP, headers=TRUSTED)
        assert marked.headers["content-type"] == "video/mp4"
        answer = client.post("/v1/detect", content=marked.content).json()
        assert (answer["id"], answer["marks"][0]["start"]) == ("0000000000c0ffee", 0)
        client.headers.update(TRUSTED)
        people = {"recipients": [{"name": "North"}, {"name": "South"}]}
        own = (
            "/v1/desk/deliveries/"
            + client.post("/v1/desk/deliveries", json=people).json()["delivery"]
        )
        assert client.post(f"{own}/pictures?name=a.mp4", content=CLIP).is_success
        ticket = client.post(f"{own}/download").json()["ticket"]
        copies = zipfile.ZipFile(io.BytesIO(client.get(f"/v1/desk/downloads/{ticket}").content))
        checked = client.post("/v1/desk/checks?name=leak.mp4", content=copies.read("South/a.mp4"))
        assert "South" in checked.text
        assert "North" not in checked.text
        assert client.get("/v1/desk/register/pictures").json()["total"] >= 1
