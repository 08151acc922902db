"""Frozen proofs: every later release must give these results. Never make one again."""

import base64
import hashlib
import json
import shutil

import cv2
import numpy as np
import pytest
from cryptography.hazmat.primitives.asymmetric.ed25519 import Ed25519PublicKey
from PIL import Image

import melb

from proving import prove, verify
from support import FROZEN, KEY

FOLDER = FROZEN / "proof-1"
EXPECTED = json.loads((FOLDER / "expected.json").read_text())
FILE = FOLDER / "found.jpg"


@pytest.mark.parametrize("name", EXPECTED["vectors"])
def test_a_vector(name):
    expected = EXPECTED["vectors"][name]
    how = {"signer": EXPECTED["signer"], "trust": FOLDER / "authority.pem"}
    if expected == "refused":
        with pytest.raises(melb.BadProof):
            melb.verify(FOLDER / name, FILE, **how)
    else:
        found = melb.verify(FOLDER / name, FILE, **how)
        assert (found.verdict if found else "fails") == expected


def test_a_keys_public_line_is_the_frozen_one():
    assert KEY.public == EXPECTED["signer"]


def test_a_frozen_register_still_opens_its_stamp(tmp_path):
    place = shutil.copytree(FOLDER / "register", tmp_path / "register")
    assert [each.disclosed for each in melb.Register(place, KEY).entries()] == [True, False]
    proof = prove(FILE.read_bytes(), register=place, extras=["date"])
    found = verify(proof, FILE.read_bytes(), trust=FOLDER / "authority.pem")
    assert found.dates[0].time == EXPECTED["time"]


def test_a_plain_reader_of_the_written_format_gets_the_same():
    """It shares no code with the package. The picture has cells of 8 pixels."""
    proof = json.loads((FOLDER / "plain.proof").read_text())
    value, signer = proof["signature"].pop("value"), base64.b32decode(EXPECTED["signer"][14:])[:32]
    text = json.dumps(proof, sort_keys=True, separators=(",", ":"))
    Ed25519PublicKey.from_public_bytes(signer).verify(
        base64.b64decode(value), f"melb proof 1\n{text}".encode()
    )
    (claim,) = proof["seals"]
    n = lambda name: claim["layout"].get(name, 0)  # noqa: E731
    assert not any(map(n, ("negative", "swapped")))
    fields = signer + bytes([claim["step"], claim["fine"]]) + bytes.fromhex(claim["inner"])
    seed = hashlib.sha256(b"melb/3/seed\0" + fields).digest()
    rows, columns = n("rows"), n("columns")
    v, u = ((np.indices((rows * 8 + 32, columns * 8 + 32)) + 0.5) / 8 - 2) / [[[rows]], [[columns]]]
    far = 1 + (u * n("tilt across") + v * n("tilt down")) / 16384
    x, y = ((n(e) + (u * n(f"across {e}") + v * n(f"down {e}")) / far) / 16 - 0.5 for e in "xy")
    x, y = np.float32([x, y])
    seen = cv2.remap(np.float32(Image.open(FILE)), x, y, cv2.INTER_LINEAR, None, cv2.BORDER_REFLECT)
    knots = np.interp(seen, range(0, 257, 32), [n(f"knot {e}") / 4 for e in range(0, 257, 32)])
    bent = 255 * (seen / 255) ** 2 ** (n("gamma") / 1024)
    luma = (bent * (1 + n("gain") / 2048) + n("offset") / 8 + knots) @ [0.299, 0.587, 0.114]

    def kernels(count):
        t = np.abs((np.arange(count * 8 + 32) + 0.5) / 8 - 2.5 - np.c_[:count]).clip(0, 2)
        return (
            np.where(t < 1, 1.5 * t**3 - 2.5 * t**2 + 1, -0.5 * t**3 + 2.5 * t**2 - 4 * t + 2) / 8
        )

    def means(values, side):
        return values.reshape(rows + 4, side, columns + 4, side).mean((1, 3))

    level = kernels(rows) @ luma @ kernels(columns).T
    level -= cv2.Laplacian(level, -1, borderType=cv2.BORDER_REFLECT) * n("sharpness") / 1024
    mean, square = (cv2.GaussianBlur(means(e, 8), (3, 3), 0.8)[2:-2, 2:-2] for e in (luma, luma**2))
    half = cv2.resize(luma, None, fx=0.5, fy=0.5, interpolation=cv2.INTER_AREA)
    own = means((cv2.GaussianBlur(half, (5, 5), 0.7) - cv2.GaussianBlur(half, (13, 13), 2)) ** 2, 4)
    busy = np.maximum((own * cv2.erode(own, np.ones((3, 3)))) ** 0.25, 0.4 * own**0.5)[2:-2, 2:-2]
    total = power = 0
    for (down, across), each in np.ndenumerate(level):
        r, c = n("top") + down, n("left") + across
        if r % 2 and c % 2:
            continue
        tile = hashlib.shake_256(seed + (r // 16).to_bytes(2) + (c // 16).to_bytes(2))
        word = int.from_bytes(tile.digest(2 * (r % 16 * 16 + c % 16) + 2)[-2:])
        period = [2.52, 2.68, 2.86, 3.06, 3.26, 3.48, 3.72, 4.00][word // 8192]
        period *= [0.7, 1, 1.5, 2.2][claim["step"]]
        teeth, contrast = 1 + (busy[down, across] < 2.9), max((square - mean**2)[down, across], 0)
        variance = (n("noise") / 16) ** 2 + (n("noise where busy") / 1024) ** 2 * contrast
        variance += (n("noise where flat") / 16 / (1 + contrast)) ** 2
        weight = np.exp(-2 * variance * (np.pi * teeth / period) ** 2)
        total += weight * np.cos(2 * np.pi * teeth * (each / period - word % 8192 / 8192))
        power += weight**2
    bits = (
        30 + 1 + sum(5 + e.bit_length() for e in (*claim["layout"].values(), claim["picture"]) if e)
    )
    (seal,) = melb.verify(FOLDER / "plain.proof", FILE).seals
    assert seal.z == pytest.approx(total / (power / 2) ** 0.5, abs=0.1)
    assert seal.z == pytest.approx(EXPECTED["z"], abs=0.1)
    assert seal.needed == pytest.approx((2 * ((120 + bits) * np.log(2) + np.log(1e6))) ** 0.5)
