"""Long sweeps, and fuzzing."""

import contextlib
import io

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import melb

from documents import deck, pdf
from samples import MAKERS, sample
from support import ID, KEY, detect, disc, embed, encoded, jpeg, pasted, photo, resized

pytestmark = pytest.mark.slow

FILES = {name: lambda name=name: sample(name) for name in MAKERS}
FILES |= {"deck.pptx": deck, "page.pdf": lambda: pdf(photo("chelsea"), "JPEG")}
PHOTOS = (
    "astronaut",
    "coffee",
    "chelsea",
    "rocket",
    "camera",
    "hubble_deep_field",
    "grass",
    "gravel",
)


@pytest.mark.parametrize("name", PHOTOS)
@pytest.mark.parametrize("zoom", [1, 2.7])
def test_a_marked_jpeg_of_any_quality_and_coding_reads_as_intact(name, zoom):
    for number, quality in enumerate((45, 60, 75, 85, 92, 98)):
        coding = {"optimize": number % 2, "progressive": number == 4, "subsampling": number % 3}
        result, marked = embed(
            encoded(resized(photo(name), zoom), "JPEG", quality=quality, **coding)
        )
        report = detect(result)
        worn = any(each.code == "seal-worn" for each in marked.notices)
        assert (report.id, report.verdict) == (ID, "trace" if worn else "intact"), quality


@pytest.mark.parametrize("name", PHOTOS)
def test_a_splice_or_a_clone_of_a_twentieth_is_never_intact_however_worn(name):
    rng = np.random.default_rng(PHOTOS.index(name))
    for quality in (10, 20, 30, 45, 60, 75, 90):
        image = melb.embed(photo(name), key := melb.Key(rng.bytes(32)), id=ID).image
        radius = round((image.shape[0] * image.shape[1] / 20 / np.pi) ** 0.5)
        y, x = (rng.integers(radius, side - radius) for side in image.shape[:2])
        for source in (image[::-1, ::-1], np.roll(image, rng.integers(100, 250), 1)):
            edited = jpeg(pasted(image, source, disc(image.shape, x, y, radius)), quality)
            assert melb.detect(edited, key, quick=True).verdict != "intact", quality


@pytest.mark.parametrize("id", [5008820761674427552, *range(1, 12)])
def test_a_clone_in_a_worn_sky_is_never_intact(id):
    key = melb.Key(
        bytes.fromhex("6b7bf5c5347b777986c1c4077f5621411daafbb427370b85a171ce5f5ee1ee40")
    )
    image = melb.embed(photo("rocket"), key, id=id).image
    edited = pasted(image, np.roll(image, 199, 1), disc(image.shape, 375, 92, 66))
    assert melb.detect(jpeg(edited, 75), key, quick=True).verdict != "intact"


@pytest.mark.parametrize("name", PHOTOS)
def test_a_text_is_never_garbled(name):
    for text in ("©", "© الاسم 2026", "Harbour News picture desk, 2026"):
        image = melb.embed(photo(name), KEY, text=text).image
        found = {melb.detect(jpeg(image, q), KEY, quick=True).text for q in (90, 30, 20, 15, 10, 5)}
        assert found - {None} == {text}


@pytest.mark.parametrize("name", PHOTOS)
def test_recipients_who_collude_never_name_another(name, tmp_path):
    copies = [melb.embed(photo(name), KEY, id=id, register=tmp_path).image for id in range(16)]
    for count in (2, 3, 6, 12):
        strips = [np.array_split(each, count, 1)[n] for n, each in enumerate(copies[:count])]
        blends = [join(copies[:count], 0).round() for join in (np.mean, np.median, np.max)]
        for forged in (np.hstack(strips), *blends):
            report = melb.detect(jpeg(forged.astype(np.uint8), 85), KEY, register=tmp_path)
            assert {each.id for each in report.marks} <= {*range(count), None}


@pytest.mark.parametrize("name", FILES)
@pytest.mark.filterwarnings("ignore")
@settings(max_examples=25)
@given(st.lists(st.tuples(st.floats(0, 1), st.integers(0, 255)), min_size=1, max_size=6))
def test_a_file_with_wrong_bytes_gives_a_result_or_one_of_melbs_errors(name, changes):
    data = bytearray(FILES[name]())
    for place, value in changes:
        data[int(place**4 * (len(data) - 1))] = value  # mostly in the headers
    with contextlib.suppress(melb.MelbError):
        assert not melb.detect_file(io.BytesIO(data), KEY, quick=True).found
    with contextlib.suppress(melb.MelbError):
        assert detect(embed(bytes(data))[0], quick=True).id == ID
