"""Frozen pictures: every later release must read them. Never redraw one; only add more.

They are drawings made by `support.scene`. The plain reader here follows docs/format.md and shares
no code with the package, so a mistake made in both embedding and detection still shows.
"""

import hashlib
import json

import cv2
import numpy as np
import pytest
from cryptography.hazmat.primitives.asymmetric.ed25519 import Ed25519PrivateKey
from PIL import Image

import melb
from melb.sealed.detect.stages import Effort, sighted
from melb.sealed.signal.plane import Plane

from clips import RATE, copy, frames_of, source
from support import FROZEN, ID, KEY, scene

EXPECTED = {n: json.loads((FROZEN / f"v{n}" / "expected.json").read_text()) for n in (1, 2, 3)}
PICTURES = {(n, name): each for n in EXPECTED for name, each in EXPECTED[n]["pictures"].items()}
VIDEOS = json.loads((FROZEN / "v4" / "expected.json").read_text())
SECRET = bytes(range(32))
PERIODS = {
    1: np.outer([0.7, 1, 1.4, 2], [2.90, 3.08, 3.29, 3.52, 3.74, 4.01, 4.27, 4.60]),
    2: np.outer([0.7, 1, 1.5, 2.2], [2.52, 2.68, 2.86, 3.06, 3.26, 3.48, 3.72, 4.00]),
}
PERIODS[3] = PERIODS[2]


@pytest.mark.parametrize(("version", "name"), PICTURES)
def test_frozen_pictures_are_read_as_released(version, name):
    expected, key = PICTURES[version, name], melb.Key.parse(EXPECTED[version]["key"])
    scheme = melb.Paper() if expected["scheme"] == "paper" else melb.Sealed()
    report = melb.detect_file(FROZEN / f"v{version}" / name, key, scheme=scheme)
    assert (report.verdict, report.to_dict()["id"]) == (expected["verdict"], expected["id"])
    assert report.text == expected.get("text")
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
    pixels = np.atleast_3d(image)[..., :3] * (255 / np.iinfo(image.dtype).max) * np.ones(3)
    height, width = image.shape[:2]
    thin = min(256 / min(width, height), 6400 / max(width, height))
    scale = min(1, max((409600 / (width * height)) ** 0.5, thin))
    size = int(scale * width + 0.5), int(scale * height + 0.5)
    to_ycbcr = [[0.299, 0.587, 0.114], [-0.1687, -0.3313, 0.5], [0.5, -0.4187, -0.0813]]
    return cv2.resize(pixels, size, interpolation=cv2.INTER_AREA) @ np.transpose(to_ycbcr)


def carriers_in(plane):
    """Per channel, each carrier as it is seen, and the phase that the key gives it."""
    for channel, (low, high) in enumerate([(12, 26), (4, 10), (4, 10)]):
        ranked = sorted((u * u + v * v, v, u) for v in range(1, 27) for u in range(-26, 27) if u)
        carriers = [(u, v) for square, v, u in ranked if low**2 <= square <= high**2]
        words = np.frombuffer(stream("sealed/1/phases", bytes([channel]), 4000), ">u2")
        detail = plane[..., channel] - cv2.GaussianBlur(plane[..., channel], (0, 0), 40 / low)
        y, x = (np.arange(side) + 0.5 for side in detail.shape)
        detail = detail.clip(-2, 2).astype(complex)
        seen = [
            np.exp(-2j * np.pi * v * y / 128) @ detail @ np.exp(-2j * np.pi * u * x / 128)
            for u, v in carriers
        ]
        yield np.array(seen), 2 * np.pi * (words[: len(seen)] / 65536)


def beacon_agreement(plane, coded):
    """Per channel, the mean cosine between each carrier's phase and the one it should have."""
    signs = 1 - 2 * coded
    agreements, j = [], 0
    for channel, phases in carriers_in(plane):
        cosines = []
        for k, seen in enumerate(channel):
            symbol = 1
            if k % 4:
                symbol = (
                    signs[197 * 2 * j % len(signs)] + 1j * signs[197 * (2 * j + 1) % len(signs)]
                )
                j += 1
            cosines.append(np.cos(np.angle(seen / symbol) - phases[k]))
        agreements.append(np.mean(cosines))
    return agreements


def cell_weights(length, side):
    t = np.abs((np.arange(-2 * side, length + 2 * side) + 0.5) / side - np.c_[0.5 : length // side])
    kernel = np.where(t < 1, 1.5 * t**3 - 2.5 * t**2 + 1, -0.5 * t**3 + 2.5 * t**2 - 4 * t + 2)
    return kernel * (t < 2) / side


def busyness(luma, side):
    half = cv2.resize(luma, None, fx=0.5, fy=0.5, interpolation=cv2.INTER_AREA)
    band = cv2.GaussianBlur(half, (5, 5), 0.7) - cv2.GaussianBlur(half, (13, 13), 2)
    (rows, columns), n = np.array(luma.shape) // side, side // 2
    own = (band[: rows * n, : columns * n] ** 2).reshape(rows, n, columns, n).mean((1, 3)) ** 0.5
    return np.maximum((own * cv2.erode(own, np.ones((3, 3)))) ** 0.5, 0.4 * own)


def seed_of(context):
    identity = Ed25519PrivateKey.from_private_bytes(stream("identity/1", b"", 32))
    inner = hashlib.sha256(b"melb/3/inner\0" + context + stream("sealed/3/nonce", context, 32))
    settings = bytes([context[-1] >> 1 & 3, context[-1] & 1])
    fields = identity.public_key().public_bytes_raw() + settings + inner.digest()
    return hashlib.sha256(b"melb/3/seed\0" + fields).digest()


def seal_errors(image, version, body):
    """Each cell's distance from a green centre, in periods of its comb."""
    luma, (height, width) = plane_of(image)[..., 0], image.shape[:2]
    side, step = 4 if body[-1] & 1 else 8, body[-1] >> 1 & 3
    mirrored = np.pad(luma, 2 * side, "symmetric")
    levels = cell_weights(len(luma), side) @ mirrored @ cell_weights(luma.shape[1], side).T
    label, bits = width << 20 | height, 40
    if version > 1:
        clear = np.mean(image[..., 3] < 255) if image.shape[2:] == (4,) else 0
        label, bits = label << 8 | int(np.ceil(255 * clear)), 48
    tag = stream(f"sealed/{version}/label", body + label.to_bytes(bits // 8), 2)
    flips, busy = coded_bits(label, bits, tag), busyness(luma, side)
    errors, cells, seed = np.empty(levels.shape), 128 // side, seed_of(body)
    for (r, c), level in np.ndenumerate(levels):
        tile = (r // cells).to_bytes(2) + (c // cells).to_bytes(2)
        place = r % cells * cells + c % cells
        word = int.from_bytes(stream(f"sealed/{version}/seal", body + tile, 2 * place + 2)[-2:])
        if version == 3 and not (r % 2 and c % 2):
            word = int.from_bytes(hashlib.shake_256(seed + tile).digest(2 * place + 2)[-2:])
        offset = word % 8192 / 8192
        if r % 2 and c % 2:
            flip = flips[197 * (16 * (r // 2 % 16) + c // 2 % 16) % len(flips)]
            offset += flip * (0.5 if version == 1 else 0.25)
        teeth = 2 if version > 1 and busy[r, c] < 2.5 else 1
        turns = (level / PERIODS[version][step, word // 8192] - offset) * teeth
        errors[r, c] = (turns + 0.5) % 1 - 0.5
    return np.abs(errors)


def check_against_the_page(image, version, text=None):
    colour = np.ascontiguousarray(np.atleast_3d(image)[..., :3])
    found = sighted(Plane(colour), KEY, Effort.FULL).payload
    content, size = found.content, 8
    if text:
        size = -(-len(text.encode()) // 8) * 8
        content = int.from_bytes(text.encode().ljust(size, b"\xff"))
        assert found.id(KEY).to_bytes(8) == stream("sealed/2/text-id", text.encode(), 8)
    payload = ((content << 16 | found.salt) << 2 | found.step) << 1 | found.fine
    body = payload.to_bytes(size + 3)
    tag = stream(f"sealed/{version}/{'text' if text else 'tag'}", body, 4)
    if version == 3:
        pad = stream(f"sealed/3/{'text' if text else 'tag'}-pad", tag, size + 3)
        payload ^= int.from_bytes(pad) % 2 ** (8 * size + 19)
        body = bytes([bool(text)]) + body
    agreement = beacon_agreement(plane_of(image), coded_bits(payload, 8 * size + 19, tag))
    assert min(agreement if image.ndim == 3 else agreement[:1]) > 0.3
    errors, green = seal_errors(image, version, body), 0.25 if version == 1 else 0.29
    assert (errors < green).mean() > 0.9
    assert (errors[1::2, 1::2] < green).mean() > 0.9


@pytest.mark.parametrize(("version", "name"), [at for at in PICTURES if "size" in PICTURES[at]])
def test_frozen_pictures_follow_the_written_format(version, name):
    image = np.array(Image.open(FROZEN / f"v{version}" / name))
    check_against_the_page(image, version, PICTURES[version, name].get("text"))


@pytest.mark.parametrize("text", [None, "© 名前 2026"])
def test_new_marks_follow_the_written_format(text):
    check_against_the_page(melb.embed(scene(700, 900, 9), KEY, text=text).image, 3, text)


@pytest.mark.parametrize("name", VIDEOS["videos"])
def test_frozen_videos_are_read_as_released(name):
    expected, key = VIDEOS["videos"][name], melb.Key.parse(VIDEOS["key"])
    report = melb.detect_file(FROZEN / "v4" / name, key)
    assert (report.verdict, report.to_dict()["id"]) == (expected["verdict"], expected["id"])
    assert report.text == expected.get("text")
    stretches = np.array([(each.start, each.end, each.source_start) for each in report.marks])
    assert stretches == pytest.approx(np.array(expected["stretches"]), abs=0.6)


def check_video_against_the_page(data, source_hash):
    drawn = int.from_bytes(stream("sealed/4/content", source_hash.encode(), 3))
    body = (payload := ID << 19 | drawn >> 5).to_bytes(11)
    tag = stream("sealed/4/tag", body, 4)
    payload ^= int.from_bytes(stream("sealed/4/tag-pad", tag, 11)) % 2**83
    planes = [plane_of(each) for each in frames_of(data)]
    assert beacon_agreement(planes[25], coded_bits(payload, 83, tag))[0] > 0.3
    w, r = np.frombuffer(stream("sealed/4/clock", b"\0" + body, 8000), ">u2").reshape(-1, 2).T
    times = np.arange(0, 60, 0.1)
    for number in (5, 25):
        seen, _ = next(carriers_in(planes[number]))
        turns = w / 65536 + np.outer(times, r % 16384 - 8192.0) / 16384
        agreement = np.cos(np.angle(seen) - 2 * np.pi * turns[:, : len(seen)]).mean(1)
        assert times[agreement.argmax()] == pytest.approx(number / RATE, abs=0.3)


def test_a_frozen_video_follows_the_written_format():
    data = (FROZEN / "v4" / "marked.mp4").read_bytes()
    check_video_against_the_page(data, VIDEOS["source"])


def test_a_new_video_follows_the_written_format():
    check_video_against_the_page(copy(), hashlib.sha256(source()).hexdigest())


def test_the_derived_id_depends_on_the_samples_and_the_key_alone():
    image = (np.arange(300 * 400 * 3).reshape(300, 400, 3) // 7 % 200).astype(np.uint8)
    digest = hashlib.sha256(b"300 400 3 1\n" + image.tobytes()).digest()
    expected = int.from_bytes(stream("sealed/2/content", digest, 8))
    assert melb.embed(image, KEY).id == melb.embed(Image.fromarray(image), KEY).id == expected
