"""A delivery as JSON, and the names that its files get."""

import json
from collections import Counter, defaultdict
from datetime import UTC, datetime
from typing import Any

from melb.recipients import readable_names
from melb.service.deliveries.copies import stem_and_suffix
from melb.service.deliveries.delivery import Delivery, Sent, State
from melb.service.deliveries.downloads import Members

MOST_NAMED = 3


def members(delivery: Delivery) -> Members:
    people = {number: each for number, each in delivery.people().items() if each}
    names = readable_names((each.name, "") for each in people.values())
    folders = {number: f"{name}/" for number, name in zip(people, names, strict=True)}
    saved = _saved_as(delivery.files())
    return {
        (each["file"], each["person"]): folders.get(each["person"], "") + saved[each["file"]]
        for each in delivery.copies("error ISNULL")
        if each["file"] in saved
    }


def brief(delivery: Delivery) -> dict[str, Any]:
    files, copies = delivery.files(), delivery.copies()
    names = [each.name for each in delivery.people().values() if each]
    done = {each["number"] for each in files if each["state"] == State.DONE}
    sent = Counter(each["sent"] for each in copies if not each["error"] and each["file"] in done)
    counts = Counter(each["state"] for each in files)
    return {
        "delivery": delivery.name,
        "time": _iso(delivery.stamp / 1e9),
        "by": delivery.by,
        "kept_until": _iso(delivery.until),
        "state": _state(counts, sent),
        "recipients": names[:MOST_NAMED],
        "more_recipients": len(names[MOST_NAMED:]),
        "counts": {each.value: counts[each] for each in State},
        "copies": sent.total(),
        "unsent": sent[Sent.NOT],
        "failed_copies": sum(bool(each["error"]) for each in copies),
        "entered": delivery.entered,
    }


def whole(delivery: Delivery, progress: dict[int, float]) -> dict[str, Any]:
    files, people, missing = delivery.files(), delivery.people(), defaultdict[int, list[Any]](list)
    saved = _saved_as(files)
    for each in delivery.copies("error NOTNULL"):
        missing[each["file"]].append(_copy(each, people))
    listed = [
        {name: each[name] for name in ("number", "name", "state", "error")}
        | {"saved_as": saved.get(each["number"]), "progress": progress.get(each["number"])}
        | {"failed_copies": missing[each["number"]], **_notices(each)}
        for each in files
    ]
    return brief(delivery) | {"order": delivery.order.model_dump(), "files": listed}


def of_a_file(delivery: Delivery, number: int) -> dict[str, Any]:
    people, notices = delivery.people(), _notices(delivery.file(number))
    copies = [_copy(each, people) for each in delivery.copies("file = ?", number)]
    return {"saved_as": _saved_as(delivery.files())[number], "copies": copies, **notices}


def _notices(file: Any) -> dict[str, list[str]]:
    codes = json.loads(file["notices"])
    return {"notices": list(codes), "notice_codes": list(codes.values())}


def _copy(row: Any, people: dict[int, Any]) -> dict[str, Any]:
    whose, outcome = people.get(row["person"]), "error" if row["error"] else "id"
    return {"recipient": whose and whose.name, outcome: row[outcome]}


def _saved_as(files: list[Any]) -> dict[int, str]:
    """Those that are done. The others keep their turn, so that names follow the list."""
    parts = [stem_and_suffix(each["name"]) for each in files]
    names = readable_names(
        (stem or "picture", each["suffix"] or own)
        for each, (stem, own) in zip(files, parts, strict=True)
    )
    return {
        e["number"]: name for e, name in zip(files, names, strict=True) if e["state"] == State.DONE
    }


def _state(files: Counter[str], sent: Counter[int]) -> str:
    if files[State.WAITING]:
        return "marking"
    if files[State.AWAITED] or not files:
        return "incomplete"
    if not sent:
        return "failed"
    return "interrupted" if sent[Sent.BEGUN] else "ready" if sent[Sent.NOT] else "downloaded"


def _iso(seconds: float) -> str:
    return f"{datetime.fromtimestamp(seconds, UTC):%Y-%m-%dT%H:%M:%SZ}"
