"""Time the register: entering, looking up by content, and confirming a copy.

Usage: python benchmarks/register.py [FOLDER]

Half of the folder's pictures are marked and entered, and the rest are strangers. Without
a folder they are scikit-image's photographs. Synthetic fillers then make the register large.
"""

import dataclasses
import sys
import tempfile
from functools import cache, partial
from pathlib import Path

import cv2
import numpy as np
import psutil
import skimage.data
from common import from_folder, machine, sized, timed
from PIL import Image

import melb
from melb.batch import workers
from melb.compare.reference import Probe
from melb.evaluate import attacks, distortions
from melb.pipeline.check.lookup import Lookup
from melb.register import catalogue
from melb.sealed import propose_boxes
from melb.sealed.copies import Pushes

KEY, SIZES, FELLOWS, MOST = melb.Key(bytes(32)), (1000, 10_000), 1000, 48
PHOTOGRAPHS = ("astronaut", "coffee", "chelsea", "rocket", "hubble_deep_field", "camera")
FILLER_PARTS = ("brick", "grass", "gravel", "coins", "retina", "immunohistochemistry", "moon")
COPIES = ("upload", "thumbnail, 150 px", "crop to 10%")


def pictures():
    if sys.argv[1:]:
        return from_folder(sys.argv[1], MOST, 1)
    return [sized(Image.fromarray(getattr(skimage.data, each)()), 1) for each in PHOTOGRAPHS]


def add_fillers(place, numbers):
    """Each is a pile of shapes cut from textured photographs, turned and tinted at random."""
    workers.tune()
    parts = [
        np.array(Image.fromarray(getattr(skimage.data, n)()).convert("RGB")) for n in FILLER_PARTS
    ]
    for number in numbers:
        rng, image = np.random.default_rng(number), np.zeros((280, 370, 3), np.uint8)
        for reach in (900, *rng.uniform(20, 130, 14)):
            part = parts[rng.integers(len(parts))]
            turn = cv2.getRotationMatrix2D(
                rng.uniform(0, 300, 2), rng.uniform(0, 360), rng.uniform(0.3, 1.5)
            )
            layer = cv2.warpAffine(part, turn, (370, 280), borderMode=cv2.BORDER_REFLECT)
            layer = cv2.multiply(layer, (*rng.uniform(0.4, 1.4, 3), 0))
            corners = np.int32(rng.normal(rng.uniform(0, 330, 2), reach, (12, 2)))
            cv2.copyTo(
                layer,
                cv2.fillConvexPoly(np.zeros((280, 370), "u1"), cv2.convexHull(corners), 1),
                image,
            )
        melb.Register(place, KEY).add_picture(image, name=f"filler {number}")


def looked_up(place, image):
    lookup = Lookup(Probe(image, None), [KEY], cache(partial(propose_boxes, image)))
    return timed(partial(lookup.by_content, place)), lookup


def spread(seconds):
    return f"mean {np.mean(seconds) * 1000:.0f} ms, slowest {max(seconds) * 1000:.0f} ms"


def resident():
    return psutil.Process().memory_info().rss / 1e6


def load(place):
    """In a new process: seconds, and megabytes."""
    import faiss  # noqa: F401

    before = resident()
    return timed(partial(catalogue.of(place, KEY).refresh, print)), resident() - before


def measure(place, size, marked, strangers):
    Path(place, "cache", KEY.fingerprint, "index.melb").unlink(missing_ok=True)
    catalogue.of.cache_clear()
    made = timed(partial(catalogue.of(place, KEY).refresh, print, lambda *_: None))
    with workers.pool(1) as fresh:
        loaded, megabytes = fresh.submit(load, place).result()
    (index,) = Path(place).glob("cache/*/index.melb")
    print(f"{size:,} pictures: the index is made in {made:.1f} s,")
    print(
        f"  takes {index.stat().st_size / 1e6:.0f} MB, "
        f"and loads in {loaded:.2f} s, into {megabytes:.0f} MB of memory"
    )
    results = [looked_up(place, each) for each in strangers]
    wrong = sum(each.comparison.shown for _, found in results for each in found.candidates)
    print(
        f"  a look-up that finds nothing: {spread([t for t, _ in results])}; {wrong} false matches"
    )
    for name in COPIES:
        copies = (attacks.ROUGH[name](each, np.random.default_rng(0)) for each in marked)
        results = [looked_up(place, each) for each in copies]
        ids = [[kept.entry.id for _, kept, _ in found.confirmed()] for _, found in results]
        right = sum(each == [id] for id, each in enumerate(ids))
        print(
            f"  {name}: look-up, confirmation and comparison, {spread([t for t, _ in results])};",
            end=" ",
        )
        print(f"{right} of {len(marked)} named", flush=True)


def add_fellows(place, id):
    """Entries as a thousand more recipients would leave them, with random pushes."""
    register, rng = melb.Register(place, KEY), np.random.default_rng(0)
    (kept,) = register.kept(id)
    for number in range(FELLOWS):
        entry = dataclasses.replace(kept.entry, id=(id + 1 << 32) + number)
        pushes = Pushes(kept.pushes.cell, rng.bytes(len(kept.pushes.bits)))
        register.add(dataclasses.replace(kept, entry=entry, pushes=pushes))


if __name__ == "__main__":
    print(machine())
    images = pictures()
    ours, strangers = images[::2], images[1::2]
    with tempfile.TemporaryDirectory() as place:
        workers.tune()
        marked, added = [], []
        for id, image in enumerate(ours):
            plain = timed(
                lambda id=id, image=image: marked.append(melb.embed(image, KEY, id=id).image)
            )
            added.append(timed(partial(melb.embed, image, KEY, id=id, register=place)) - plain)
        print(f"{len(ours)} pictures of 1 MP, on one thread. Entering adds: {spread(added)}")
        for start, size in zip((len(ours), *SIZES), SIZES, strict=False):
            with workers.pool(workers.cores()) as pool:
                chunks = np.array_split(np.arange(start, size), 20)
                list(pool.map(partial(add_fillers, place), chunks))
            measure(place, size, marked, strangers)
        uploads = [distortions.upload(each, np.random.default_rng(0)) for each in marked[:3]]
        alone = [looked_up(place, each)[0] for each in uploads]
        for id in range(len(uploads)):
            add_fellows(place, id)
        looked_up(place, uploads[0])
        among = [looked_up(place, each)[0] for each in uploads]
        print(f"{FELLOWS:,} more recipients add {(np.mean(among) - np.mean(alone)) * 1000:.0f} ms")
