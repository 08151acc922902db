import numpy as np
from hypothesis import given
from hypothesis import strategies as st

from melb.sealed.format import beacon, code
from melb.sealed.format.messages import Payload
from melb.sealed.search.budget import Budget
from melb.sealed.search.payload import decoded

from support import KEY, OTHER_KEY


@given(st.integers(0, 2**32))
def test_the_list_decoder_agrees_with_trying_every_word(seed):
    soft = np.random.default_rng(seed).normal(size=code.coded_length(9))
    ranking = np.argsort([-code.encode(word, 9) @ soft for word in range(512)])
    trellis = code.Trellis(soft)
    assert trellis.ranked(12) == ranking[:12].tolist()
    assert trellis.likeliest() == ranking[0]


def heard(payload, noise, rng):
    """The luma data carriers, without their phases, under noise."""
    data = (beacon.symbols(KEY, payload)[0] * beacon.carrier_phases(KEY, 0).conj())[
        ~beacon.pilots(0)
    ]
    return [data + rng.normal(0, noise, (len(data), 2)) @ [1, 1j]]


def read_payload(data, key, listed):
    return decoded(data, key, 20, 4 * listed, Budget(np.inf))


def test_noise_yields_the_right_payload_or_none():
    payload, rng = Payload.of(2**64 - 3, 999, 1, False), np.random.default_rng(0)
    noisy = [heard(payload, 1.7, rng) for _ in range(40)]
    listed, plain = ([read_payload(x, KEY, listed=way) for x in noisy] for way in (True, False))
    assert set(listed) == {payload, None}
    assert sum(map(bool, listed)) > sum(map(bool, plain)) + 5
    assert read_payload(heard(payload, 0, rng), OTHER_KEY, listed=True) is None


@given(st.text(min_size=1, max_size=32).filter(lambda text: len(text.encode()) <= 32))
def test_any_text_comes_back_with_no_length_given(text):
    data = heard(Payload.of(text, 7, 1, False), 0.5, np.random.default_rng(0))
    assert read_payload(data, KEY, listed=False).text == text
