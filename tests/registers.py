"""Looking into a register's files, and making entries quickly."""

import contextlib
import itertools
import json
from pathlib import Path
from unittest import mock

from melb.register import journal, layout
from melb.register.records import Description, Reduced, StoredEntry
from melb.register.store import Store
from melb.register.vault import Vault
from melb.sealed import Pushes

from support import KEY


def files_in(place):
    return {each: each.read_bytes() for each in Path(place).rglob("*") if each.is_file()}


def words_in(place):
    """All that the key's holder could read, in the register and in this computer's catalogue."""
    vault, found = Vault(str(place), KEY), list(files_in(layout.cache_of(str(place))).values())
    for path, data in files_in(place).items():
        if (name := path.relative_to(place).as_posix()).startswith(layout.records(KEY)):
            header, rest = vault.read(name)
            data = json.dumps(header).encode() + rest
        found.append(data)
    return b"\n".join(found)


def made_up(id, recipient=None, picture=0):
    """A copy whose picture is no picture."""
    entry = Description(f"{picture}.jpg", None, recipient).entry(id, (300, 400))
    pushes = Pushes(8, f"{id} {picture}".encode().ljust(3000))
    return StoredEntry(entry, picture, pushes, Reduced(str(picture).encode(), b"features"))


@contextlib.contextmanager
def stopped_after(changes):
    """As by a kill, just before one more file is written or deleted."""
    count = itertools.count()

    def counting(real):
        def call(*arguments):
            if next(count) >= changes:
                raise KeyboardInterrupt
            real(*arguments)

        return call

    patched = {name: counting(getattr(Vault, name)) for name in ("write", "remove")}
    with mock.patch.multiple(Vault, **patched), contextlib.suppress(KeyboardInterrupt):
        yield


def add_many(place, first):
    journal.TIERS = ((1 << 16, 6), (1 << 20, 3))
    for id in range(first, first + 60):
        Store(place, KEY).add([made_up(id, "someone", id % 7)])
