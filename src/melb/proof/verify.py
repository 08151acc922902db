"""Check a proof, a signed report or a signed answer against the file that it is about."""

import hashlib
from collections.abc import Iterator, Sequence
from dataclasses import replace
from datetime import UTC
from typing import TYPE_CHECKING, Any

import numpy as np

from melb.errors import BadProof
from melb.imaging import pixels
from melb.imaging.arrays import Array
from melb.keys.public import line_of
from melb.media import contents
from melb.media.extraction import Extracted, Extraction
from melb.media.opened import LIMITS, Limits
from melb.proof import bound, claims, dates, envelope
from melb.proof.cells import Sampler
from melb.proof.claims import SealClaim
from melb.proof.envelope import Kind
from melb.proof.outline import outlined
from melb.proof.pattern import pattern
from melb.proof.result import Dated, Sealed, Verification
from melb.report.findings import GRAVEST_FIRST
from melb.report.overlay import thumbnail
from melb.report.values import Region, Verdict

if TYPE_CHECKING:
    from cryptography.x509 import Certificate

PREVIEW = 1200
MOST_TRIED = 8
"""Pictures of the stated size, other than the one with the stated number, for each seal."""
PROBLEMS = {
    "changed": "It was changed after it was signed.",
    "signer": "It was signed by someone other than the signer that you named.",
    "file": "It is about another file. A copy that was saved again, or resized, is another file.",
    "seal": "The file does not carry the signer's pattern strongly enough to rule out chance.",
    "stamp": "Its time stamp is of something else.",
    "authority": "Its time stamp is not from an authority that you trust, or was changed.",
    "no authority": "It claims only a date, and you named no authority that you trust. Get the "
    "authority's certificate from the authority itself, and give it with --trust.",
}


def verify(
    document: bytes,
    data: bytes,
    signer: bytes | None,
    authorities: Sequence["Certificate"],
    limits: Limits = LIMITS,
) -> Verification:
    signed = envelope.opened(document)
    bare = Verification(signed.kind.value, line_of(signed.signer), signed.signer == signer)
    if not signed.sound:
        return replace(bare, problem=PROBLEMS["changed"])
    if signer not in (None, signed.signer):
        return replace(bare, problem=PROBLEMS["signer"])
    if hashlib.sha256(data).digest() != signed.file:
        return replace(bare, problem=PROBLEMS["file"])
    if signed.kind != Kind.PROOF:
        return _as_told(bare, signed.body)
    claimed = claims.read(signed.body, signed.signer)
    if not all(each.sound for each in claimed.dates):
        return replace(bare, problem=PROBLEMS["stamp"])
    dated = tuple(_dated(each, authorities) for each in claimed.dates)
    if dated and not any(each.time for each in dated) and (authorities or not claimed.seals):
        return replace(bare, problem=PROBLEMS["authority" if authorities else "no authority"])
    seals = _found(claimed.seals, data, limits)
    if len(seals) < len(claimed.seals):
        return replace(bare, problem=PROBLEMS["seal"])
    if not seals:
        first = next(pictures(data, limits), None)
        return replace(
            bare, dates=dated, note=claimed.note, preview=first and _preview(first.image)
        )
    worst = min(seals, key=lambda each: GRAVEST_FIRST.index(each.verdict))
    return replace(
        bare, verdict=worst.verdict, regions=worst.regions, seals=tuple(seals), dates=dated,
        note=claimed.note,
    )  # fmt: skip


def pictures(data: bytes, limits: Limits) -> Iterator[Extracted]:
    """In the order in which a proof numbers them."""
    return contents.pictures(data, Extraction(limits))


def _found(wanted: list[SealClaim], data: bytes, limits: Limits) -> list[Sealed]:
    """Those that hold. A later release may number a document's pictures in another way."""
    found, tried = dict[SealClaim, Sealed](), dict.fromkeys(wanted, 0)
    for by_number in (True, False):
        for number, picture in enumerate(
            pictures(data, limits) if len(found) < len(wanted) else ()
        ):
            for claim in wanted:
                there = claim.size == picture.image.shape[1::-1] and claim not in found
                if there and by_number == (claim.number == number) and tried[claim] <= MOST_TRIED:
                    tried[claim] += 1
                    if sealed := _measured(claim, picture, number):
                        found[claim] = sealed
            if len(found) == len(wanted):
                break
    return [found[each] for each in wanted if each in found]


def _measured(claim: SealClaim, picture: Extracted, number: int) -> Sealed | None:
    colour, layout = pixels.unpack(picture.image).colour, claim.layout
    if not (sampler := Sampler(colour, claim.seed.cell)).fits(layout):
        return None
    combs = pattern(claim.seed, layout)
    z, needed = sampler.cells(layout).z(combs, layout), bound.needed(layout, number)
    if not z >= needed:
        return None
    outline = outlined(sampler, combs, claim, colour.shape[:2])
    told = claim.id, claim.text, claim.recipient
    return Sealed(z, needed, picture.place or None, *told, outline, _preview(picture.image))


def _dated(claim: dates.DateClaim, authorities: Sequence["Certificate"]) -> Dated:
    trusted = dates.is_trusted(claim.answer, claim.root, authorities)
    time = f"{claim.stamp.time.astimezone(UTC):%Y-%m-%dT%H:%M:%SZ}" if trusted else None
    return Dated(time, claim.stamp.authority, claim.leaf.picture)


def _as_told(bare: Verification, body: dict[str, Any]) -> Verification:
    """A report or an answer is its signer's word, and nothing of it is measured again."""
    try:
        regions = tuple(
            Region((int(left), int(top), int(right), int(bottom)), int(area), float(confidence))
            for each in body["regions"]
            for (left, top, right, bottom), area, confidence in [
                (each["box"], each["area"], each["confidence"])
            ]
        )
        told = body.get("finding")
        note = told if isinstance(told, str) else None
        return replace(bare, verdict=Verdict(body["verdict"]), regions=regions, note=note)
    except (KeyError, TypeError, ValueError, OverflowError):
        raise BadProof("It is signed, but it holds no finding. Ask for it again.") from None


def _preview(image: Array) -> Array:
    zoom = min(1, PREVIEW / max(image.shape[:2]))
    return np.asarray(thumbnail(image, tuple(max(1, round(n * zoom)) for n in image.shape[:2])))
