"""The soft binding assertion, with the byte strings that C2PA's schema asks for.

The library takes assertions as JSON, which has no bytes. So it is given a stand-in of the same
length. The claim is signed with the hash of the true assertion, which then takes its place.
"""

import base64
import hashlib
import re
import secrets
import zlib
from typing import Any

from melb.credentials import ALGORITHM
from melb.errors import CannotMark
from melb.report.values import id_text

LABEL = "c2pa.soft-binding"
_HASH_IN_CLAIM = re.compile(rb"(?s)(?<=/c2pa\.soft-binding)(?:calg.{7})?dhashX (.{32})")
_SALTED = LABEL.encode() + b"\0\0\0\0\x18c2sh"
_BEFORE_THE_LABEL, _SALT = 25, 16
"""Bytes: a JUMBF description box's length, kind, UUID and toggles; and its salt."""
_CBOR_BOX = b"jumdcbor\0\x11\0\x10\x80\0\0\xaa\x008\x9bq\x13"
_BETWEEN_SEGMENTS = 20
"""The header of a JPEG segment that goes on with a box."""


def bound_id(value: object) -> str:
    """From a block as the library shows it. The first releases wrote the digits as text."""
    text = str(value)
    is_bytes = re.fullmatch(r"[A-Za-z0-9+/]{22}==", text)
    return base64.b64decode(text).decode(errors="replace") if is_bytes else text


class Binding:
    def __init__(self, id: int) -> None:
        self._digits = str(id_text(id))
        described = _CBOR_BOX + _SALTED + secrets.token_bytes(_SALT)
        body = b"cbor\xa3calg%b%bfblocks\x81\xa2escope\xa0evalue\x50%bcpad\x40" % (
            bytes([0x60 + len(ALGORITHM)]),
            ALGORITHM.encode(),
            self._digits.encode(),
        )
        self._boxes = b"".join((len(each) + 4).to_bytes(4) + each for each in (described, body))
        self._hash, self._old_hash = hashlib.sha256(self._boxes).digest(), b""

    @property
    def stand_in(self) -> dict[str, Any]:
        blocks = [{"scope": {}, "value": self._digits}]
        return {"label": LABEL, "data": {"alg": ALGORITHM, "blocks": blocks, "pad": ""}}

    def claim(self, to_sign: bytes) -> bytes:
        """What must be signed, in place of what the library asks for."""
        if found := _HASH_IN_CLAIM.search(to_sign):
            self._old_hash = found[1]
            return to_sign.replace(found[1], self._hash)
        return to_sign

    def put_in(self, manifest: bytes, file: bytes) -> tuple[bytes, bytes]:
        """The manifest store and the signed file, with the true assertion."""
        old = manifest[max(manifest.rfind(_SALTED) - _BEFORE_THE_LABEL, 0) :][: len(self._boxes)]
        if hashlib.sha256(old).digest() != self._old_hash:
            raise CannotMark("This release of c2pa-python cannot be used. Install its 0.38.")
        for was, new in ((old, self._boxes), (self._old_hash, self._hash)):
            manifest, file = manifest.replace(was, new), _replaced(file, was, new)
        if file.startswith(b"\x89PNG") and (at := file.find(b"caBX" + manifest)) > 0:
            end = at + 4 + len(manifest)
            file = b"".join([file[:end], zlib.crc32(file[at:end]).to_bytes(4), file[end + 4 :]])
        return manifest, file


def _replaced(file: bytes, old: bytes, new: bytes) -> bytes:
    """In a JPEG, it may run on from one segment to the next."""
    if old in file:
        return file.replace(old, new)
    for header in re.finditer(rb"(?s)\xff\xeb..JP", file):
        at, after = header.start(), header.start() + _BETWEEN_SEGMENTS
        for cut in range(1, len(old)):
            end = after + len(old) - cut
            if file[at - cut : at] + file[after:end] == old:
                return b"".join(
                    [file[: at - cut], new[:cut], file[at:after], new[cut:], file[end:]]
                )
    return file
