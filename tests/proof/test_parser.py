"""Whatever a proof is made to say, it holds, fails or is refused: there is no other error."""

import base64
import copy
import json
from contextlib import suppress

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import melb
from melb.pipeline.signing import in_base64
from melb.proof.layout import LIMITS

from proving import signed_again, verify
from support import FROZEN

FOLDER = FROZEN / "proof-1"
RAW, DATA = ((FOLDER / each).read_bytes() for each in ("full.proof", "found.jpg"))
PROOF = json.loads(RAW)


def places(value, path=()):
    inner = (
        value.items()
        if isinstance(value, dict)
        else enumerate(value)
        if isinstance(value, list)
        else ()
    )
    return [path, *(each for name, part in inner for each in places(part, (*path, name)))]


def changed(path, new):
    value = proof = copy.deepcopy(PROOF)
    for name in path[:-1]:
        value = value[name]
    value[path[-1]] = new(value.get(path[-1]) if isinstance(value, dict) else value[path[-1]])
    return proof


def outcome(proof):
    with suppress(melb.BadProof):
        return verify(proof, DATA, trust=FOLDER / "authority.pem").holds
    return None


PLACES = places(PROOF)[1:]
SIGNED = [each for each in PLACES if each[0] != "signature"]


def test_no_field_can_be_changed_without_signing_again():
    def nudged(old):
        if isinstance(old, str):
            return ("1" if old[0] == "0" else "0") + old[1:]
        return old + 1 if isinstance(old, int) else None

    assert outcome(PROOF)
    assert [each for each in PLACES if outcome(changed(each, nudged))] == []


@pytest.mark.parametrize("name", LIMITS)
def test_a_number_outside_the_count_is_refused(name):
    low, high = LIMITS[name]
    for value in (low - 1, high + 1, 10**30, 0.5, True, "1", None):
        proof = changed(("seals", 0, "layout", name), lambda _, value=value: value)
        assert outcome(signed_again(proof, DATA)) is None


@pytest.mark.parametrize(
    ("path", "value"),
    [
        (("seals", 0, "layout", "weights"), 1),
        (("seals", 0, "mask"), ""),
        (("seals", 0, "changed"), "A" * 10**5),
        (("seals", 0, "layout"), {"rows": 1600, "columns": 1600}),
        (("seals",), PROOF["seals"] * 33),
        (("dates",), PROOF["dates"] * 33),
        (("dates", 0, "path"), [{"left": "00" * 32}] * 41),
        (("dates", 0, "picture"), in_base64(b"<svg onload=alert(1)>")),
        (("note",), "a" * 4001),
        (("roots",), []),
    ],
    ids=lambda each: str(each)[:30],
)
def test_what_is_unknown_or_oversized_is_refused(path, value):
    assert outcome(signed_again(changed(path, lambda _: value), DATA)) is None


@pytest.mark.parametrize(
    "text",
    [
        b"",
        b"[]",
        b"[" * 10**5,
        b'{"signature": 1}',
        b"9" * 10**4,
        RAW.replace(b'"step": 1', b'"step": NaN'),
    ],
    ids=lambda each: str(each[:16]),
)
def test_what_is_no_proof_is_refused(text):
    assert outcome(text) is None


VALUES = st.recursive(
    st.none() | st.booleans() | st.integers() | st.floats(-1e30, 1e30) | st.text(max_size=8),
    lambda inner: (
        st.lists(inner, max_size=2) | st.dictionaries(st.text(max_size=5), inner, max_size=2)
    ),
    max_leaves=3,
)


@pytest.mark.slow
@given(st.sampled_from(SIGNED), VALUES)
def test_any_value_anywhere(path, value):
    assert outcome(signed_again(changed(path, lambda _: value), DATA)) in (True, False, None)


@given(st.fixed_dictionaries({}, optional={n: st.integers(*each) for n, each in LIMITS.items()}))
def test_any_layout_within_the_limits(fields):
    proof = changed(("seals", 0, "layout"), lambda old: old | fields)
    assert outcome(signed_again(proof, DATA)) in (True, False, None)


@settings(max_examples=300)
@given(
    st.sampled_from(["stamp", "picture"]), st.floats(0, 1, exclude_max=True), st.integers(1, 255)
)
def test_a_damaged_stamp_or_picture_never_gives_another_date(name, share, flip):
    (claim,) = PROOF["dates"]
    raw = bytearray(base64.b64decode(claim[name]))
    raw[int(share * len(raw))] ^= flip
    proof = signed_again({"dates": [claim | {name: in_base64(raw)}]}, DATA)
    expected = json.loads((FOLDER / "expected.json").read_text())["time"]
    with suppress(melb.BadProof):
        found = verify(proof, DATA, trust=FOLDER / "authority.pem")
        assert [each.time for each in found.dates] in ([], [expected])


@settings(max_examples=200)
@given(st.integers(0, len(RAW)), st.integers(0, 40), st.binary(max_size=4))
def test_damaged_bytes_hold_only_if_they_say_the_same(start, length, put):
    text = RAW[:start] + put + RAW[start + length :]
    if text.split() != RAW.split() and outcome(text):
        assert json.loads(text.decode(errors="ignore")) == PROOF
