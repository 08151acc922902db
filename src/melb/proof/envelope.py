"""A signed JSON object. Proofs, reports and answers differ in the prefix under which they are."""

import base64
import hashlib
import json
import re
from dataclasses import dataclass
from enum import StrEnum
from typing import Any

from cryptography.exceptions import InvalidSignature
from cryptography.hazmat.primitives.asymmetric.ed25519 import Ed25519PublicKey

from melb.errors import BadKey, BadProof
from melb.inputs.text import decode
from melb.keys.public import bytes_of
from melb.proof.fields import Fields

VERSION = 1
MOST_BYTES, MOST_JSON = 64 << 20, 4 << 20
REPORT_ENDING = b"<!-- melb signature: "
"""It begins a report's last line, which holds the signed object in base64."""
_NOT_ONE = (
    "This is not a proof, a signed report or a signed answer. Name that first, then the file, and "
    "use it just as it was sent."
)


class Kind(StrEnum):
    PROOF = "proof"
    REPORT = "report"
    ANSWER = "answer"


@dataclass(frozen=True)
class Envelope:
    kind: Kind
    signer: bytes
    file: bytes
    """The SHA-256 of the one file that it is about."""
    body: dict[str, Any]
    sound: bool
    """Whether all of it is as it was signed."""


def message(document: dict[str, Any]) -> bytes:
    """What is signed: all but the signature's own value, however it is spaced or ordered."""
    signature = {name: each for name, each in document["signature"].items() if name != "value"}
    whole = _plain(document | {"signature": signature})
    text = json.dumps(whole, sort_keys=True, separators=(",", ":"), allow_nan=False)
    return f"melb {signature['kind']} {VERSION}\n{text}".encode()


def opened(data: bytes) -> Envelope:
    page, is_report, ending = data.rpartition(REPORT_ENDING)
    if data.lstrip()[:1] == b"<" and is_report:
        found = re.fullmatch(rb"([A-Za-z0-9+/]+={0,2}) -->\s*", ending)
        data = base64.b64decode(found[1]) if found and len(found[1]) % 4 == 0 else b""
    else:
        page = b""
    document, signed = _parsed(data)
    fields = Fields(document["signature"], "version kind signer file time value")
    if fields.whole("version", 1, 10**6) != VERSION:
        raise BadProof("This was signed by a later version of melb. Upgrade melb to check it.")
    kind, file = Kind(fields.choice("kind", tuple(Kind))), fields.hex("file", 32)
    try:
        signer = bytes_of(fields.text("signer", 100))
    except BadKey:
        raise fields.refusal("signer") from None
    sound = _is_signed(signer, fields.binary("value", 64), signed)
    if page or kind == Kind.REPORT:
        sound &= kind == Kind.REPORT and document.get("page") == hashlib.sha256(page).hexdigest()
    return Envelope(kind, signer, file, document, sound)


def _parsed(data: bytes) -> tuple[dict[str, Any], bytes]:
    """The object, and its message."""
    if len(data) > MOST_JSON:
        raise BadProof(_NOT_ONE)
    try:
        document = json.loads(decode(data), object_pairs_hook=_without_repeats)
        return document, message(document)
    except (ValueError, RecursionError, KeyError, TypeError, AttributeError):
        raise BadProof(_NOT_ONE) from None


def _is_signed(signer: bytes, signature: bytes, signed: bytes) -> bool:
    try:
        Ed25519PublicKey.from_public_bytes(signer).verify(signature, signed)
    except InvalidSignature:
        return False
    return True


def _without_repeats(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
    """A reader would believe the first of two values, and the signature would cover the last."""
    if len(found := dict(pairs)) < len(pairs):
        raise ValueError
    return found


def _plain(value: Any) -> Any:
    """JavaScript writes 1.0 as 1."""
    if isinstance(value, dict):
        return {name: _plain(each) for name, each in value.items()}
    if isinstance(value, list | tuple):
        return list(map(_plain, value))
    return int(value) if isinstance(value, float) and value.is_integer() else value
