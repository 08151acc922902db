"""Proving: a suspect file and the owner's keys go in, and a signed proof comes out.

seals     a claim for each mark of version 3 that is strong enough
dates     a claim for each stamped picture that the file shows
"""

import hashlib
import json
from collections.abc import Callable, Collection
from dataclasses import dataclass, field
from typing import Any

from melb.compare.reference import Probe
from melb.errors import BadOption
from melb.imaging import pixels
from melb.inputs import validate
from melb.inputs.text import readable
from melb.keys import Key
from melb.media import contents
from melb.media.extraction import Extraction
from melb.notices import Notice
from melb.pipeline import signing
from melb.pipeline.check.decide import decide
from melb.pipeline.check.evidence import gather
from melb.pipeline.prove import dates, seals
from melb.pipeline.request import CheckRequest
from melb.proof.claims import MOST_DATES, MOST_SEALS
from melb.proof.envelope import Kind
from melb.register.store import Store
from melb.report.findings import Mark
from melb.report.marked import Proved
from melb.report.phrases import counted, quoted
from melb.report.values import id_text

EXTRAS = ("id", "recipient", "date")
ABOUT = "A proof about one file. Check it with: melb verify THIS-FILE THAT-FILE"


@dataclass
class _Found:
    """For one key."""

    sealed: list[seals.Seal] = field(default_factory=list)
    sources: dict[str, None] = field(default_factory=dict)
    """Of the register's pictures that the file shows."""


def prove(
    data: bytes,
    keys: list[Key],
    request: CheckRequest,
    write: Callable[[bytes], Any],
    extras: Collection[str] = (),
    note: str | None = None,
) -> Proved:
    """The register is told first, so that no kill leaves a proof of which it does not know."""
    _check(extras, note, request)
    found, marks, notices = _gathered(data, keys, request)
    key = max(keys, key=lambda each: (len(found[each].sealed), len(found[each].sources)))
    sealed = found[key].sealed[:MOST_SEALS]
    store = Store(request.register, key, on_damage=notices.append) if request.register else None
    dated = dates.claims(store, found[key].sources) if store and "date" in extras else []
    if not (sealed or dated):
        return Proved(False, notices=(*notices, _why_not(marks, bool(found[key].sources))))
    if left_out := len(marks) - len(sealed):
        notices.append(Notice("not-all-proved", count=left_out))
    _refuse_unmet(extras, sealed, dated)
    body: dict[str, Any] = {"about": ABOUT, "seals": [each.claim(extras) for each in sealed]}
    body |= {"dates": dated[:MOST_DATES]} if dated else {}
    body |= {"note": readable(note)} if note else {}
    if store and sealed:
        store.disclose((each.name for each in sealed), hashlib.sha256(data).hexdigest())
    elif sealed:
        notices.append(Notice("proof-unrecorded"))
    write(json.dumps(signing.signed(Kind.PROOF, body, data, key), indent=1).encode() + b"\n")
    told = _made_public(sealed, len(body.get("dates", ())), extras, note)
    return Proved(True, key.public, len(sealed), len(dated), told, tuple(dict.fromkeys(notices)))


def _check(extras: Collection[str], note: str | None, request: CheckRequest) -> None:
    validate.label("note", note)
    if isinstance(extras, str) or not all(each in EXTRAS for each in extras):
        raise BadOption(f"A proof can also hold any of a list: {', '.join(EXTRAS)}.")
    if not request.register and {"recipient", "date"} & set(extras):
        raise BadOption("Recipients and dates are kept in a register.", Notice("add-register"))


def _gathered(
    data: bytes, keys: list[Key], request: CheckRequest
) -> tuple[dict[Key, _Found], list[Mark], list[Notice]]:
    found, marks = {key: _Found() for key in keys}, list[Mark]()
    extraction = Extraction(request.limits)
    for number, each in enumerate(contents.pictures(data, extraction)):
        picture = pixels.unpack(each.image)
        evidence = gather(Probe(picture.colour, picture.alpha), keys, request)
        place = decide(evidence, request)
        marks += place.marks
        extraction.notices += (e.at(each.place) if each.place else e for e in place.notices)
        for finding, mark in seals.read_in(evidence, place):
            if seal := seals.of(finding, mark, picture.colour, number, damaged=each.damaged):
                found[finding.key].sealed.append(seal)
        for key, source in dates.shown(evidence, place):
            found[key].sources[source] = None
    return found, marks, extraction.notices


def _why_not(marks: list[Mark], is_known: bool) -> Notice:
    if marks and all(each.of_a_video for each in marks):
        return Notice("video-not-proved")
    if is_known:
        return Notice("only-a-date")
    return Notice("too-faint-to-prove") if marks else Notice("nothing-to-prove")


def _refuse_unmet(extras: Collection[str], sealed: list[seals.Seal], dated: list[Any]) -> None:
    lacking = {
        "id": not sealed and "No seal can be proved, so there is no id to show.",
        "recipient": not any(each.recipient for each in sealed)
        and "No seal that can be proved has a recipient in the register.",
        "date": not dated and "This picture has no time stamp.",
    }
    for extra in extras:
        if why := lacking[extra]:
            step = Notice("stamp-first") if extra == "date" else Notice("omit-extra", extra=extra)
            raise BadOption(f"{why} No proof was made.", step)


def _made_public(
    sealed: list[seals.Seal], dates: int, extras: Collection[str], note: str | None
) -> tuple[str, ...]:
    told = ["Your public line, which names you as the signer; the file's SHA-256; and the time."]
    for each in sealed:
        told.append(
            f"Three quarters of the seal (the hidden pattern) of the copy {id_text(each.name[0])}, "
            "and where your check found it changed. Its holder can wipe or imitate that part, but "
            "not the rest."
        )
        if "id" in extras:
            text = each.mark.text if each.has_text else None
            told.append(f"Its text, {quoted(text, always=True)}." if text else "Its id.")
        if "recipient" in extras and each.recipient:
            told.append(f"That you sent it to {quoted(each.recipient, always=True)}.")
    if dates:
        told.append(
            f"{counted(dates, 'small picture').capitalize()} of your original, with a time stamp. "
            "It shows whatever was cropped away or hidden in this file."
        )
    return tuple(dict.fromkeys([*told, *(["Your note."] if note else [])]))
