"""Time detection in a minute of 720p with a dozen shots, four of them marked stills."""

import io

import av
import cv2
import numpy as np
from common import machine, picture, timed

import melb

KEY, NAMES = melb.Key(bytes(32)), ("coffee", "rocket", "chelsea", "astronaut")


def shot(number):
    """Five seconds of a slow pan; every third has a marked still over a part of it."""
    ground = picture(2.6, number, NAMES[number % 4])
    still = melb.embed(picture(1, number, NAMES[(number + 1) % 4]), KEY, id=number).image
    for step in range(125):
        frame = ground[200:920, 2 * step :][:, :1280].copy()
        if number % 3 == 0 and 30 <= step < 60:
            frame[100:580, 400:1120] = cv2.resize(still, (720, 480), interpolation=cv2.INTER_AREA)
        yield frame


if __name__ == "__main__":
    with av.open(clip := io.BytesIO(), "w", "mp4") as file:
        stream = file.add_stream("libx264", 25, {"crf": "23", "preset": "veryfast"})
        stream.width, stream.height = 1280, 720
        for frame in (each for number in range(12) for each in shot(number)):
            file.mux(stream.encode(av.VideoFrame.from_ndarray(np.ascontiguousarray(frame))))
        file.mux(stream.encode())
    reports = []
    seconds = timed(lambda: reports.append(melb.detect_file(io.BytesIO(clip.getvalue()), KEY)))
    print(machine(), f"{seconds:.1f} s, with {len(reports[0].frames)} frames looked at", sep="\n")
    print(*(f"{each.place} id {each.id} {each.verdict}" for each in reports[0].marks), sep="\n")
