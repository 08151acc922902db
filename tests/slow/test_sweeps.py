"""Long sweeps, and fuzzing."""

import contextlib
import io

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import melb

from documents import deck, pdf
from samples import MAKERS, sample
from support import ID, KEY, detect, embed, encoded, photo, resized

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
