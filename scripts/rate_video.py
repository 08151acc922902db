"""How often a leaked video names its recipient, and tells its seconds. It needs FFmpeg.

Up to ten seconds of each clip are marked for two recipients, and one's copy is leaked.
"""

import subprocess
import tempfile
from pathlib import Path

import av
import numpy as np
import rates

import melb

H264 = "-c:v libx264 -preset veryfast -pix_fmt yuv420p -crf"
SCREEN = "scale=1600:900:force_original_aspect_ratio=decrease:force_divisible_by=2"
SCREEN += ",pad=1920:1080:140:90:gray"
LEAKS = {
    "H.264 at CRF 28": f"{H264} 28 leak.mp4",
    "H.265 at CRF 30": "-c:v libx265 -preset veryfast -crf 30 leak.mp4",
    "half size, at CRF 26": f"-vf scale=trunc(iw/4)*2:-2 {H264} 26 leak.mp4",
    "an upright crop of 9:16": f"-vf crop=min(iw\\,trunc(ih*9/32)*2):ih {H264} 23 leak.mp4",
    "two seconds, at 15 frames a second": f"-ss 2 -t 2 -r 15 {H264} 23 leak.mp4",
    "paused for 2.5 seconds": f"-vf fps=24,loop=60:1:70,setpts=N/24/TB {H264} 23 leak.mp4",
    "scaled into a grey 1080p screen": f"-t 4 -vf {SCREEN} {H264} 23 leak.mp4",
    "one frame, as a JPEG": "-ss 3 -frames:v 1 -q:v 4 leak.jpg",
}
LEAKER, OTHER = "Northwind", "Southgate"


def ffmpeg(source, arguments, folder):
    command = ["ffmpeg", "-v", "error", "-y", "-i", source, "-an", *arguments.split()]
    subprocess.run(command, check=True, capture_output=True, cwd=folder)
    return folder / arguments.split()[-1]


def swapped(middle):
    first, second = (f"[0]trim={each},setpts=PTS-STARTPTS" for each in (middle, f"0:{middle}"))
    return f"-filter_complex {first}[a];{second}[b];[a][b]concat {H264} 23 leak.mp4"


def leaked(clip, key, folder):
    source, register = (
        ffmpeg(clip.resolve(), "-t 10 -c copy source.mkv", folder),
        folder / "register",
    )
    for name in (OTHER, LEAKER):
        copy = folder / f"{name}.mkv"
        melb.embed_file(source, copy, key, register=register, recipient=name)
    yield (
        "times the source's size",
        copy.stat().st_size / ffmpeg(source, "-c copy v.mkv", folder).stat().st_size,
    )
    for name, arguments in LEAKS.items():
        report = melb.detect_file(ffmpeg(copy, arguments, folder), key, register=register)
        named = {each.entry.recipient for each in report.marks if each.entry}
        yield f"named: {name}", LEAKER in named
        yield "the other named", OTHER in named
        yield "called altered", report.verdict == "altered"
        if "-ss 2" in arguments:
            starts = [e.source_start - e.start for e in report.marks if e.source_start is not None]
            yield "the two seconds placed to 1 s", bool(starts) and bool(abs(starts[0] - 2) <= 1)
    with av.open(source) as file:
        middle = file.duration / av.time_base / 2
    report = melb.detect_file(ffmpeg(copy, swapped(middle), folder), key)
    yield "halves swapped, called altered", report.verdict == "altered"
    yield "a mark found in the source", melb.detect_file(source, key).found


def measure(job):
    number, clip = job
    with tempfile.TemporaryDirectory() as folder:
        return list(leaked(clip, melb.Key(np.random.default_rng(number).bytes(32)), Path(folder)))


if __name__ == "__main__":
    rates.show(rates.gathered(measure, enumerate(rates.files_given(__doc__))))
