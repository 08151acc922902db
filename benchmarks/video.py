"""Time marking and checking video, and measure their memory.

python benchmarks/video.py [FOLDER of MP4 clips]

Without a folder, it makes a minute of 720p with a dozen shots, four of which hold a marked still.
"""

import io
import subprocess
import sys
import tempfile
from pathlib import Path

import av
import cv2
import numpy as np
from common import COMMAND, machine, picture, timed

import melb

KEY, NAMES = melb.Key(bytes(32)), ("coffee", "rocket", "chelsea", "astronaut")
PEAK = """import resource, subprocess, sys
print(subprocess.call(sys.argv[1:]), resource.getrusage(resource.RUSAGE_CHILDREN).ru_maxrss)"""


def shot(number):
    """Five seconds of a slow pan; every third has a marked still over a part of it."""
    ground = picture(2.6, number, NAMES[number % 4])
    still = melb.embed(picture(1, number, NAMES[(number + 1) % 4]), KEY, id=number).image
    for step in range(125):
        frame = ground[200:920, 2 * step :][:, :1280].copy()
        if number % 3 == 0 and 30 <= step < 60:
            frame[100:580, 400:1120] = cv2.resize(still, (720, 480), interpolation=cv2.INTER_AREA)
        yield av.VideoFrame.from_ndarray(frame)


def write(frames, target, rate, size, crf, preset):
    with av.open(target, "w", "mp4") as file:
        stream = file.add_stream("libx264", rate, {"crf": crf, "preset": preset})
        stream.width, stream.height, stream.thread_type = *size, "AUTO"
        for frame in frames:
            frame.pict_type = 0
            file.mux(stream.encode(frame))
        file.mux(stream.encode())


def transcode(clip):
    """With the settings of a marked copy."""
    with av.open(clip) as file:
        video = file.streams.video[0]
        video.thread_type, size = "AUTO", (video.width, video.height)
        write(file.decode(video), io.BytesIO(), video.average_rate, size, "19", "fast")


def seconds(clip, folder):
    with av.open(clip) as file:
        length = file.duration / av.time_base
    return (
        length,
        timed(lambda: transcode(clip)),
        timed(lambda: melb.embed_file(clip, folder / "copy.mp4", KEY, overwrite=True)),
        timed(lambda: melb.detect_file(folder / "copy.mp4", KEY)),
        timed(lambda: melb.detect_file(clip, KEY)),
    )


def peak(*arguments):
    """Of a command, in megabytes. A small process starts it, as a child inherits its parent's."""
    done = subprocess.run([sys.executable, "-c", PEAK, COMMAND, *arguments], capture_output=True)
    status, kilobytes = map(int, done.stdout.split()[-2:])
    assert status in (0, 4), done.stderr
    return kilobytes // 1000


def memory(folder, minutes):
    ground, source = picture(0.5), folder / f"{minutes}.mp4"
    shifts = (abs(step % 400 - 200) for step in range(minutes * 600))
    frames = (av.VideoFrame.from_ndarray(ground[:360, x : x + 640].copy()) for x in shifts)
    write(frames, source, 10, (640, 360), "20", "veryfast")
    copy, key = source.with_suffix(".copy.mp4"), ("--key", folder / "key")
    return peak("embed", source, "-o", copy, *key), peak("detect", copy, *key)


def main(folder):
    clips = sorted(Path(sys.argv[1]).glob("*.mp4")) if sys.argv[1:] else []
    if not clips:
        frames = (each for number in range(12) for each in shot(number))
        write(frames, folder / "made.mp4", 25, (1280, 720), "23", "veryfast")
    rows = np.array([seconds(each, folder) for each in clips or [folder / "made.mp4"]])
    (length, plain, marking, marked, unmarked), ratios = rows.sum(0), rows[:, 2] / rows[:, 1]
    print(f"{machine()}\n{len(rows)} clips, {length:.0f} s in all")
    print(f"marking: {marking / plain:.2f} transcodes ({ratios.min():.2f} to {ratios.max():.2f})")
    print(f"checking a minute: {60 * marked / length:.1f} s; unmarked {60 * unmarked / length:.1f}")
    KEY.save(folder / "key")
    for minutes in (1, 10):
        print(
            "{} min of 360p: {} MB to mark, {} MB to check".format(
                minutes, *memory(folder, minutes)
            )
        )


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as name:
        main(Path(name))
