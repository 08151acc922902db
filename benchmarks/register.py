"""Time a register of 100,000 pictures and a million entries, and measure its recall.

Usage: python benchmarks/register.py [--photographs FOLDER] [--pictures COUNT] [--keep FOLDER]

Half of the photographs are marked and entered, and the rest are strangers. Without a folder they
are scikit-image's. It needs 20 GB of disk. With --keep, a second run uses the first one's register.
"""

import argparse
import os
import re
import subprocess
import tempfile
import time
from functools import partial
from pathlib import Path

import httpx
import numpy as np
import skimage.data
from common import COMMAND, from_folder, jpeg, machine, sized, timed
from life import KEY, fill
from PIL import Image

import melb
from melb.batch import workers
from melb.evaluate import attacks, distortions
from melb.register import search
from melb.register.store import Store

PHOTOGRAPHS = ("astronaut", "coffee", "chelsea", "rocket", "hubble_deep_field", "camera")
COPIES = ("upload", "thumbnail, 150 px", "crop to 10%")
MOST, TOKEN = 96, "for this benchmark only"


def spread(seconds):
    return f"mean {np.mean(seconds):.2f} s, slowest {max(seconds):.2f} s"


def marked_for_one(images, place):
    options = {"register": place, "recipient": "Northwind"}
    return [melb.embed(each, KEY, name=str(n), **options).image for n, each in enumerate(images)]


def first_build(place):
    store = Store(place, KEY)
    print(f"the catalogue is built in {timed(store.refreshed):.0f} s", flush=True)
    seconds = timed(partial(search.of(store.journal).refresh, print, lambda *_: None))
    print(f"the index is built in {seconds:.0f} s", flush=True)


def in_fresh_processes(folder, place, label, images):
    """The peak is taken by a small go-between, as a child inherits that of its parent."""
    seconds, peaks, named = [], [], 0
    peak = "import resource, subprocess, sys; subprocess.run(sys.argv[1:]); "
    peak += "print(resource.getrusage(resource.RUSAGE_CHILDREN).ru_maxrss)"
    for image in images:
        (folder / "asked.jpg").write_bytes(jpeg(image))
        words = [COMMAND, "detect", "asked.jpg", "--key", "key", "--register", place]
        start = time.perf_counter()
        said = subprocess.check_output(["python", "-c", peak, *words], cwd=folder, text=True)
        seconds.append(time.perf_counter() - start)
        peaks.append(int(said.split()[-1]) / 1000)
        named += "Northwind" in said
    print(f"melb detect, {label}: {spread(seconds)}; at most {max(peaks):.0f} MB;", end=" ")
    print(f"{named} of {len(images)} named", flush=True)


def recall(place, marked, strangers):
    detect = partial(melb.detect, key=KEY, register=place, quick=True)
    for name in COPIES:
        reports = (detect(attacks.ROUGH[name](each, np.random.default_rng(0))) for each in marked)
        names = [[mark.entry.name for mark in each.marks if mark.entry] for each in reports]
        right = sum(each == [str(n)] for n, each in enumerate(names))
        print(f"{name}: {right} of {len(marked)} named", flush=True)
    print(
        f"{sum(bool(detect(e).matches) for e in strangers)} of {len(strangers)} strangers matched"
    )


def adding(folder, place, images):
    """In turns, so that a busy moment slows both alike."""
    places, note = (tempfile.mkdtemp(dir=folder), place), os.urandom(4).hex()
    seconds = [
        [timed(partial(melb.embed, each[::-1], KEY, register=at, note=note)) for at in places]
        for each in images
    ]
    empty, full = np.mean(seconds, 0) * 1000
    print(f"marking and entering: {empty:.0f} ms in an empty register, and {full:.0f} ms in this")


def desk(folder, place):
    def page(query):
        for each in client.get(f"/pictures?{query}").json()["pictures"]:
            client.get(f"/pictures/{each['picture']}/thumbnail").raise_for_status()

    command = [COMMAND, "serve", "--port", "0", "--key", folder / "key", "--register", place]
    environment = os.environ | {"MELB_TOKEN": TOKEN}
    with subprocess.Popen(command, stderr=subprocess.PIPE, text=True, env=environment) as server:
        address = re.search(r"http://\S+", server.stderr.readline())[0]
        signed_in = {"headers": {"Authorization": f"Bearer {TOKEN}"}, "trust_env": False}
        client = httpx.Client(base_url=f"{address}/v1/desk/register", timeout=99, **signed_in)
        client.get(f"{address}/health")
        for asked in ("page={}", "words=DSC_00{}", "recipient=Client {}"):
            seconds = [timed(partial(page, asked.format(n))) for n in range(1, 11)]
            print(f"desk, {asked}, with its thumbnails: {spread(seconds)}")
        seconds = [timed(partial(client.get, "/recipients")) for _ in range(5)]
        print(f"desk, the list of recipients: {spread(seconds)}", flush=True)
        server.terminate()


def measure(folder, images, count):
    os.environ["XDG_CACHE_HOME"], place = str(folder / "cache"), str(folder / "reg")
    (folder / "key").unlink(missing_ok=True)
    KEY.save(folder / "key")
    new, ours, strangers = not Path(place).exists(), images[::2], images[1::2]
    marked, rng = marked_for_one(ours, place), np.random.default_rng(0)
    if new:
        fill(place, count - len(ours), strangers)
        first_build(place)
    uploads = [distortions.upload(each, rng) for each in marked[:10]]
    thumbnails = [attacks.ROUGH[COPIES[1]](each, rng) for each in marked[:10]]
    for label, some in (("as marked", marked[:10]), ("upload", uploads), ("thumbnail", thumbnails)):
        in_fresh_processes(folder, place, label, some)
    desk(folder, place)
    recall(place, marked, strangers)
    adding(folder, place, ours)


if __name__ == "__main__":
    parser = argparse.ArgumentParser()
    parser.add_argument("--photographs")
    parser.add_argument("--pictures", type=int, default=100_000)
    parser.add_argument("--keep", type=Path)
    asked = parser.parse_args()
    print(machine())
    workers.tune()
    own = (sized(Image.fromarray(getattr(skimage.data, each)()), 1) for each in PHOTOGRAPHS)
    images = from_folder(asked.photographs, MOST, 1) if asked.photographs else list(own)
    with tempfile.TemporaryDirectory() as temporary:
        (folder := (asked.keep or Path(temporary)).absolute()).mkdir(exist_ok=True)
        measure(folder, images, asked.pictures)
