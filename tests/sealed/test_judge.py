"""Processing is no edit, whatever its kind; an edit under it is still seen."""

import io

import cv2
import numpy as np
import pytest

import melb
from melb.evaluate import distortions
from melb.evaluate.journeys import KINDS, LEFT_OUT, Journey
from melb.evaluate.looks import LOOKS
from melb.sealed.format.versions import V2

from support import ID, KEY, disc, encoded, jpeg, marked, pasted, photo, resized


@pytest.mark.parametrize("kind", sorted({*LOOKS, "AVIF"} | (LEFT_OUT & KINDS)))
def test_no_kind_of_processing_is_called_an_edit(kind):
    image = Journey((kind,), 1)(marked("chelsea" if len(kind) % 2 else "coffee"))
    assert melb.detect(np.ascontiguousarray(image), KEY, quick=True).verdict in ("intact", "trace")


@pytest.mark.parametrize("kind", ["vignette", "local contrast", "median"])
def test_the_missing_beacon_shows_an_edit_where_the_seal_is_worn(kind):
    mask = disc((512, 512), 300, 330, 80)
    edited = pasted(marked(version=V2), photo("chelsea"), mask)
    report = melb.detect(Journey((kind,), 1)(edited), KEY)
    assert report.altered[mask].mean() > 0.7 > 0.3 > report.altered[~mask].mean()
    assert report.regions[0].confidence > 0.9


@pytest.mark.slow
def test_the_missing_beacon_shows_an_edit_under_a_vignette_for_most_ids():
    mask, sure = disc((512, 512), 300, 330, 80), []
    for id in range(ID, ID + 24):
        edited = Journey(("vignette",), 1)(pasted(marked(id=id), photo("chelsea"), mask))
        report = melb.detect(edited, KEY, quick=True)
        sure.append(report.altered[mask].mean() > 0.7 and report.regions[0].confidence > 0.9)
    assert sum(sure) >= 20


@pytest.mark.parametrize("name", ["astronaut", "coffee"])
def test_the_margin_of_a_post_is_no_edit(name):
    page = np.full((1400, 780, 3), 255, np.uint8)
    cv2.putText(page, "1,204 likes", (20, 1040), cv2.FONT_HERSHEY_SIMPLEX, 1, (0, 0, 0), 2)
    page[204:984] = resized(marked(name)[20:380, 100:460], 780 / 360)
    (mark,) = melb.detect(jpeg(page, 92), KEY).marks
    assert mark.verdict == "intact"
    assert mark.box == pytest.approx((0, 204, 780, 984), abs=4)


@pytest.mark.parametrize("seed", range(1, 9))
def test_a_clone_that_goes_unseen_is_smaller_than_finest(seed):
    key = melb.Key(bytes([seed]) * 32)
    image = melb.embed(photo("rocket"), key).image.copy()
    image[200:260, 292:352] = image[200:260, 372:432]
    report = melb.detect(jpeg(image, 70), key, quick=True)
    assert report.verdict != "intact" or report.finest > 60


@pytest.mark.slow
def test_a_black_box_of_a_twentieth_is_seldom_intact():
    verdicts = []
    for source in map(marked, ("astronaut", "coffee", "chelsea", "rocket")):
        rng, side = np.random.default_rng(0), round(source[..., 0].size ** 0.5 / 20)
        for top, left in rng.integers(20, np.subtract(source.shape[:2], 20 + side), (6, 2)):
            image, box = source.copy(), np.s_[top : top + side, left : left + side]
            image[box] = 0
            if source[box].mean() > 30:
                verdicts.append(melb.detect(jpeg(image, 75), KEY, quick=True).verdict)
    assert verdicts.count("intact") <= len(verdicts) / 20


def test_an_edit_that_was_marked_again_is_intact_after_an_upload():
    edited = pasted(marked("coffee"), photo("chelsea"), disc((400, 600), 380, 220, 60))
    again = melb.embed(edited, KEY, id=5, replace=True).image
    report = melb.detect(distortions.upload(again, np.random.default_rng(0)), KEY)
    assert (report.verdict, report.id) == ("intact", 5)


@pytest.mark.sampled(3)
@pytest.mark.parametrize("kind", ["night", "silhouette", "white backdrop", "no blue"])
@pytest.mark.parametrize("seed", [0, 1, 2])
def test_a_picture_that_clips_is_marked_under_every_key(kind, seed):
    image = photo("rocket").astype(np.float32)
    lit = disc(image.shape, 320, 213, 90)[..., None]
    image = {
        "night": lambda: np.where(lit, image, (cv2.GaussianBlur(image, (0, 0), 6) - 80) / 2),
        "silhouette": lambda: (image - 70) * 2,
        "white backdrop": lambda: np.where(lit, image, 255),
        "no blue": lambda: image * [1.6, 1, 0],
    }[kind]()
    source = encoded(np.uint8(image.clip(0, 255)), "JPEG", quality=96, subsampling=0)
    key, copy = melb.Key(bytes([seed]) * 32), io.BytesIO()
    melb.embed_file(io.BytesIO(source), copy, key)
    assert melb.detect_file(io.BytesIO(copy.getvalue()), key).verdict == "intact"
