"""The one reader of registers of versions 1 and 2, which gives their entries as records."""

import hashlib
import hmac
import json
import os
import re
from collections.abc import Iterator
from datetime import datetime

from melb.errors import FileError
from melb.keys import Key, stream
from melb.register import layout, records
from melb.register.records import Record, StoredEntry
from melb.register.vault import Content, Unsound, Vault
from melb.sealed import Pushes
from melb.storage import places

TAG_BYTES = 32
_ENTRY = re.compile(r"v1(/[0-9a-f]+)+\.entry|v2/\w+/ids(/[0-9a-f]+)+-[0-9a-f]+\.entry", re.ASCII)


def listing(vault: Vault) -> dict[str, places.Child]:
    """Every entry, by its path."""
    roots = f"v1/{vault.key.fingerprint}", f"v2/{vault.key.fingerprint}/ids"
    found = ((root, places.descendants(vault.at(root))) for root in roots)
    every = ((f"{root}/{name}", child) for root, below in found for name, child in below.items())
    return {path: child for path, child in every if _ENTRY.fullmatch(path)}


def news(vault: Vault) -> bytes | None:
    """A release that writes version 2 changes it just before an entry comes or goes."""
    try:
        return places.content(vault.at(f"cache/{vault.key.fingerprint}/news.melb"))
    except FileError:  # it is being changed
        return os.urandom(8)


def record(vault: Vault, path: str) -> Record | None:
    """Its id is the same for every reader."""
    if (content := _read(vault, path)) is None:
        return None
    (header, rest), key = content, vault.key
    image, bits, entry = header.get("copy", 0), header.get("pushes", 0), records.entry_of(header)
    picture = source = header.get("picture")
    if not picture:  # version 1 has each copy as it was marked, within its entry
        picture = records.digest(key, "3/picture", rest[:image])
        source = records.digest(
            key, "3/source", json.dumps([header["salt"], *entry.size, entry.name])
        )
    stored = StoredEntry(
        entry,
        header["salt"],
        Pushes(header["cell"], rest[:bits]) if bits else None,
        picture=picture,
        source=str(source),
        manifest=rest[image + bits :],
        manifest_id=header["manifest"],
    )
    stamp = int(datetime.fromisoformat(entry.time).timestamp()) * 10**9
    own = stream(key, "register/3/record", 8, path.encode())
    return Record(records.record_id(stamp, own), *stored.as_record())


def picture(vault: Vault, path: str) -> tuple[tuple[int, int], bytes] | None:
    """The full size and the WebP, from a picture of version 2 or an entry of version 1."""
    if (content := _read(vault, path)) is None:
        return None
    header, rest = content
    return tuple(header["size"]), rest[: header.get("copy")]


def dependents(vault: Vault, path: str) -> Iterator[str]:
    """The files that only lead to this entry."""
    version, fingerprint, *_ = parts = path.split("/")
    if version == "v2":
        id, salt, (name, own) = *parts[-3:-1], parts[-1].removesuffix(".entry").split("-")
        yield f"v2/{fingerprint}/copies/{name[:2]}/{name}/{id}-{salt}-{own}.melb"
    if (content := _read(vault, path)) and (manifest := content[0]["manifest"]):
        name = hashlib.sha256(manifest.encode(errors="replace")).hexdigest()
        yield (
            f"v2/{fingerprint}/manifests/{name[:2]}/{name}.melb"
            if version == "v2"
            else f"v1/manifests/{fingerprint}/{name[:2]}/{name}"
        )


def of_picture(key: Key, name: str) -> list[str]:
    """The files that version 2 has for a picture."""
    cached = f"cache/{key.fingerprint}/features/{name[:2]}/{name}.melb"
    return [layout.picture(key, name, "v2"), cached]


def caches(key: Key) -> list[str]:
    return [f"cache/{key.fingerprint}/{name}.melb" for name in ("index", "news")]


def _read(vault: Vault, path: str) -> Content | None:
    if (data := places.content(vault.at(path))) is None:
        return None
    body, secret = data[:-TAG_BYTES], stream(vault.key, "register/1/tag", TAG_BYTES)
    tag = hmac.digest(secret, path.encode() + b"\0" + body, "sha256")
    if not hmac.compare_digest(data[-TAG_BYTES:], tag):
        raise Unsound
    _, line, rest = body.split(b"\n", 2)
    return json.loads(line), rest
