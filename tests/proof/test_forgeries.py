"""A false claimant has a key of his own, this code, and a picture that he did not seal."""

import math

import numpy as np
import pytest

import melb
from melb.keys import public_bytes
from melb.pipeline.prove import seals
from melb.pipeline.signing import in_base64
from melb.proof import bound
from melb.proof.cells import Sampler
from melb.proof.envelope import Kind
from melb.proof.layout import KNOTS, LIMITS
from melb.proof.pattern import Seed, pattern

from proving import combs_of, honest, png, prove, sealed_with, signed_again, verify
from support import ID, KEY, OTHER_KEY, marked, photo

UPRIGHT = dict.fromkeys(LIMITS, 0) | {"rows": 50, "columns": 75, "across x": 9600, "down y": 6400}


def seed(number):
    return Seed(public_bytes(OTHER_KEY), number % 4, 0, number.to_bytes(32))


def test_the_cost_of_numbers_is_that_of_a_prefix_free_code():
    of_each_length = (2**n * 2.0 ** -bound.bits_of(-(2**n) + 1) for n in range(1, 33))
    assert 2.0 ** -bound.bits_of(0) + sum(of_each_length) == 1
    assert max(abs(each) for limits in LIMITS.values() for each in limits) < 2**32


def test_every_field_and_the_pictures_number_raise_the_threshold():
    nothing = dict.fromkeys(LIMITS, 0)
    least = bound.needed(nothing, 0)
    assert math.exp(-(least**2) / 2) * 2 ** (120 + len(LIMITS) + 1) == pytest.approx(1e-6)
    assert all(bound.needed(nothing | {name: 1}, 0) > least for name in LIMITS)
    assert bound.needed(nothing, 1) > least


@pytest.mark.parametrize("image", [photo("coffee"), np.zeros((400, 600, 1), np.uint8)])
def test_seeds_give_a_standard_normal_z_whatever_the_picture(image):
    cells = Sampler(image, 8).cells(layout := UPRIGHT | {"noise": 5})
    z = np.array([cells.z(pattern(seed(n), layout), layout) for n in range(1000)])
    assert abs(z.mean()) < 0.15
    assert 0.9 < z.std() < 1.1
    assert z.max() < 4.5


def test_fitting_every_field_to_a_seed_gains_little():
    sampler = Sampler(photo("coffee"), 8)
    for number in range(3):
        combs = pattern(seed(number), UPRIGHT)
        layout = seals.best_layout(sampler, combs, UPRIGHT)
        assert sampler.cells(layout).z(combs, layout) < 6


EXTREME = [
    {"gain": 6144, "offset": 4096, **dict.fromkeys(KNOTS, 256)},
    {"gain": -1536, "offset": -4096, "gamma": 2048},
    dict.fromkeys(("noise", "noise where busy", "noise where flat"), 63),
    {"top": 1600, "left": 1600},
    {"sharpness": 128, "tilt across": -6000, "tilt down": 6000},
    {"across x": 3000, "down y": 2000},
    {"x": -9590},
]


@pytest.mark.parametrize("fields", EXTREME, ids=str)
def test_fields_at_their_limits_leave_z_to_chance(fields):
    cells = Sampler(photo("coffee"), 8).cells(layout := UPRIGHT | fields)
    assert max(abs(cells.z(pattern(seed(n), layout), layout)) for n in range(60)) < 4.5


def test_an_original_made_by_subtracting_a_pattern_proves_nothing(tmp_path):
    """It fools the claimant's own register, which is why that test is no part of a proof."""
    theirs = photo("coffee")
    own = melb.embed(theirs, OTHER_KEY, id=ID).image
    made_up = np.uint8((2 * theirs.astype(int) - own).clip(0, 255))
    melb.embed(made_up, OTHER_KEY, id=ID, register=tmp_path, replace=True)
    assert prove(png(theirs), OTHER_KEY, register=tmp_path) is None
    assert not verify(signed_again(prove(png(own), OTHER_KEY), png(theirs), OTHER_KEY), png(theirs))


def test_a_proof_is_of_one_file_and_one_signer():
    proof, data = honest()
    assert "another file" in verify(proof, data + b"\0").problem
    assert "someone other" in verify(proof, data, signer=OTHER_KEY.public).problem
    assert "does not carry" in verify(signed_again(proof, data, OTHER_KEY), data).problem
    other = png(marked("coffee", ID ^ 1))
    assert "does not carry" in verify(signed_again(proof, other), other).problem


def test_a_signature_of_another_kind_is_no_proof():
    proof, data = honest()
    answer = signed_again(proof, data, kind=Kind.ANSWER)
    answer["signature"]["kind"] = "proof"
    assert "changed after" in verify(answer, data).problem


def test_one_true_seal_does_not_carry_a_false_one():
    proof, data = honest()
    proof["seals"].append(proof["seals"][0] | {"inner": "00" * 32})
    found = verify(signed_again(proof, data), data)
    assert (found.holds, found.seals, found.verdict) == (False, (), "none")


def test_an_opening_must_be_that_of_the_seed():
    data = honest()[1]
    proof = prove(data, extras=["id"])
    proof["seals"][0]["opening"] = in_base64(bytes(44))
    with pytest.raises(melb.BadProof, match="opening"):
        verify(signed_again(proof, data), data)


@pytest.mark.parametrize("knot", ["knot 32", "knot 128"])
def test_a_signer_cannot_make_an_unedited_picture_differ(knot):
    proof, data = honest()
    claim = proof["seals"][0]
    claim["layout"][knot] = claim["layout"].get(knot, 0) + 6
    level = marked("coffee")[4::8, 4::8] @ [0.299, 0.587, 0.114]
    claim["changed"] = in_base64(np.packbits(abs(level - int(knot[5:])) < 12).tobytes())
    found = verify(signed_again(proof, data), data)
    assert (found.holds, found.verdict, found.regions) == (True, "trace", ())


def test_a_signer_cannot_hide_an_edit():
    edited = marked("coffee").copy()
    edited[100:220, 300:450] = photo("rocket")[100:220, 300:450]
    proof = prove(data := png(edited))
    del proof["seals"][0]["changed"]
    proof["seals"][0]["intact"] = 1
    (seal,) = verify(signed_again(proof, data), data).seals
    assert (seal.verdict, len(seal.doubts)) == ("trace", 1)


def test_a_thief_who_seals_the_owners_copy_has_a_proof_too():
    """So the verifier says that a proof shows neither whose a picture is, nor who was first."""
    stolen = melb.embed(marked("coffee"), OTHER_KEY, scheme=melb.Sealed(0.7)).image
    assert verify(prove(png(stolen), OTHER_KEY), png(stolen))


def test_the_owner_does_not_prove_what_a_proofs_holder_sealed():
    beacon = marked("coffee").astype(int) - photo("coffee")
    other = np.uint8((photo("rocket")[:400, :600] + beacon).clip(0, 255))
    forged = sealed_with(combs_of(honest()[0]), other)
    assert melb.detect(forged, KEY).id == ID
    assert prove(png(forged)) is None
