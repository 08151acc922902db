"""What a marked copy of a video keeps, and what is refused."""

import io
from fractions import Fraction

import av
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import melb

from clips import coded, copy, described, frames_of, pan, source
from support import ID, KEY, detect, embed

SHORT = pan(2)


def as_a_phone(file, stream):
    stream.set_display_rotation(90)
    context = stream.codec_context
    context.colorspace, context.color_range, context.color_primaries, context.color_trc = (
        9,
        1,
        9,
        18,
    )
    file.metadata.update(title="Rushes é <b>", location="+51.5000-000.1000/")


def as_a_film(file, stream):
    stream.codec_context.sample_aspect_ratio = Fraction(4, 3)
    file.streams[1].metadata["language"], file.streams[2].metadata["language"] = "eng", "fra"
    spans = {"start": 0, "end": 2, "time_base": Fraction(1)}
    file.set_chapters([{"id": 1, "metadata": {"title": "One"}, **spans}])
    file.metadata["ODD_TAG"] = "a=b;\n✓"


UNEVEN = np.cumsum([0] + [40, 170, 90] * 6 + [100]).tolist()
SOURCES = {
    "a phone's": lambda: coded(
        SHORT, "mov", "libx265", pixels="yuv420p10le", sounds=["aac"], prepare=as_a_phone
    ),
    "a film": lambda: coded(SHORT, "matroska", sounds=["flac", "aac"], prepare=as_a_film),
    "a variable rate": lambda: coded(SHORT, times=UNEVEN, sounds=["aac"]),
    "an odd size": lambda: coded([each[:351, :477] for each in SHORT], pixels="yuv444p"),
    "fragmented": lambda: coded(SHORT, options={"movflags": "frag_keyframe+empty_moov"}),
    "WebM": lambda: coded(SHORT, "webm", "libvpx", sounds=["libopus"]),
    "ProRes": lambda: coded(SHORT[:10], "mov", "prores", pixels="yuv422p10le"),
}


@pytest.mark.sampled(3)
@pytest.mark.parametrize("kind", SOURCES)
def test_nothing_else_is_lost(kind):
    output, marked = embed(data := SOURCES[kind]())
    assert described(output) == described(data)
    assert {each.code for each in marked.notices} <= {"grown"}
    assert detect(output, quick=True).id == ID


def test_a_turned_copy_is_read_as_a_player_shows_it():
    upright = [np.rot90(each) for each in frames_of(embed(SOURCES["a phone's"]())[0])]
    assert detect(encoded_again := coded(upright), quick=True).id == ID
    assert described(encoded_again)["frame"][:2] == (352, 480)


@pytest.mark.sampled(2)
@pytest.mark.parametrize(("moves", "in_the_sky"), [(False, 0.4), (True, 1.2)])
def test_black_is_left_alone_and_a_sky_gets_about_one_level_at_most(moves, in_the_sky):
    """A codec carries a rigid pan along without its mark, so that shot needs the sky too."""
    textured = pan(2, "astronaut", (800, 400), rate=25)
    textured = textured if moves else textured[:1] * 50
    plain = [np.concatenate([e[:64] * 0, e[:64] * 0 + 170, e]) for e in textured]
    before = coded(plain, crf=10, rate=25)
    change = np.subtract(frames_of(embed(before)[0]), frames_of(before), dtype="f4").mean(-1)
    assert change[:, 128:].std() < 4
    assert change[:, :40].std() < 0.4
    assert change[:, 84:104].std() < in_the_sky


def test_another_container_is_written_when_asked_for_and_an_old_one_becomes_mkv(tmp_path):
    melb.embed_file(io.BytesIO(coded(SHORT, sounds=["aac"])), tmp_path / "a.mkv", KEY)
    assert av.open(tmp_path / "a.mkv").format.name.startswith("matroska")
    tagged = coded(SHORT, "matroska", prepare=lambda file, _: file.metadata.update(REEL="7"))
    assert described(embed(tagged, format="mp4")[0])["tags"]["REEL"] == "7"
    _, marked = embed(coded(SHORT, "avi", "msmpeg4v2"))
    assert (marked.format, [each.code for each in marked.notices].count("became")) == ("MKV", 2)


def test_stripping_removes_the_place():
    data = coded(SHORT, prepare=as_a_phone)
    assert b"+51.5" not in (output := embed(data, strip_metadata=True)[0])
    assert "location" in described(data)["tags"]
    assert "location" not in described(output)["tags"]
    assert described(output)["frame"] == described(data)["frame"]


def test_a_video_that_is_cut_short_is_marked_with_a_notice():
    whole = coded(pan(4), "matroska")
    output, marked = embed(whole[: len(whole) * 3 // 4])
    assert "video-salvaged" in [each.code for each in marked.notices]
    assert detect(output, quick=True).id == ID


def test_seconds_that_carry_nothing_are_told():
    _, marked = embed(coded(SHORT + [SHORT[0] * 0] * 30))
    assert "0:02" in next(each for each in marked.notices if each.code == "video-unread")


@pytest.mark.parametrize(
    ("data", "options", "error", "words"),
    [
        (copy, {}, melb.AlreadyMarked, "unmarked original"),
        (copy, {"replace": True}, melb.AlreadyMarked, "cannot be taken out"),
        (source, {"scheme": melb.Paper()}, melb.CannotMark, "sealed scheme"),
        (lambda: coded([each[:100, :100] for each in SHORT]), {}, melb.CannotMark, "256"),
        (lambda: coded([SHORT[0] * 0] * 10), {}, melb.CannotMark, "too plain"),
        (lambda: source()[:3000], {}, melb.BadImage, "video"),
    ],
)
def test_a_refusal_says_why_and_leaves_no_file(data, options, error, words, tmp_path):
    with pytest.raises(error, match=words):
        melb.embed_file(io.BytesIO(data()), tmp_path / "a.mp4", KEY, **options)
    assert not list(tmp_path.iterdir())


def test_an_interruption_leaves_no_file_and_no_entry(tmp_path):
    def interrupt(done, total):
        if done > total / 2:
            raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        melb.embed_file(
            io.BytesIO(source()),
            tmp_path / "a.mp4",
            KEY,
            register=tmp_path / "r",
            progress=interrupt,
        )
    assert not [each for each in tmp_path.rglob("*") if each.is_file()]


@pytest.mark.slow
@settings(max_examples=120)
@given(st.sampled_from(["mp4", "matroska"]), st.randoms())
def test_a_damaged_video_is_marked_or_refused(muxer, random):
    data = bytearray(coded(SHORT[:8], muxer, sounds=["aac"]))
    for _ in range(3):
        data[random.randrange(-1500, 700)] = random.randrange(256)
    try:
        output, _ = embed(bytes(data))
    except melb.MelbError:
        return
    assert detect(output, quick=True).id == ID
