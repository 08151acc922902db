"""What a register's files say. docs/format.md fixes it, and a release never changes that."""

import json
import secrets
from collections.abc import Iterable, Sequence
from dataclasses import asdict, dataclass, field, replace
from datetime import UTC, datetime
from enum import StrEnum, auto
from typing import Any, NamedTuple, Self

from melb.inputs.text import readable
from melb.keys import Key, stream
from melb.register.vault import Content
from melb.report.values import Disclosure, Entry, id_text
from melb.sealed import Pushes

NAME_BYTES = 12
ERASED, PURGED = 1, 2
"""A copy's `blank`: without its recipient, note and credentials; and without any words."""

Witnesses = dict[str, list[str]]
"""Records that lie in other files, each with the copies that nobody is named for while it is
missing: an id, or an id and a salt."""


class State(StrEnum):
    """Of a copy. Whatever became of its entry, a copy that went out may be the one that leaked."""

    LIVE = auto()
    ERASED = auto()
    BINNED = auto()
    PURGED = auto()
    VOID = auto()
    """Its file could not be written, so it never went out."""


class Record(NamedTuple):
    """One fact. A register is the union of its records, in whatever order they arrive."""

    id: str
    """A stamp that is later than any its writer had seen, and then random digits."""
    fields: dict[str, Any]
    data: bytes = b""

    @property
    def blank(self) -> int:
        return int(self.fields.get("blank", 0))

    def blanked(self, level: int) -> "Record":
        gone = ["recipient", "note", "manifest", *(("name", "text") if level == PURGED else ())]
        gone += ["public"] if "public" in self.fields else []
        fields = self.fields | dict.fromkeys(gone) | {"blank": level}
        return Record(self.id, fields, self.data[: self.fields["pushes"]])


def record_id(stamp: int, rest: bytes = b"") -> str:
    """`stamp` is in nanoseconds since 1970."""
    return f"{stamp:016x}{(rest or secrets.token_bytes(8)).hex()}"


def time_of(id: str) -> str:
    return _iso(datetime.fromtimestamp(int(id[:16], 16) // 10**9, UTC))


def now() -> str:
    return _iso(datetime.now(UTC))


def _iso(time: datetime) -> str:
    return f"{time:%Y-%m-%dT%H:%M:%SZ}"


def digest(key: Key, label: str, content: bytes | str) -> str:
    data = content.encode(errors="surrogatepass") if isinstance(content, str) else content
    return stream(key, f"register/{label}", NAME_BYTES, data).hex()


def recipient_tag(key: Key, name: str) -> str:
    return digest(key, "3/recipient", name)


def packed(records: Sequence[Record], witnesses: Witnesses) -> Content:
    listed = [[each.id, each.fields, len(each.data)] for each in records]
    return {"records": listed, "witnesses": witnesses}, b"".join(each.data for each in records)


def unpacked(content: Content) -> tuple[list[Record], Witnesses]:
    (header, data), records, start = content, [], 0
    for id, fields, length in header["records"]:
        records.append(Record(id, fields, data[start : start + length]))
        start += length
    return records, header["witnesses"]


def witnesses_of(records: Iterable[Record]) -> Witnesses:
    def doubts(fields: dict[str, Any]) -> list[str]:
        if fields["kind"] != "copy":
            return fields["targets"] if fields["kind"] == "disclosure" else []
        return [f"{fields['id']}-{fields['salt']}", *filter(None, [fields["replaced"]])]

    return {each.id: doubts(each.fields) for each in records}


class Description(NamedTuple):
    """What the caller tells of a picture."""

    name: str | None
    note: str | None
    recipient: str | None

    @classmethod
    def of(cls, name: str | None, note: str | None, recipient: str | None) -> "Description":
        """As an entry holds it, which is the same in any locale."""
        return cls(readable(name) if name else None, readable(note) if note else None, recipient)

    def entry(
        self,
        id: int,
        shape: tuple[int, ...],
        text: str | None = None,
        replaced: int | None = None,
        *,
        marked: bool = True,
    ) -> Entry:
        return Entry(id, (shape[1], shape[0]), now(), *self, text, replaced, marked)


class Reduced(NamedTuple):
    """A picture as a register keeps it."""

    image: bytes
    features: bytes


@dataclass(frozen=True)
class StoredEntry:
    """A copy, or a picture that was entered unmarked."""

    entry: Entry
    salt: int
    """That of the mark. An unmarked picture has its frame's number."""
    pushes: Pushes | None = None
    reduced: Reduced | None = field(default=None, repr=False)
    """In an entry that is new. One that was read has the name of its `picture` instead."""
    picture: str | None = None
    source: str = ""
    """What the copies of one picture have in common, whether or not it is kept."""
    manifest: bytes = field(default=b"", repr=False)
    """The Content Credentials that the marked file was signed with."""
    manifest_id: str | None = None
    state: State = State.LIVE
    disclosure: Disclosure | None = None
    signing: str | None = None
    """Alike for two manifests that differ only in when they were made."""
    public: tuple[str, bytes] | None = field(default=None, repr=False)
    """A manifest with its id, without the source's credentials, if those are in `manifest`."""

    @property
    def in_sight(self) -> bool:
        """Whether it shows its picture. That outlives its recipient, but not its last entry."""
        return self.state in (State.LIVE, State.ERASED)

    def as_record(self) -> tuple[dict[str, Any], bytes]:
        cell, bits = (self.pushes.cell, self.pushes.bits) if self.pushes else (None, b"")
        fields = {"kind": "copy", **self.entry.to_dict(), "marked": self.entry.marked}
        fields |= {"salt": self.salt, "picture": self.picture, "source": self.source}
        fields |= {"cell": cell, "pushes": len(bits), "manifest": self.manifest_id}
        fields |= {"disclosure": asdict(self.disclosure)} if self.disclosure else {}
        fields |= {"signing": self.signing} if self.signing else {}
        fields |= {"public": [self.public[0], len(self.public[1])]} if self.public else {}
        return fields, bits + self.manifest + (self.public[1] if self.public else b"")

    @classmethod
    def of(
        cls, fields: dict[str, Any], data: bytes, state: State = State.LIVE, shown: bool = False
    ) -> Self:
        """`shown` says whether a proof was made of its id and salt."""
        bits, disclosed = fields["pushes"], shown and fields.get("version", 2) > 2
        public_id, length = fields.get("public") or (None, 0)
        end, stated = len(data) - length, fields.get("disclosure")
        return cls(
            replace(entry_of(fields), disclosed=disclosed),
            fields["salt"],
            Pushes(fields["cell"], data[:bits], disclosed) if bits else None,
            picture=fields["picture"],
            source=fields["source"],
            manifest=data[bits:end],
            manifest_id=fields["manifest"],
            state=state,
            disclosure=stated and Disclosure.of(stated),
            signing=fields.get("signing"),
            public=(public_id, data[end:]) if public_id else None,
        )


def entry_of(fields: dict[str, Any]) -> Entry:
    return Entry(
        id=int(fields["id"], 16),
        size=tuple(fields["size"]),
        replaced=fields["replaced"] and int(fields["replaced"], 16),
        marked=fields.get("marked", True),
        version=fields.get("version"),
        **{name: fields[name] for name in ("name", "note", "time", "recipient", "text")},
    )


def sameness(key: Key, fields: dict[str, Any], data: bytes) -> str:
    """Alike whenever one copy is entered in one way, however its picture was compressed."""
    names = "id", "salt", "size", "name", "note", "recipient", "text", "replaced", "manifest"
    source = fields["source"] if fields["marked"] and not fields["pushes"] else None
    fields = fields | {"manifest": fields.get("signing") or fields.get("manifest")}
    told = json.dumps([*map(fields.get, names), fields["marked"], source])
    return digest(key, "3/same", told.encode() + data[: fields["pushes"]])


def doubts_on(stored: StoredEntry) -> set[str]:
    """As witnesses spell it."""
    return {f"{id_text(stored.entry.id)}", mark_name(stored.entry.id, stored.salt)}


def mark_name(id: int, salt: int) -> str:
    return f"{id_text(id)}-{salt}"
