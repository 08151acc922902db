"""What each reader may see. A field that is not listed here reaches no outsider."""

from collections.abc import Iterator, Mapping
from dataclasses import fields, replace
from enum import Flag, auto
from typing import Any, TypeVar

import numpy as np

from melb.imaging.geometry import same_place
from melb.notices import FOR_ANYONE, IN_PLACE_OF, Notice, without_folders
from melb.report.assessment import Assessment
from melb.report.findings import File, Match, Origin, Place
from melb.report.maps import Grid
from melb.report.values import FOUND, UNSURE, Credentials, Entry

PartT = TypeVar("PartT", bound=File | Place | Assessment | Match | Entry)


class Access(Flag):
    VERDICT = auto()
    """What the picture itself gives away to the key."""
    FIGURES = auto()
    """Exact ones, and the next, would tell a forger that an attack is getting closer."""
    MAP = auto()
    REGISTER = auto()
    """The name of the picture in question, and the recipient of a copy that was found."""
    ORIGINALS = auto()
    """Those are unmarked, and show what was hidden or cropped. And every picture that is alike."""
    NOTES = auto()
    NOTICES = auto()
    """Those that are not for anyone, which can name other people."""
    FOLDERS = auto()


OWNER = ~Access(0)
SHARED = Access.VERDICT | Access.FIGURES | Access.REGISTER
PUBLIC, PUBLIC_REGISTER = Access.VERDICT, Access.VERDICT | Access.REGISTER | Access.NOTES

_MAY_GO_OUT = {
    Access.VERDICT: "scheme summary places overall inner name number notices credentials shape "
    "verdict score p_value reason finest box inset processing compared grid id text key_index "
    "key_fingerprint place frame stored start end is_stretch source_start join shown_by seconds "
    "origin disclosure",
    Access.FIGURES: "decimals",
    Access.MAP: "blocks",
    Access.REGISTER: "entry matches difference size time recipient replaced marked version",
    Access.ORIGINALS: "before",
    Access.NOTES: "note disclosed",
}


def disclosed(part: PartT, access: Access) -> PartT:
    """A new one, made of nothing but what `access` allows."""
    if isinstance(part, Place) and Access.ORIGINALS not in access:
        part = replace(part, matches=tuple(_in_question(part)))
    allowed = " ".join(names for needs, names in _MAY_GO_OUT.items() if needs in access).split()
    listed = (each.name for each in fields(part) if each.name in allowed)
    values = {name: _value(getattr(part, name), access) for name in listed}
    if isinstance(part, File) and part.is_document:  # its pictures' boxes do not share one frame
        matches = tuple(match for place in values["places"] for match in place.matches)
        values["summary"] = replace(values["summary"], matches=matches)
    if isinstance(part, Match | Entry):
        values.setdefault("note", None)
        if part.name and Access.FOLDERS not in access:
            values["name"] = without_folders(part.name)
    if isinstance(part, Assessment) and Access.FIGURES not in access:
        p_value = 1.0 if part.verdict == "none" else FOUND
        score = min(round(part.score, 1), 1 if part.verdict == "intact" else 0.9)
        values |= {"p_value": p_value, "score": score, "decimals": 1}
    return type(part)(**values)


def from_records(known: Mapping[str, Any], access: Access) -> dict[str, Any]:
    """Of what embed records tell of a mark. An outsider gets a recipient only if there is one."""
    if "originals" not in known:
        return {}
    private, recipients = Access.NOTICES in access, known["recipients"]
    return {
        "id": known["id"],
        "originals": list(dict.fromkeys(map(without_folders, known["originals"]))),
        "copies": list(dict.fromkeys(map(without_folders, known["copies"]))) if private else [],
        "recipients": recipients if private or len(recipients) == 1 else [],
    }


def _in_question(place: Place) -> Iterator[Match]:
    """One for each spot: the picture that a mark there names, or else the likest."""
    taken: list[Match] = []
    for match in place.matches:
        marks = [e for e in place.marks if e.box is None or same_place(e.box, match.box)]
        named = any(each.entry and each.entry.name == match.name for each in marks)
        if (named or not marks) and not any(same_place(e.box, match.box) for e in taken):
            taken.append(match)
            yield match


def _value(value: Any, access: Access) -> Any:
    if isinstance(value, tuple) and not isinstance(value, Origin):
        return tuple(each for old in value if (each := _value(old, access)) is not None)
    if isinstance(value, Place | Assessment | Match | Entry):
        return disclosed(value, access)
    if isinstance(value, Credentials) and value.source != "file" and Access.NOTES not in access:
        return replace(value, parent=None, parent_known=False)  # it may be a customer's name
    if isinstance(value, Grid) and Access.MAP not in access:
        maps = value.maps
        return value.with_maps(belief=np.full_like(maps.belief, UNSURE), chance=maps.chances)
    if isinstance(value, Notice) and not (Access.NOTICES in access or value.code in FOR_ANYONE):
        if value.code not in IN_PLACE_OF or Access.REGISTER not in access:
            return None
        return Notice(IN_PLACE_OF[value.code], at=value.fields.get("at", ()))
    return value
