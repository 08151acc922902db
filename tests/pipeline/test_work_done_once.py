"""A source is analysed once, and a glance loses nothing that the look-up by content finds."""

import gc
import io
import tracemalloc
from collections import Counter

import numpy as np
import pytest

import melb
from melb import sealed
from melb.compare import align, sift
from melb.media import pillow
from melb.pipeline import mark
from melb.pipeline.mark import image_file
from melb.pipeline.mark.document import DocumentSource
from melb.pipeline.request import MarkRequest

from documents import deck, pdf, zipped
from samples import sample
from support import KEY, encoded, jpeg, photo, resized


@pytest.fixture
def calls(monkeypatch):
    counted = Counter()

    def count(owner, name):
        real = getattr(owner, name)
        monkeypatch.setattr(owner, name, lambda *a, **k: counted.update([name]) or real(*a, **k))

    for owner, name in (
        (sealed, "Cover"),
        (sift, "spots"),
        (pillow, "samples_of"),
        (align, "refined"),
    ):
        count(owner, name)
    return counted


def copies_of(data, place, names):
    request = MarkRequest(register=str(place), copies=len(names))
    source = mark.open_file(data, request, KEY)
    return [mark.deliver(source, "a", request.recipient(name)).content[:] for name in names]


@pytest.mark.parametrize(
    "make", [lambda: encoded(photo("coffee"), "JPEG"), deck, lambda: pdf(photo("coffee"), "JPEG")]
)
def test_a_further_recipient_costs_no_decoding_or_analysis_and_gets_the_same_copy(
    make, calls, tmp_path, monkeypatch
):
    data = make()
    monkeypatch.setattr(DocumentSource, "_read_back", lambda *_: [])  # it decodes each copy
    together = copies_of(data, tmp_path / "together", "ABC")
    assert (calls["spots"], calls["samples_of"]) == (1, 1 + 3 * (make is deck))  # and its logo
    assert together[2] == copies_of(data, tmp_path / "alone", "C")[0]


def test_frames_that_do_not_fit_in_memory_are_streamed_to_the_same_copies(monkeypatch, tmp_path):
    kept = copies_of(sample("animated.png"), tmp_path / "kept", "AB")
    monkeypatch.setattr(image_file, "ROOM_FOR_MANY", 30 << 20)
    assert copies_of(sample("animated.png"), tmp_path / "streamed", "AB") == kept


def test_a_compared_picture_of_an_archive_leaves_little_in_memory(tmp_path):
    copy = melb.embed(photo("coffee"), KEY, register=tmp_path).image
    files = [encoded(copy, "JPEG", quality=90, comment=str(n)) for n in range(12)]

    def held(count):
        archive = zipped({f"{n}.jpg": each for n, each in enumerate(files[:count])})
        tracemalloc.start()
        try:
            report = melb.detect_file(io.BytesIO(archive), KEY, register=tmp_path)
            assert [each.compared for each in report.marks] == [True] * count
            gc.collect()
            return tracemalloc.get_traced_memory()[0]
        finally:
            tracemalloc.stop()

    held(1)
    assert (held(12) - held(8)) / 4 < 100_000


def test_a_copy_as_it_was_marked_is_compared_with_no_search_or_alignment(calls, tmp_path):
    copy = melb.embed(photo("coffee"), KEY, register=tmp_path, recipient="North").image
    calls.clear()
    report = melb.detect(jpeg(copy, 90), KEY, register=tmp_path)
    assert (report.verdict, report.compared, report.entry.recipient) == ("intact", True, "North")
    assert (calls["spots"], calls["refined"]) == (0, 0)


def test_a_glance_still_finds_a_twin_a_part_and_the_lesser_copy_of_a_blend(tmp_path):
    cup, register = photo("coffee"), melb.Register(tmp_path, KEY)
    first, second = (
        melb.embed(image, KEY, register=tmp_path, name=name, recipient=name).image
        for name, image in (("first", cup), ("second", jpeg(cup, 98)))
    )
    register.add_picture(resized(cup, 0.7), name="twin")
    register.add_picture(cup[60:340, 150:480], name="part")
    report = melb.detect(first, KEY, register=tmp_path)
    assert {each.name for each in report.matches} == {"first", "second", "twin", "part"}
    assert [each.entry.recipient for each in report.marks] == ["first"]
    blend = np.uint8(0.75 * first + 0.25 * second + 0.5)
    marks = melb.detect(blend, KEY, register=tmp_path).marks
    assert [each.entry.recipient for each in marks] == ["first", "second"]


def test_a_clash_that_arises_while_marking_is_seen_at_the_commit(tmp_path):
    requests = [MarkRequest(register=str(tmp_path), note=note) for note in "ab"]
    sources = [mark.open_file(encoded(photo(), "BMP"), each, KEY) for each in requests]
    first, second = (mark.prepare(each, None, None) for each in sources)
    mark.commit(first, requests[0], KEY)
    with pytest.raises(mark.Clash):
        mark.commit(second, requests[1], KEY, io.BytesIO().write)
    assert [each.note for each in melb.Register(tmp_path, KEY).entries()] == ["a"]
