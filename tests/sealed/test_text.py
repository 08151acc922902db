import numpy as np
import pytest
from hypothesis import example, given, settings
from hypothesis import strategies as st

import melb

from support import KEY, OTHER_KEY, jpeg, photo, resized, scene


@settings(max_examples=10)
@given(st.text(min_size=1, max_size=32).filter(lambda text: len(text.encode()) <= 32))
@example("8 bytes.")
@example("\0trailing nul and space \0")
@example("🙂" * 8)
def test_any_text_comes_back_exactly_with_its_own_id(text):
    result = melb.embed(scene(256, 256), KEY, text=text)
    report = melb.detect(result.image, KEY)
    assert (report.verdict, report.text, report.id) == ("intact", text, result.id)


def test_a_texts_id_depends_on_the_key_and_the_text_alone():
    def id(image, key, text):
        return melb.embed(image, key, text=text).id

    first = id(scene(256, 256), KEY, "© A")
    assert first == id(photo(), KEY, "© A")
    assert first not in (id(photo(), OTHER_KEY, "© A"), id(photo(), KEY, "© B"))


@pytest.mark.slow
def test_a_text_survives_an_upload_and_comes_whole_or_not_at_all_from_rough_jpegs():
    text = "© الاسم 2026"
    image = melb.embed(photo(), KEY, text=text).image
    assert melb.detect(jpeg(np.rot90(resized(image, 0.9)), 75), KEY).text == text
    assert {melb.detect(jpeg(image, q), KEY).text for q in (60, 20, 12, 5)} == {text, None}


@pytest.mark.parametrize(
    ("options", "advice"),
    [
        ({"text": "é" * 17}, "34 bytes.*--id"),
        ({"text": ""}, "empty"),
        ({"text": "\udcff"}, "UTF-8"),
        ({"text": 5}, "use id"),
        ({"id": "words"}, "use text"),
        ({"text": "a", "id": 1}, "not both"),
        ({"text": "a", "scheme": melb.Paper()}, "use sealed"),
    ],
)
def test_a_bad_text_gets_advice(options, advice):
    with pytest.raises(melb.BadOption, match=advice):
        melb.embed(photo(), KEY, **options)
