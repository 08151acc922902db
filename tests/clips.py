"""Videos for the tests, made and read with PyAV alone."""

import io
from fractions import Fraction
from functools import cache

import av
import cv2
import numpy as np

import melb

from support import ID, KEY, photo

RATE = 10
OF_THE_WRITER = ("encoder", "compatible_brands")


def pan(seconds, name="coffee", size=(480, 352), rate=RATE):
    """RGB frames that circle over a photograph."""
    ground = cv2.resize(photo(name), (size[0] + 160, size[1] + 160), interpolation=cv2.INTER_CUBIC)
    turns = np.arange(round(seconds * rate)) / rate * 0.7
    corners = np.rint(80 + 80 * np.c_[np.sin(turns), np.cos(turns * 0.8)]).astype(int)
    return [ground[y : y + size[1], x : x + size[0]] for x, y in corners]


def coded(
    frames, muxer="mp4", codec="libx264", *, crf=18, rate=RATE, times=None, pixels="yuv420p",
    sounds=(), options=None, prepare=lambda file, stream: None,
):  # fmt: skip
    """`times` are in thousandths of a second, and `sounds` are codecs."""
    settings = {"crf": str(crf), "preset": "veryfast", "x265-params": "log-level=none"}
    with av.open(buffer := io.BytesIO(), "w", muxer, options=options) as file:
        stream = file.add_stream(codec, rate, settings if codec.startswith("libx") else {})
        stream.height, stream.width = frames[0].shape[:2]
        stream.pix_fmt, stream.bit_rate = pixels, 0 if codec.startswith("libx") else 3_000_000
        if times:
            stream.codec_context.time_base = Fraction(1, 1000)
        tracks = [file.add_stream(each, 48000, layout="mono") for each in sounds]
        prepare(file, stream)
        for number, pixels in enumerate(frames):
            frame = av.VideoFrame.from_ndarray(np.ascontiguousarray(pixels))
            frame.pts = times[number] if times else number
            file.mux(stream.encode(frame))
        file.mux(stream.encode())
        for number, track in enumerate(tracks, 1):
            tone = np.sin(np.arange(48000 * len(frames) // rate) * number / 20, dtype="f4")
            sound = av.AudioFrame.from_ndarray(tone[None] / 4, "flt", "mono")
            sound.sample_rate, sound.pts = 48000, 0
            file.mux(track.encode(sound) + track.encode())
    return buffer.getvalue()


def frames_of(data):
    with av.open(io.BytesIO(data)) as file:
        return [each.to_ndarray(format="rgb24") for each in file.decode(video=0)]


def described(data):
    """All that a copy must share with its source."""
    with av.open(io.BytesIO(data)) as file:
        video, packets, frames = file.streams.video[0], {}, []
        for packet in file.demux():
            if packet.stream is video:
                frames += packet.decode()
            elif packet.size:
                packets.setdefault(packet.stream.index, []).append((packet.pts, bytes(packet)))
        first = frames[0]
        return {
            "codec": video.codec_context.codec.canonical_name,
            "frame": (first.width, first.height, first.format.name, first.rotation),
            "colour": (first.colorspace, first.color_range, first.color_trc, first.color_primaries),
            "aspect": video.sample_aspect_ratio or 1,
            "times": [round(each.time, 3) for each in frames],
            "streams": [(each.type, each.metadata.get("language")) for each in file.streams],
            "packets": packets,
            "tags": {k: v for k, v in file.metadata.items() if k.lower() not in OF_THE_WRITER},
            "chapters": [(e["start"] * e["time_base"], e["metadata"]) for e in file.chapters()],
        }


@cache
def source():
    return coded(pan(8), sounds=["aac"])


@cache
def copy(id=ID):
    melb.embed_file(io.BytesIO(source()), output := io.BytesIO(), KEY, id=id)
    return output.getvalue()
