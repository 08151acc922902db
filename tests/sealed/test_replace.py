import numpy as np
import pytest
from PIL import Image

import melb

from support import FROZEN, ID, KEY, OTHER_KEY, disc, jpeg, marked, pasted, photo, resized

CHANGES = {
    "as it is": lambda image: image,
    "edited": lambda image: pasted(image, photo("chelsea"), disc(image.shape, 200, 150, 60)),
    "cropped": lambda image: image[37:, 61:],
    "uploaded": lambda image: jpeg(resized(image, 0.9)[:, ::-1], 85),
}


@pytest.mark.sampled(3)
@pytest.mark.parametrize("change", CHANGES)
@pytest.mark.parametrize("version", [1, 2])
def test_only_the_new_id_is_left(version, change):
    old = marked() if version == 2 else np.array(Image.open(FROZEN / "v1" / "colour.png"))
    result = melb.embed(CHANGES[change](old), KEY, id=7, replace=True)
    assert (result.replaced, f"{ID:016x}" in result.notices[0]) == (ID, True)
    report = melb.detect(result.image, KEY)
    assert (report.verdict, report.id) == ("intact", 7)
    # Taking the new mark out would lay bare whatever is left of the old one.
    again = melb.embed(result.image, KEY, id=8, replace=True)
    assert (again.replaced, len(again.notices)) == (7, 1)


def test_every_mark_of_a_collage_is_replaced():
    collage = np.hstack([marked("rocket", 1)[:400, :400], marked("coffee", 2)[:, :400]])
    result = melb.embed(collage, KEY, id=3, replace=True)
    assert len(result.notices) == 2
    assert {melb.detect(half, KEY).id for half in np.hsplit(result.image, 2)} == {3}


def test_an_unmarked_picture_and_another_keys_mark_are_left_alone():
    plain = melb.embed(photo(), KEY, id=ID, replace=True)
    assert (plain.replaced, plain.notices, np.array_equal(plain.image, marked())) == (
        None,
        (),
        True,
    )
    assert melb.detect(melb.embed(marked(), OTHER_KEY, replace=True).image, KEY).id == ID
