"""One entry as bytes. docs/register.md fixes the layout, which a release never changes."""

import hmac
import json
from dataclasses import dataclass, field

from melb.keys import Key, stream
from melb.results import Entry, id_text

MAGIC = b"melb entry 1\n"
TAG_BYTES, NAME_BYTES = 32, 12


class Unsound(Exception):
    """Its message says what is wrong with the entry."""


@dataclass(frozen=True)
class Kept:
    entry: Entry
    salt: int
    """That of the mark, which tells apart pictures that share an id."""
    copy: bytes = field(repr=False)
    manifest: bytes = field(default=b"", repr=False)
    """The Content Credentials that the marked file was signed with."""
    manifest_id: str | None = None

    def name(self, key: Key) -> str:
        """The same when one picture is entered again in the same way, at whatever time."""
        described = json.dumps([self.entry.to_dict() | {"time": None}, self.salt]).encode()
        context = described + self.copy + self.manifest
        return stream(key, "register/1/name", NAME_BYTES, context).hex()

    def packed(self, key: Key, path: str) -> bytes:
        header = self.entry.to_dict() | {"salt": self.salt, "copy": len(self.copy)}
        header["manifest"] = self.manifest_id
        body = MAGIC + json.dumps(header).encode() + b"\n" + self.copy + self.manifest
        return body + _tag(key, path, body)


def unpacked(data: bytes, key: Key, path: str) -> Kept:
    """`path` is the entry's place in the register. Under any other, it does not verify."""
    body, tag = data[:-TAG_BYTES], data[-TAG_BYTES:]
    if not hmac.compare_digest(tag, _tag(key, path, body)):
        raise Unsound("is damaged, or was moved or forged")
    line, _, rest = body.removeprefix(MAGIC).partition(b"\n")
    header = json.loads(line)
    entry = Entry(
        id=int(header["id"], 16),
        size=tuple(header["size"]),
        replaced=header["replaced"] and int(header["replaced"], 16),
        **{name: header[name] for name in ("name", "note", "time", "recipient", "text")},
    )
    return Kept(
        entry, header["salt"], rest[: header["copy"]], rest[header["copy"] :], header["manifest"]
    )


def folder(key: Key, id: int | None = None, salt: int | None = None) -> str:
    """Within the register: that of a key, of one of its ids, or of one salt of that id."""
    parts = ["v1", key.fingerprint]
    if digits := id_text(id):
        parts += [digits[-2:], digits]
    return "/".join(parts + ([] if salt is None else [f"{salt:04x}"]))


def _tag(key: Key, path: str, body: bytes) -> bytes:
    secret = stream(key, "register/1/tag", TAG_BYTES)
    return hmac.digest(secret, path.encode(errors="replace") + b"\0" + body, "sha256")
