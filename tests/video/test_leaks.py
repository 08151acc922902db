"""What a check says of a video that has leaked."""

import io
from functools import cache

import cv2
import numpy as np
import pytest

import melb

from clips import RATE, coded, copy, frames_of, pan, source
from support import ID, KEY, OTHER_KEY, detect, encoded, marked, run


@cache
def frames(id=ID):
    return frames_of(copy(id))


def part(start, end, id=ID):
    return frames(id)[round(start * RATE) : round(end * RATE)]


def stretches(report):
    return np.array([(each.start, each.end, each.source_start) for each in report.marks], float)


def in_a_screen(frame):
    screen = np.full((540, 720, 3), 200, np.uint8)
    screen[90:398, 130:550] = cv2.resize(frame, (420, 308), interpolation=cv2.INTER_AREA)
    return screen


CHANGES = {
    "coded again": lambda frame: frame,
    "an upright crop": lambda frame: frame[:, 110:370],
    "turned": np.rot90,
    "flipped": np.fliplr,
    "in a screen": in_a_screen,
}


@pytest.mark.sampled(2)
@pytest.mark.parametrize("change", CHANGES)
def test_a_trimmed_leak_gives_its_id_and_its_seconds(change):
    report = detect(coded([CHANGES[change](each) for each in part(3, 6)], crf=23))
    assert (report.verdict, report.reason, report.id) == ("trace", "video", ID)
    assert stretches(report) == pytest.approx(np.array([[0, 3, 3]]), abs=0.6)


def test_another_frame_rate_or_speed_is_no_edit():
    for leak in (coded(frames()[::2], rate=5), coded(frames(), rate=11)):
        report = detect(leak)
        assert (report.verdict, report.id, len(report.marks)) == ("trace", ID, 1)


def test_one_frame_is_a_trace_and_tells_its_second():
    report = detect(encoded(frames()[45], "JPEG", quality=90))
    assert (report.verdict, report.reason, report.id) == ("trace", "video", ID)
    assert report.source_start == pytest.approx(4.5, abs=0.5)


@pytest.mark.sampled(2)
@pytest.mark.parametrize(
    ("join", "pieces", "expected"),
    [
        ("cut", lambda: part(0, 3) + part(5, 8), [[0, 3, 0], [3, 6, 5]]),
        ("reordered", lambda: part(4, 8) + part(0, 3), [[0, 4, 4], [4, 7, 0]]),
        ("inserted", lambda: part(0, 3) + pan(3, "rocket") + part(3, 6), [[0, 3, 0], [6, 9, 3]]),
        ("spliced", lambda: part(0, 4) + part(4, 8, id=2), [[0, 4, 0], [4, 8, 4]]),
    ],
)
def test_an_edit_is_altered_and_each_stretch_is_told(join, pieces, expected):
    report = detect(coded(pieces(), crf=23))
    assert (report.verdict, [each.join for each in report.marks]) == ("altered", [None, join])
    assert [each.id for each in report.marks] == [ID, 2 if join == "spliced" else ID]
    assert stretches(report) == pytest.approx(np.array(expected), abs=0.8)


@pytest.mark.slow
def test_a_pause_and_other_footage_round_it_are_no_edit():
    paused = part(0, 3) + part(3, 3.1) * 25 + part(3, 6)
    report = detect(coded(pan(2, "rocket") + paused + pan(2, "rocket"), crf=23))
    assert (report.verdict, {each.id for each in report.marks}) == ("trace", {ID})


@pytest.mark.sampled(2)
@pytest.mark.parametrize("seconds", [2, 2.4, 3, 1.2, 1.5, 4])
@pytest.mark.parametrize("at", [2, 2.3, 3, 3.7])
def test_a_pause_is_no_edit(at, seconds):
    paused = part(0, at) + part(at, at + 0.1) * round(seconds * RATE) + part(at, at + 3)
    assert detect(coded(paused, crf=23), quick=True).verdict == "trace"


def test_a_clock_that_is_held_back_and_catches_up_is_no_edit():
    held = part(0, 2) + part(2, 2.1) * 15 + part(2, 4) + part(5.5, 8)
    report = detect(coded(held, crf=23))
    assert (report.verdict, {each.join for each in report.marks}) == ("trace", {None})


@pytest.mark.slow
def test_nothing_is_found_in_the_source_or_with_another_key():
    assert detect(source()).verdict == "none"
    assert melb.detect_file(io.BytesIO(copy()), OTHER_KEY).verdict == "none"
    assert melb.detect_file(io.BytesIO(copy()), [OTHER_KEY, KEY]).key_index == 1


def test_a_slideshow_of_marked_pictures_is_not_edited():
    slides = [marked("astronaut", 1)] * 15 + [
        np.ascontiguousarray(marked("astronaut", 2)[::-1])
    ] * 15
    report = detect(coded(slides))
    assert {each.id for each in report.marks} == {1, 2}
    assert report.verdict != "altered"


@pytest.mark.slow
def test_a_pan_over_one_marked_picture_is_one_finding_with_its_seconds():
    image = marked("astronaut")
    shifts = np.abs(np.arange(130) * 3 % 300 - 150)
    report = detect(coded([image[each : each + 352] for each in shifts]))
    assert [each.id for each in report.marks] == [ID]
    assert report.start < 2
    assert report.end > 8
    assert report.reason != "video"


@pytest.mark.slow
def test_the_report_draws_the_stretches(tmp_path, key_file):
    (tmp_path / "a.mp4").write_bytes(coded(part(4, 8) + part(0, 3), crf=23))
    done = run("detect", "a.mp4", "--key", key_file, "--report", "a.html", cwd=tmp_path)
    assert done.returncode == 3
    page = (tmp_path / "a.html").read_text()
    assert "it goes back to an earlier part at 0:04" in page
    assert f"<bdi>id {ID:016x}</bdi>" in page
    assert "<th>In the original</th>" in page
