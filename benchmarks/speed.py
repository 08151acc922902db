"""Time melb beside DwtDct, and measure memory, start-up and the cost of more keys. Linux only."""

import subprocess
import sys
import tempfile
from functools import partial
from pathlib import Path
from statistics import median

import numpy as np
from common import COMMAND, collage, jpeg, machine, picture, timed

import melb
from melb.evaluate import distortions, watermarks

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


def against_the_rival(megapixels):
    rival = watermarks.watermark("DwtDct").method([1, 0] * 16, wmLen=32)
    times = {}
    for run in range(RUNS):
        image, sheet = picture(megapixels, run), collage(megapixels, run)
        marked = melb.embed(image, KEY).image
        shot = distortions.screenshot(marked, np.random.default_rng(run))
        write, read = timed(partial(rival.encode, image)), timed(partial(rival.decode, image))
        for name, call, theirs in (
            ("sealed embed", partial(melb.embed, image, KEY), write),
            ("sealed detect, as marked", partial(melb.detect, marked, KEY), read),
            ("sealed detect, screenshot", partial(melb.detect, shot, KEY), read),
            ("sealed detect, no mark", partial(melb.detect, image, KEY), read),
            ("sealed detect, no mark, quick", partial(melb.detect, image, KEY, quick=True), read),
            ("sealed detect, unmarked collage", partial(melb.detect, sheet, KEY), read),
            ("paper embed", partial(melb.embed, image, KEY, scheme=melb.Paper()), write),
            ("paper detect", partial(melb.detect, marked, KEY, scheme=melb.Paper()), read),
        ):
            times.setdefault(name, []).append((timed(call), theirs))
    for name, pairs in times.items():
        ours, theirs = (median(each) * 1000 for each in zip(*pairs, strict=True))
        print(f"{megapixels:3} MP {name:32}{ours:6.0f} ms, {theirs / ours:.1f}x {theirs:.0f} ms")


def more_keys():
    image, keys = picture(1), [*(melb.Key.generate() for _ in range(9)), KEY]
    for name, each in (("no mark", image), ("marked by the last", melb.embed(image, KEY).image)):
        one, ten = (
            median(timed(partial(melb.detect, each, tried)) for _ in range(RUNS))
            for tried in (KEY, keys)
        )
        print(f"10 keys, {name}: {ten / one:.1f} times one key")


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
    for size in (1, 12):
        against_the_rival(size)
    more_keys()
    with tempfile.TemporaryDirectory() as scratch:
        whole_processes(Path(scratch))
        memory(Path(scratch))
