"""Where each of a register's files lies. docs/register.md fixes it for every release."""

import hashlib
import re

from melb.keys import Key
from melb.report.values import id_text

ENTRY, OTHER = ".entry", ".melb"
"""The endings of an entry's name, and of every other file's."""

_ENTRY = re.compile(r"v2/(\w+)/ids/\w\w/(\w+)/(\w+)/(\w+)-(\w+)\.entry", re.ASCII)
_LINK = re.compile(r"v2/(\w+)/copies/\w\w/(\w+)/(\w+)-(\w+)-(\w+)\.melb", re.ASCII)


def entries(key: Key, id: int | None = None, salt: int | None = None) -> tuple[str, str]:
    """In versions 1 and 2: the folder of a key's entries, of one id's, or of one salt's."""
    below = f"/{digits[-2:]}/{digits}" if (digits := id_text(id)) else ""
    below += "" if salt is None else f"/{salt:04x}"
    return f"v1/{key.fingerprint}{below}", f"v2/{key.fingerprint}/ids{below}"


def entry(key: Key, id: int, salt: int, picture: str, name: str) -> str:
    return f"{entries(key, id, salt)[1]}/{picture}-{name}{ENTRY}"


def is_entry(path: str) -> bool:
    return bool(_ENTRY.fullmatch(path) or re.fullmatch(r"v1(/[0-9a-f]+)+\.entry", path))


def pictures(key: Key) -> str:
    return f"v2/{key.fingerprint}/pictures"


def picture(key: Key, name: str) -> str:
    return f"{pictures(key)}/{name[:2]}/{name}{OTHER}"


def picture_named(path: str) -> str | None:
    """The name of the picture at this path, or of the one that the entry there is of."""
    if path.endswith(OTHER):
        return path.rpartition("/")[2].removesuffix(OTHER)
    return found[4] if (found := _ENTRY.fullmatch(path)) else None


def links(key: Key, picture: str) -> str:
    """A folder with an empty file for each entry of a picture."""
    return f"v2/{key.fingerprint}/copies/{picture[:2]}/{picture}"


def link_to(entry: str) -> str:
    return _ENTRY.sub(
        lambda m: f"v2/{m[1]}/copies/{m[4][:2]}/{m[4]}/{m[2]}-{m[3]}-{m[5]}{OTHER}", entry
    )


def linked(link: str) -> str:
    return _LINK.sub(
        lambda m: f"v2/{m[1]}/ids/{m[3][-2:]}/{m[3]}/{m[4]}/{m[2]}-{m[5]}{ENTRY}", link
    )


def manifest(key: Key, manifest_id: str) -> tuple[str, str]:
    """In versions 1 and 2: the file that holds the path of the entry with this manifest."""
    digest = hashlib.sha256(manifest_id.encode(errors="replace")).hexdigest()
    below = f"{digest[:2]}/{digest}"
    return (
        f"v1/manifests/{key.fingerprint}/{below}",
        f"v2/{key.fingerprint}/manifests/{below}{OTHER}",
    )


def cached(key: Key, name: str) -> str:
    """A file that can be made again from the others."""
    return f"cache/{key.fingerprint}/{name}{OTHER}"


def features(key: Key, picture: str) -> str:
    return cached(key, f"features/{picture[:2]}/{picture}")
