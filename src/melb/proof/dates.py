"""That a signer had committed to a small picture by some date: a leaf, its path, and a stamp."""

import hashlib
import io
from collections.abc import Sequence
from dataclasses import dataclass, field
from datetime import datetime
from typing import TYPE_CHECKING, NamedTuple

from PIL import Image

from melb.proof.fields import Fields

if TYPE_CHECKING:
    from cryptography.x509 import Certificate

FIELDS = "picture marked secret rest path stamp"
LARGEST_PICTURE, LARGEST_SIDE, LARGEST_STAMP, DEEPEST = 60_000, 512, 30_000, 40
SHA_256 = "2.16.840.1.101.3.4.2.1"


class Leaf(NamedTuple):
    signer: bytes
    """Without it, anyone could sign an opened leaf as his own."""
    secret: bytes
    """So that the leaves beside an opened one tell nothing."""
    marked: bool
    picture: bytes
    """A small JPEG."""
    rest: bytes
    """A commitment to the original and the mark, which a proof does not open."""

    def hash(self) -> bytes:
        fields = self.signer + self.secret + bytes([self.marked]) + _hash(self.picture) + self.rest
        return _hash(b"\0\1" + fields)


class Stamp(NamedTuple):
    """What an authority's answer says, before anyone has checked its signature."""

    hashed: bytes
    time: datetime
    authority: str


@dataclass(frozen=True)
class DateClaim:
    leaf: Leaf = field(repr=False)
    root: bytes
    answer: bytes = field(repr=False)
    stamp: Stamp

    @property
    def sound(self) -> bool:
        """Whether the stamp is of this root."""
        return self.stamp.hashed == _hash(self.root)


def node(left: bytes, right: bytes) -> bytes:
    return _hash(b"\1" + left + right)


def read(fields: Fields, signer: bytes) -> DateClaim:
    picture, answer = (
        fields.binary("picture", LARGEST_PICTURE),
        fields.binary("stamp", LARGEST_STAMP),
    )
    if not _is_small_jpeg(picture):
        raise fields.refusal("picture")
    if not (stamp := stamp_in(answer)):
        raise fields.refusal("stamp")
    secret, marked = fields.hex("secret", 32), bool(fields.whole("marked", 0, 1))
    leaf = Leaf(signer, secret, marked, picture, fields.hex("rest", 32))
    root = leaf.hash()
    for step in fields.parts("path", DEEPEST, "left right"):
        if "left" in step and "right" in step:
            raise fields.refusal("path")
        on_the_left = "left" in step
        other = step.hex("left" if on_the_left else "right", 32)
        root = node(other, root) if on_the_left else node(root, other)
    return DateClaim(leaf, root, answer, stamp)


def stamp_in(answer: bytes) -> Stamp | None:
    """None unless it is an RFC 3161 answer that grants a stamp of a SHA-256, with a certificate."""
    import rfc3161_client
    from cryptography import x509

    try:
        response = rfc3161_client.decode_timestamp_response(answer)
        info, signed = response.tst_info, response.signed_data
        if response.status or info.message_imprint.hash_algorithm.dotted_string != SHA_256:
            return None
        (signer,) = signed.signer_infos
        (own,) = (
            each
            for each in map(x509.load_der_x509_certificate, signed.certificates)
            if (each.issuer, each.serial_number) == (signer.issuer, signer.serial_number)
        )
        return Stamp(info.message_imprint.message, info.gen_time, own.subject.rfc4514_string())
    except (ValueError, TypeError, KeyError, x509.InvalidVersion):
        return None


def is_trusted(answer: bytes, root: bytes, authorities: Sequence["Certificate"]) -> bool:
    """Whether one of them, or someone whom they certify for it, has stamped this root."""
    import rfc3161_client

    if not authorities:
        return False
    verifier = rfc3161_client.VerifierBuilder(roots=list(authorities)).build()
    try:
        return verifier.verify_message(rfc3161_client.decode_timestamp_response(answer), root)
    except (rfc3161_client.VerificationError, ValueError):
        return False


def _is_small_jpeg(data: bytes) -> bool:
    try:
        with Image.open(io.BytesIO(data), formats=["JPEG"]) as image:
            return max(image.size) <= LARGEST_SIDE and bool(image.convert("RGB"))
    except (OSError, ValueError, SyntaxError, Image.DecompressionBombError):
        return False


def _hash(data: bytes) -> bytes:
    return hashlib.sha256(data).digest()
