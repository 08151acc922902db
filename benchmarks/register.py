"""Time a look-up in a small and in a large register, and what comparing adds to detection."""

import dataclasses
import tempfile
from functools import partial
from pathlib import Path
from statistics import median

import numpy as np
from common import machine, picture, timed

import melb
from melb.evaluate import distortions
from melb.register import entries

KEY, RUNS, ENTRIES = melb.Key(bytes(32)), 9, 100_000


def fill(register, kept):
    """Half of the entries share the picture's id. They are written without flushing each."""
    for number in range(ENTRIES):
        entry = dataclasses.replace(kept.entry, id=kept.entry.id if number % 2 else number)
        other = entries.Kept(entry, number // 2, b"")
        path = f"{entries.folder(KEY, entry.id, other.salt)}/{other.name(KEY)}.entry"
        if other.salt != kept.salt:
            Path(register.place, path).parent.mkdir(parents=True, exist_ok=True)
            Path(register.place, path).write_bytes(other.packed(KEY, path))


if __name__ == "__main__":
    print(machine())
    with tempfile.TemporaryDirectory() as place:
        image, register = picture(1), melb.Register(place, KEY)
        marked = melb.embed(image, KEY, register=place)
        upload = distortions.upload(marked.image, np.random.default_rng())
        for name, call in (
            ("embed", partial(melb.embed, image, KEY)),
            ("detect, as marked", partial(melb.detect, marked.image, KEY)),
            ("detect, after an upload", partial(melb.detect, upload, KEY)),
        ):
            pairs = [(timed(call), timed(partial(call, register=place))) for _ in range(RUNS)]
            plain, added = (median(each) * 1000 for each in zip(*pairs, strict=True))
            print(f"1 MP {name:24}{plain:5.0f} ms, and {added - plain:.0f} ms more with a register")
        (kept,) = register.kept(marked.id)
        for size in (1, ENTRIES):
            if size > 1:
                fill(register, kept)
            seconds = median(
                timed(lambda: list(register.kept(marked.id, kept.salt))) for _ in range(99)
            )
            print(f"a look-up among {size:,} entries: {seconds * 1000:.2f} ms")
