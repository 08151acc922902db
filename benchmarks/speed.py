"""Time melb beside DwtDct, and measure memory, start-up and the cost of more keys. Linux only.

Usage: python benchmarks/speed.py FOLDER
"""

import subprocess
import sys
import tempfile
from functools import partial
from pathlib import Path
from statistics import median

import numpy as np
from common import COMMAND, collage, from_folder, jpeg, machine, picture, timed

import melb
from melb.evaluate import distortions, watermarks, wild

KEY, RUNS = melb.Key(bytes(32)), 7
PEAK = """
import sys, time, numpy, melb
def peak():
    return int(open("/proc/self/status").read().split("VmHWM:")[1].split()[0]) * 1024
key, (job, path) = melb.Key(bytes(32)), sys.argv[1:]
melb.embed, melb.embed_file
before = peak()
image = None if job.endswith("file") else numpy.load(path + ".npy")
start = time.perf_counter()
if job == "embed_file":
    melb.embed_file(path + ".jpg", path + ".out.jpg", key, overwrite=True)
else:
    getattr(melb, job)(path + ".jpg" if image is None else image, key)
print(time.perf_counter() - start, peak() - before)
"""


def against_the_rival(megapixels, images):
    rival, times = watermarks.watermark("DwtDct").method([1, 0] * 16, wmLen=32), {}
    for run, image in enumerate(images):
        marked = melb.embed(np.roll(image, 11, 1), KEY).image
        shot = distortions.screenshot(marked, np.random.default_rng(run))
        write, read = timed(partial(rival.encode, image)), timed(partial(rival.decode, image))
        times.setdefault("DwtDct embed", []).append((write, write))
        times.setdefault("DwtDct detect", []).append((read, read))
        for name, call, theirs in (
            ("sealed embed", partial(melb.embed, image, KEY), write),
            ("sealed detect, as marked", partial(melb.detect, marked, KEY), read),
            ("sealed detect, screenshot", partial(melb.detect, shot, KEY), read),
            ("sealed detect, no mark, quick", partial(melb.detect, image, KEY, quick=True), read),
            ("sealed detect, no mark", partial(melb.detect, image, KEY), read),
            ("paper embed", partial(melb.embed, image, KEY, scheme=melb.Paper()), write),
            ("paper detect", partial(melb.detect, marked, KEY, scheme=melb.Paper()), read),
        ):
            times.setdefault(name, []).append((timed(call), theirs))
    print(f"{megapixels} MP, {len(images)} pictures: mean, slowest, and times DwtDct's speed")
    for name, pairs in times.items():
        ours, theirs = np.array(pairs).T * 1000
        print(f"  {name:32}{ours.mean():6.0f}{ours.max():6.0f} ms{theirs.sum() / ours.sum():7.2f}")


def awkward_pictures():
    """Made to draw the search on: lattices that pose as the beacon, and many boxes."""
    rng, (y, x) = np.random.default_rng(0), np.indices((816, 1224))
    fence = np.where(((x + y // 8) % 61 < 9)[..., None], np.uint8(235), picture(1))
    page = wild.page(picture(0.3), rng)
    for name, image in {
        "fence": fence,
        "grid": np.uint8(255 - 200 * ((x % 153 < 2) | (y % 136 < 2)))[..., None].repeat(3, 2),
        "page of text": page,
        "noise": rng.integers(96, 160, fence.shape, np.uint8),
        "collage": collage(1),
        "tilted": wild.tilt(picture(1), rng),
    }.items():
        worn = distortions.upload(melb.embed(image, KEY).image, rng)
        plain, marked = (timed(partial(melb.detect, each, KEY)) for each in (image, worn))
        print(f"{name:14}no mark {plain:.2f} s; marked and uploaded {marked:.2f} s")


def more_keys(images):
    keys, times = [*(melb.Key.generate() for _ in range(9)), KEY], []
    for image in images:
        both = image, melb.embed(image, KEY).image
        times.append([[timed(partial(melb.detect, each, k)) for k in (KEY, keys)] for each in both])
    for name, (one, ten) in zip(("no mark", "marked by the last"), np.mean(times, 0), strict=True):
        print(f"10 keys, {name}: {ten * 1000:.0f} ms, {ten / one:.1f} times one key")


def whole_processes(folder):
    KEY.save(folder / "key")
    (folder / "plain.jpg").write_bytes(jpeg(picture(1)))
    melb.embed_file(folder / "plain.jpg", folder / "marked.jpg", KEY)
    for arguments in (
        ["--help"],
        *(["detect", f"{n}.jpg", "--key", "key"] for n in ("marked", "plain")),
    ):
        call = partial(subprocess.run, [COMMAND, *arguments], cwd=folder, capture_output=True)
        print(f"melb {' '.join(arguments[:2])}: {median(timed(call) for _ in range(RUNS)):.2f} s")


def memory(folder):
    for megapixels in (12, 120):
        image = picture(megapixels)
        np.save(folder / "large.npy", image)
        (folder / "large.jpg").write_bytes(jpeg(image))
        for job in ("embed", "detect", "embed_file", "detect_file"):
            result = subprocess.check_output([sys.executable, "-c", PEAK, job, folder / "large"])
            seconds, peak = map(float, result.split())
            print(
                f"{megapixels:3} MP {job:12}{seconds:5.2f} s, {peak / image.nbytes:.1f}x the pixels"
            )


if __name__ == "__main__":
    print(machine())
    for size, count in ((0.3, 25), (1, 25), (12, 8)):
        against_the_rival(size, from_folder(sys.argv[1], count, size))
    more_keys(from_folder(sys.argv[1], 8, 1))
    awkward_pictures()
    with tempfile.TemporaryDirectory() as scratch:
        whole_processes(Path(scratch))
        memory(Path(scratch))
