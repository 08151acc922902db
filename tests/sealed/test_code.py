import numpy as np
from hypothesis import given
from hypothesis import strategies as st

from melb.sealed.format import code
from melb.sealed.format.messages import PAYLOAD, read_payload

from support import KEY, OTHER_KEY


@given(st.integers(0, 2**32))
def test_the_list_decoder_agrees_with_trying_every_word(seed):
    soft = np.random.default_rng(seed).normal(size=code.coded_length(9))
    ranking = np.argsort([-code.encode(word, 9) @ soft for word in range(512)])
    trellis = code.Trellis(soft)
    assert trellis.ranked(12) == ranking[:12].tolist()
    assert trellis.likeliest() == ranking[0]


def test_noise_yields_the_right_payload_or_none():
    fields, rng = (2**64 - 3, 999, 1, 0), np.random.default_rng(0)
    heard = [rng.normal(PAYLOAD.signs(KEY, fields), 1.55) for _ in range(40)]
    listed = [read_payload(KEY, soft) for soft in heard]
    assert {each and each.fields for each in listed} == {fields, None}
    assert sum(map(bool, listed)) > sum(bool(PAYLOAD.read(KEY, soft)) for soft in heard) + 5
    assert read_payload(OTHER_KEY, PAYLOAD.signs(KEY, fields)) is None
