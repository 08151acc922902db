"""Frozen pictures: every later release must read them. Never redraw one; only add more.

They are drawings made by `support.scene`. The plain reader here follows docs/format.md and shares
no code with the package, so a mistake made in both embedding and detection still shows.
"""

import hashlib
import json
from pathlib import Path

import cv2
import numpy as np
import pytest
from PIL import Image

import melb
from melb.sealed.find.proposals import propose
from melb.sealed.find.search import search
from melb.sealed.plane import Plane

from support import KEY, scene

FOLDER = Path(__file__).parent.parent / "frozen" / "v1"
EXPECTED = json.loads((FOLDER / "expected.json").read_text())
PICTURES = EXPECTED["pictures"]
SECRET = bytes(range(32))


@pytest.mark.parametrize("name", PICTURES)
def test_frozen_pictures_are_read_as_released(name):
    expected = PICTURES[name]
    scheme = melb.Paper() if expected["scheme"] == "paper" else melb.Sealed()
    report = melb.detect_file(FOLDER / name, melb.Key.parse(EXPECTED["key"]), scheme=scheme)
    assert (report.verdict, report.to_dict()["id"]) == (expected["verdict"], expected["id"])
    if "size" in expected:
        assert list(report.processing.original_size) == expected["size"]


def stream(label, context, length):
    return hashlib.shake_256(SECRET + label.encode() + b"\0" + context).digest(length)


def coded_bits(body, width, tag):
    register, coded = 0, []
    for bit in f"{body:0{width}b}{int.from_bytes(tag):0{8 * len(tag)}b}00000000":
        register = (register * 2 + int(bit)) % 512
        coded += [(register & mask).bit_count() % 2 for mask in (0o463, 0o535, 0o733, 0o745)]
    return np.array(coded)


def plane_of(image):
    pixels = np.atleast_3d(image) * (255 / np.iinfo(image.dtype).max) * np.ones(3)
    height, width = image.shape[:2]
    thin = min(256 / min(width, height), 6400 / max(width, height))
    scale = min(1, max((409600 / (width * height)) ** 0.5, thin))
    size = int(scale * width + 0.5), int(scale * height + 0.5)
    to_ycbcr = [[0.299, 0.587, 0.114], [-0.1687, -0.3313, 0.5], [0.5, -0.4187, -0.0813]]
    return cv2.resize(pixels, size, interpolation=cv2.INTER_AREA) @ np.transpose(to_ycbcr)


def beacon_agreement(plane, payload):
    """Per channel, the mean cosine between each carrier's phase and the one it should have."""
    signs = 1 - 2 * coded_bits(payload, 83, stream("sealed/1/tag", payload.to_bytes(11), 4))
    agreements, j = [], 0
    for channel, (low, high) in enumerate([(12, 26), (4, 10), (4, 10)]):
        ranked = sorted((u * u + v * v, v, u) for v in range(1, 27) for u in range(-26, 27) if u)
        carriers = [(u, v) for square, v, u in ranked if low**2 <= square <= high**2]
        words = np.frombuffer(stream("sealed/1/phases", bytes([channel]), 4000), ">u2")
        detail = plane[..., channel] - cv2.GaussianBlur(plane[..., channel], (0, 0), 40 / low)
        y, x = (np.arange(side) + 0.5 for side in detail.shape)
        detail, cosines = detail.clip(-2, 2).astype(complex), []
        for k, (u, v) in enumerate(carriers):
            symbol = 1
            if k % 4:
                symbol = signs[197 * 2 * j % 492] + 1j * signs[197 * (2 * j + 1) % 492]
                j += 1
            seen = np.exp(-2j * np.pi * v * y / 128) @ detail @ np.exp(-2j * np.pi * u * x / 128)
            cosines.append(np.cos(np.angle(seen / symbol) - 2 * np.pi * words[k] / 65536))
        agreements.append(np.mean(cosines))
    return agreements


def cell_weights(length, side):
    t = np.abs((np.arange(-2 * side, length + 2 * side) + 0.5) / side - np.c_[0.5 : length // side])
    kernel = np.where(t < 1, 1.5 * t**3 - 2.5 * t**2 + 1, -0.5 * t**3 + 2.5 * t**2 - 4 * t + 2)
    return kernel * (t < 2) / side


def seal_errors(luma, payload, size):
    """Each cell's distance from a green centre, in periods."""
    side, step, body = 4 if payload & 1 else 8, payload >> 1 & 3, payload.to_bytes(11)
    mirrored = np.pad(luma, 2 * side, "symmetric")
    levels = cell_weights(len(luma), side) @ mirrored @ cell_weights(luma.shape[1], side).T
    label = size[0] << 20 | size[1]
    flips = coded_bits(label, 40, stream("sealed/1/label", body + label.to_bytes(5), 2))
    errors, cells = np.empty(levels.shape), 128 // side
    for (r, c), level in np.ndenumerate(levels):
        tile = (r // cells).to_bytes(2) + (c // cells).to_bytes(2)
        place = r % cells * cells + c % cells
        word = int.from_bytes(stream("sealed/1/seal", body + tile, 2 * place + 2)[-2:])
        period = [2.90, 3.08, 3.29, 3.52, 3.74, 4.01, 4.27, 4.60][word // 8192]
        offset = word % 8192 / 8192
        if r % 2 and c % 2:
            offset += flips[197 * (16 * (r // 2 % 16) + c // 2 % 16) % 256] / 2
        errors[r, c] = (level / (period * [0.7, 1, 1.4, 2][step]) - offset + 0.5) % 1 - 0.5
    return np.abs(errors)


def check_against_the_page(image):
    sighting = search(propose(Plane(np.atleast_3d(image)), False), [KEY])
    id, salt, step, fine = sighting.payload.fields
    payload, plane = ((id << 16 | salt) << 2 | step) << 1 | fine, plane_of(image)
    agreement = beacon_agreement(plane, payload)
    assert min(agreement if image.ndim == 3 else agreement[:1]) > 0.3
    errors = seal_errors(plane[..., 0], payload, image.shape[1::-1])
    assert (errors < 0.25).mean() > 0.9
    assert (errors[1::2, 1::2] < 0.25).mean() > 0.9


@pytest.mark.parametrize("name", [name for name in PICTURES if "size" in PICTURES[name]])
def test_frozen_pictures_follow_the_written_format(name):
    check_against_the_page(np.array(Image.open(FOLDER / name)))


def test_new_marks_follow_the_written_format():
    check_against_the_page(melb.embed(scene(700, 900, 9), KEY).image)
