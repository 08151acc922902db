"""From version 3, most of a copy's seal comes from a seed, which a proof can disclose."""

import hashlib

from melb.keys import Key, public_bytes, stream
from melb.sealed.format.messages import Payload


def opening(key: Key, payload: Payload) -> bytes:
    """The payload, and a nonce without which its hash says nothing of it."""
    return payload.context + stream(key, payload.version.purpose("nonce"), 32, payload.context)


def inner(opened: bytes) -> bytes:
    return hashlib.sha256(b"melb/3/inner\0" + opened).digest()


def of(key: Key, payload: Payload) -> bytes:
    """It depends on the public key, so that no other signer can claim it."""
    fields = public_bytes(key) + bytes([payload.step, payload.fine])
    return hashlib.sha256(b"melb/3/seed\0" + fields + inner(opening(key, payload))).digest()
