"""Scaling with workers, Dask against local processes, and the driver's memory. Linux only.

Usage: python benchmarks/batch.py [rates] [memory]
"""

import resource
import sys
import tempfile
import time
from pathlib import Path

import numpy as np
from common import jpeg, machine, picture

import melb

PICTURES, PATHS = 500, 1_000_000


def rates(folder, key):
    from distributed import LocalCluster

    (folder / "in").mkdir()
    image = picture(0.3)
    for number in range(PICTURES):
        shifted = np.roll(image, (7 * number, 13 * number), (0, 1))
        (folder / "in" / f"{number}.jpg").write_bytes(jpeg(shifted))

    def rate(name, **where):
        start = time.perf_counter()
        assert melb.embed_many(folder / "in", folder / name, key, **where).counts == {
            "marked": PICTURES
        }
        return PICTURES / (time.perf_counter() - start)

    one, two = rate("one", workers=1), rate("two", workers=2)
    loopback = {
        "host": "127.0.0.1",
        "dashboard_address": "127.0.0.1:0",
        "worker_dashboard_address": "127.0.0.1:0",
    }
    with LocalCluster(n_workers=2, threads_per_worker=1, processes=True, **loopback) as cluster:
        dask = rate("dask", scheduler=cluster.scheduler_address)
    print(f"one worker: {one:.1f} pictures a second")
    print(f"two workers: {two:.1f}, {two / one:.2f} times one")
    print(f"Dask with two workers: {dask:.1f}, {dask / two:.0%} of local processes")


def memory(folder, key):
    """The files do not exist, so each is an error row: all the driver's work, and little else."""
    with (folder / "list.txt").open("w") as listed:
        listed.writelines(f"{folder}/archive/{n // 1000}/photo-{n}.jpg\n" for n in range(PATHS))
    start = time.perf_counter()
    assert melb.embed_many([], folder / "out", key, listed=folder / "list.txt").errors == PATHS
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024
    print(f"{PATHS:,} paths: {time.perf_counter() - start:.0f} s; driver's peak {peak:.0f} MB")


if __name__ == "__main__":
    print(machine())
    for part in (memory, rates):
        if part.__name__ in sys.argv[1:] or not sys.argv[1:]:
            with tempfile.TemporaryDirectory() as scratch:
                melb.Key.generate().save(Path(scratch, "key"))
                part(Path(scratch), Path(scratch, "key"))
