import os
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor

import numpy as np

import melb

from support import resized, scene


def round_trip(seed):
    key, scheme = melb.Key(bytes([seed % 3] * 32)), melb.Sealed() if seed % 4 else melb.Paper()
    marked = melb.embed(scene(300 + seed, 400, seed), key, scheme=scheme).image
    report = melb.detect(resized(marked, 1.2) if seed % 2 else marked, key, scheme=scheme)
    return marked, report.map, report.to_dict()


def test_threads_get_the_same_results_as_one_caller():
    with ThreadPoolExecutor(6) as pool:
        together = list(pool.map(round_trip, range(12)))
    for seed, (marked, belief, record) in enumerate(together):
        alone = round_trip(seed)
        assert np.array_equal(marked, alone[0])
        assert np.array_equal(belief, alone[1])
        assert record == alone[2]
        assert record["found"]


def test_a_forked_child_can_set_its_threads():
    script = """
import cv2, melb, multiprocessing, skimage.data
melb.embed(cv2.resize(skimage.data.coffee(), (1500, 1000)), melb.Key(bytes(32)))
with multiprocessing.get_context("fork").Pool(1) as pool:
    pool.apply_async(cv2.setNumThreads, [1]).get(30)
"""
    environment = {**os.environ, "OPENCV_FOR_THREADS_NUM": "2"}
    assert subprocess.run([sys.executable, "-c", script], env=environment).returncode == 0
