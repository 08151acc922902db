"""A register's files as bytes. docs/register.md fixes them, and a release never changes that."""

import hmac
import json
import zlib
from dataclasses import dataclass, field
from datetime import UTC, datetime
from typing import Any, NamedTuple

import numpy as np

from melb.compare.features import LENGTH, Features
from melb.inputs.text import readable
from melb.keys import Key, stream
from melb.report.values import Entry
from melb.sealed import Pushes

TAG_BYTES, NAME_BYTES = 32, 12
ENTRY, PICTURE, FEATURES = b"melb entry 2\n", b"melb picture 2\n", b"melb features 2\n"
LEVELS_PER_UNIT = 48
"""A descriptor's numbers are cached in four bits. Few are above a third."""


class Unsound(Exception):
    """A file does not verify."""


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


@dataclass(frozen=True)
class StoredEntry:
    entry: Entry
    salt: int
    """That of the mark, which tells apart pictures that share an id."""
    copy: bytes = field(repr=False)
    """The reduced picture: as marked in version 1, and unmarked in version 2. It is empty in an
    entry of version 2 that was read, since the picture has a file of its own."""
    manifest: bytes = field(default=b"", repr=False)
    """The Content Credentials that the marked file was signed with."""
    manifest_id: str | None = None
    picture: str | None = None
    """The name of that file."""
    pushes: Pushes | None = None
    features: bytes = field(default=b"", repr=False)
    """Those of `copy`, for the cache, in an entry that is new."""

    @classmethod
    def new(
        cls, entry: Entry, salt: int, reduced: tuple[bytes, bytes], pushes: Pushes | None = None
    ) -> "StoredEntry":
        return cls(entry, salt, reduced[0], pushes=pushes, features=reduced[1])

    @property
    def source(self) -> str:
        """What the entries of one picture have in common."""
        return self.picture or json.dumps([self.salt, self.entry.size, self.entry.name])

    def name(self, key: Key) -> str:
        """The same when one picture is entered again in the same way, at whatever time."""
        return stream(key, "register/2/name", NAME_BYTES, self._body(None)).hex()

    def packed(self) -> bytes:
        return self._body(self.entry.time)

    def _body(self, time: str | None) -> bytes:
        cell, bits = (self.pushes.cell, self.pushes.bits) if self.pushes else (None, b"")
        header = self.entry.to_dict() | {"time": time, "salt": self.salt, "picture": self.picture}
        header |= {"cell": cell, "pushes": len(bits), "manifest": self.manifest_id}
        return ENTRY + json.dumps(header).encode() + b"\n" + bits + self.manifest


def now() -> str:
    return f"{datetime.now(UTC):%Y-%m-%dT%H:%M:%SZ}"


def unpacked(body: bytes) -> StoredEntry:
    """An entry of either version."""
    header, rest = parts(body)
    entry = Entry(
        id=int(header["id"], 16),
        size=tuple(header["size"]),
        replaced=header["replaced"] and int(header["replaced"], 16),
        marked=header.get("marked", True),
        **{name: header[name] for name in ("name", "note", "time", "recipient", "text")},
    )
    copy, bits = header.get("copy", 0), header.get("pushes", 0)
    return StoredEntry(
        entry,
        header["salt"],
        rest[:copy],
        rest[copy + bits :],
        header["manifest"],
        header.get("picture"),
        Pushes(header["cell"], rest[:bits]) if bits else None,
    )


def parts(body: bytes) -> tuple[dict[str, Any], bytes]:
    """After a file's first line: its line of JSON, and the rest."""
    _, line, rest = body.split(b"\n", 2)
    return json.loads(line), rest


def packed_picture(key: Key, webp: bytes, size: tuple[int, int]) -> tuple[str, bytes]:
    """Its name, and its body."""
    body = PICTURE + json.dumps({"size": size}).encode() + b"\n" + webp
    return stream(key, "register/2/picture", NAME_BYTES, body).hex(), body


def packed_features(features: Features) -> bytes:
    levels = np.rint(features.descriptors * LEVELS_PER_UNIT).clip(0, 15).astype(np.uint8)
    rows = np.hstack(
        [features.places.astype("<f2").view(np.uint8), levels[:, ::2] << 4 | levels[:, 1::2]]
    )
    return FEATURES + zlib.compress(rows.T.tobytes(), 1)


def unpacked_features(body: bytes) -> Features | None:
    """None if another release took them in another way."""
    if not body.startswith(FEATURES):
        return None
    raw = np.frombuffer(zlib.decompress(body[len(FEATURES) :]), np.uint8)
    rows = np.ascontiguousarray(raw.reshape(8 + LENGTH // 2, -1).T)
    levels = np.stack([rows[:, 8:] >> 4, rows[:, 8:] & 15], 2).reshape(-1, LENGTH)
    places = rows[:, :8].copy().view("<f2").astype(np.float32)
    return Features(places, levels / np.float32(LEVELS_PER_UNIT))


def tagged(key: Key, path: str, body: bytes) -> bytes:
    return body + _tag(key, path, body)


def verified(key: Key, path: str, data: bytes) -> bytes:
    """The body. `path` is the file's place in the register: under any other, it does not verify."""
    body, tag = data[:-TAG_BYTES], data[-TAG_BYTES:]
    if not hmac.compare_digest(tag, _tag(key, path, body)):
        raise Unsound
    return body


def _tag(key: Key, path: str, body: bytes) -> bytes:
    secret = stream(key, "register/1/tag", TAG_BYTES)
    tag = hmac.new(secret, path.encode(errors="replace") + b"\0", "sha256")
    tag.update(body)
    return tag.digest()
