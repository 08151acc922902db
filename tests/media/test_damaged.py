"""Detection reads what is there of a damaged file, and vouches for none of it."""

import numpy as np
import pytest
from PIL import Image

import melb

from support import ID, detect, embed, encoded, marked

FILES = {
    "JPEG": {"quality": 92},
    "progressive JPEG": {"quality": 92, "progressive": True},
    "PNG": {},
    "WEBP": {"quality": 92},
    "lossless WEBP": {"lossless": True},
    "BMP": {},
    "TIFF": {},
}


@pytest.mark.parametrize("room_set_aside", [False, True])
@pytest.mark.parametrize("kind", FILES)
def test_a_partial_download_gives_its_id_and_is_not_marked(kind, room_set_aside):
    whole = encoded(marked(), kind.split()[-1], **FILES[kind])
    part = whole[: len(whole) * 7 // 10]
    if room_set_aside and ("JPEG" in kind or kind in ("PNG", "WEBP")):  # elsewhere zeros are pixels
        part = part.ljust(len(whole), b"\0")
    report = detect(part)
    assert (report.verdict, report.id, report.regions) == ("trace", ID, ())
    assert "cut short" in report.notices[0]
    with pytest.raises(melb.BadImage, match="cut short"):
        embed(part, replace=True)


def test_the_part_is_turned_as_the_whole_was():
    tags = Image.Exif()
    tags[274] = 6
    whole = encoded(np.rot90(marked()), "JPEG", quality=92, exif=tags)
    report = detect(whole[: len(whole) * 7 // 10])
    assert (report.id, report.shape[0], report.processing.turn) == (ID, 512, 0)
