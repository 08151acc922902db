"""The public half of a key, as one line that may be published. Nothing here touches a secret."""

import base64
import hashlib
import re
import unicodedata

from melb.errors import BadKey

PREFIX = "MELB-PUBLIC-1-"
KEY_BYTES, CHECKSUM_BYTES = 32, 3


def line_of(public: bytes) -> str:
    return PREFIX + base64.b32encode(public + _checksum(public)).decode()


def bytes_of(text: str) -> bytes:
    """The Ed25519 public key in a line, whatever its case, spacing, wrapping or quotes."""
    line = tidy(text) if isinstance(text, str) else ""
    if not line.startswith(PREFIX):
        raise BadKey(f"A signer is a line that starts with {PREFIX} (see `melb public`).")
    body = line.removeprefix(PREFIX)
    raw = base64.b32decode(body) if re.fullmatch("[A-Z2-7]{56}", body) else b""
    if raw[KEY_BYTES:] != _checksum(raw[:KEY_BYTES]):
        raise BadKey("The signer's line is mistyped or cut short. Copy the whole line again.")
    return raw[:KEY_BYTES]


def _checksum(public: bytes) -> bytes:
    return hashlib.sha256(PREFIX.encode() + public).digest()[:CHECKSUM_BYTES]


def tidy(text: str) -> str:
    """Drop what editors and mail add: comments, spaces, invisible marks, quotes, long dashes."""
    lines = unicodedata.normalize("NFKC", text).replace("\ufeff", "").splitlines()
    kept = "".join(line for line in lines if not line.lstrip().startswith("#"))
    kinds = ((letter, unicodedata.category(letter)) for letter in kept)
    shown = ("-" if kind == "Pd" else letter for letter, kind in kinds if kind[0] not in "CZ")
    return "".join(shown).strip("\"'`\u2018\u2019\u201c\u201d").upper()
