"""A copy for each recipient, and whom a leak names."""

import numpy as np
import pytest
from PIL import Image

import melb
from melb import recipients

from support import KEY, jpeg, photo, run


@pytest.fixture(scope="module")
def delivered(tmp_path_factory):
    folder = tmp_path_factory.mktemp("delivery")
    Image.fromarray(photo("coffee")).save(folder / "cup.png")
    (folder / "list.csv").write_text("Name;Note\r\nZoë;first\r\n../../out;\r\nZOË;\r\n", "cp1252")
    options = {"recipients": folder / "list.csv", "register": folder / "register"}
    first, again = (
        melb.embed_many(folder / "cup.png", folder / "sent", KEY, **options) for _ in range(2)
    )
    assert (first.counts, again.resumed) == ({"marked": 3}, 3)
    return folder


@pytest.mark.slow
def test_each_gets_a_folder_inside_the_output_with_nothing_of_ours_in_it(delivered):
    folders = [each for each in (delivered / "sent").iterdir() if each.is_dir()]
    assert len({each.name.casefold() for each in folders}) == 3
    assert [[file.name for file in each.iterdir()] for each in folders] == [["cup.png"]] * 3


def test_a_leak_names_the_recipient_by_the_register_and_by_the_record(delivered, key_file):
    Image.open(delivered / "sent" / "Zoë" / "cup.png").resize((480, 320)).save(
        delivered / "leak.jpg"
    )
    entry = melb.detect_file(delivered / "leak.jpg", KEY, register=delivered / "register").entry
    assert (entry.name, entry.recipient, entry.note) == ("cup.png", "Zoë", "first")
    said = run(
        "detect",
        "leak.jpg",
        "--key",
        key_file,
        "--originals",
        "sent/melb-record.jsonl",
        cwd=delivered,
    )
    assert "sent to: Zoë" in said.stdout


def test_two_who_collude_do_not_name_the_third(delivered):
    first, second, _ = (
        np.array(Image.open(each)) for each in sorted(delivered.glob("sent/*/cup.png"))
    )
    guilty = {melb.detect(each, KEY).id for each in (first, second)}
    averaged = (first / 2 + second / 2).round().astype(np.uint8)
    for forged in (averaged, np.hstack([first[:, :300], second[:, 300:]])):
        assert {each.id for each in melb.detect(jpeg(forged, 90), KEY).marks} <= {*guilty, None}


@pytest.mark.parametrize(
    ("text", "names"),
    [
        ("North wind\n\nSouth, Gate & Co\nNorth wind", ["North wind", "South, Gate & Co"]),
        ('\ufeffsep=,\r\nOur clients\r\nid,client\r\n0x1,"A, B"\r\n,C\r\n', ["A, B", "C"]),
    ],
)
def test_lists_as_people_write_them(tmp_path, text, names):
    (tmp_path / "list.txt").write_bytes(text.encode())
    assert [each.name for each in recipients.read(tmp_path / "list.txt")] == names


@pytest.mark.parametrize(
    ("text", "cause"), [("", "from 1"), ("name,id\nA,1\nB,1", "one id"), ("A,1\nB,2", "no header")]
)
def test_a_doubtful_list_stops_the_run(tmp_path, text, cause):
    (tmp_path / "list.txt").write_text(text)
    with pytest.raises(melb.BadOption, match=cause):
        melb.embed_many(tmp_path, tmp_path / "out", KEY, recipients=tmp_path / "list.txt")


def test_a_code_page_that_is_not_western_is_not_guessed(tmp_path):
    (tmp_path / "list.csv").write_text("name\n\u041c\u0430\u0440\u0438\u044f\n", "cp1251")
    with pytest.raises(melb.FileError, match="line 2"):
        recipients.read(tmp_path / "list.csv")
