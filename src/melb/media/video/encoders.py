"""Which encoder a copy gets, and with what options."""

import os
from collections.abc import Iterator
from fractions import Fraction
from typing import Any, NamedTuple

import numpy as np

from melb.imaging.arrays import Array
from melb.media.video.clip import library
from melb.media.video.shown import has_luma

USUAL_QUALITY = 80
KEY_FRAMES = 8
"""Seconds apart, at most."""


class Encoder(NamedTuple):
    name: str
    title: str
    options: dict[str, str]
    scale: tuple[tuple[str, ...], float, float] | None = None
    """The options that set its quality, and their values at the usual one and at 1."""

    def settings(self, quality: int | None) -> dict[str, str]:
        if not self.scale:
            return dict(self.options)
        names, usual, worst = self.scale
        value = np.interp(
            quality or USUAL_QUALITY, (1, USUAL_QUALITY, 100), (worst, usual, usual / 2)
        )
        return self.options | dict.fromkeys(names, str(round(float(value))))


_STEPS = ("qmin", "qmax"), 2, 20
_VPX = {"cpu-used": "4", "row-mt": "1"}
ENCODERS = {
    "h264": Encoder("libx264", "H.264", {"preset": "fast"}, (("crf",), 19, 45)),
    "hevc": Encoder(
        "libx265", "H.265", {"preset": "fast", "x265-params": "log-level=none"}, (("crf",), 18, 45)
    ),
    "vp9": Encoder("libvpx-vp9", "VP9", _VPX | {"b": "0"}, (("crf",), 18, 60)),
    "vp8": Encoder("libvpx", "VP8", {"cpu-used": "2", "b": "1G"}, (("crf", "qmax"), 10, 60)),
    "av1": Encoder("libsvtav1", "AV1", {"preset": "9"}, (("crf",), 18, 60)),
    "prores": Encoder("prores_ks", "ProRes", {"vendor": "apl0"}),
    "dnxhd": Encoder("dnxhd", "DNxHR", {}),
    "ffv1": Encoder("ffv1", "FFV1", {"level": "3"}),
    "mjpeg": Encoder("mjpeg", "Motion JPEG", {"b": "1G"}, _STEPS),
    "mpeg4": Encoder("mpeg4", "MPEG-4", {"b": "1G"}, _STEPS),
    "mpeg2video": Encoder("mpeg2video", "MPEG-2", {"b": "1G"}, _STEPS),
}
"""By the codec's name. Where a copy cannot keep its own, the first that fits stands in."""
_PROFILES = {
    "prores": {"Proxy": "0", "LT": "1", "Standard": "2", "HQ": "3", "4444": "4", "XQ": "5"},
    "dnxhd": {f"DNXHR {e}": f"dnxhr_{e.lower()}" for e in ("LB", "SQ", "HQ", "HQX", "444")},
}


class Choice(NamedTuple):
    codec: str
    pixel_format: str
    options: dict[str, str]

    @property
    def encoder(self) -> Encoder:
        return ENCODERS[self.codec]


def choices(stream: Any, frame: Any, holds: set[str], quality: int | None) -> Iterator[Choice]:
    """The best first. `holds` has the encoders whose work the container takes."""
    av, own = library(), stream.codec_context.codec.canonical_name
    os.environ.setdefault("SVT_LOG", "1")
    deep = max(each.bits for each in frame.format.components) > 8
    formats = [frame.format.name] if has_luma(frame.format.name) else []
    formats += ["yuv444p12le"] * (own == "prores") + ["yuv444p10le" if deep else "yuv444p"]
    formats += ["yuv420p10le"] * deep + ["yuv420p"]
    for pixel_format in formats:
        for codec in dict.fromkeys([own, "h264", "vp9"]):
            if (encoder := ENCODERS.get(codec)) and encoder.name in holds:
                known = (each.name for each in av.Codec(encoder.name, "w").video_formats or ())
                options = encoder.settings(quality)
                if profile := _PROFILES.get(codec, {}).get(stream.profile):
                    options["profile"] = profile
                if pixel_format in known:
                    yield Choice(codec, pixel_format, options)


def set_up(context: Any, choice: Choice, stream: Any, frame: Any) -> None:
    """So that it writes frames like this one, of this stream."""
    rate = stream.guessed_rate or stream.average_rate or Fraction(30)
    context.width, context.height, context.pix_fmt = frame.width, frame.height, choice.pixel_format
    context.time_base, context.framerate = stream.time_base, rate
    context.sample_aspect_ratio = stream.sample_aspect_ratio or Fraction(0)
    context.color_primaries, context.color_trc = frame.color_primaries, frame.color_trc
    if has_luma(frame.format.name):
        context.colorspace, context.color_range = frame.colorspace, frame.color_range
    context.gop_size = 1 if choice.codec == "ffv1" else max(min(round(KEY_FRAMES * rate), 600), 1)
    context.thread_type, context.thread_count = "AUTO", 0
    context.options = dict(choice.options)
    if frame.interlaced_frame and choice.codec in ("h264", "prores", "mpeg2video", "dnxhd"):
        context.field_order = stream.codec_context.field_order
        context.flags |= library().codec.context.Flags.interlaced_dct


def works(choice: Choice, stream: Any, frame: Any) -> bool:
    """An encoder tells only when it is opened that it refuses a size or a rate."""
    av = library()
    set_up(context := av.CodecContext.create(choice.encoder.name, "w"), choice, stream, frame)
    try:
        context.open()
        context.encode(None)
    except av.FFmpegError:
        return False
    return True


def as_leaked(frames: list[Array], rate: float) -> Iterator[Array]:
    """Luma of even size, coded about as hard as a leak is, and decoded."""
    av, (rows, columns) = library(), frames[0].shape
    name, options = "libx264", {"crf": "26", "preset": "veryfast"}
    if name not in av.codecs_available:
        name, options = "mpeg4", {"qmin": "6", "qmax": "6"}
    encoder = av.CodecContext.create(name, "w")
    encoder.width, encoder.height, encoder.pix_fmt = columns, rows, "yuv420p"
    encoder.framerate = Fraction(max(round(rate), 1))
    encoder.time_base, encoder.options, encoder.thread_count = 1 / encoder.framerate, options, 1
    packets, grey = [], np.full((rows // 2, columns), 128, np.uint8)
    for number, luma in enumerate(frames):
        frame = av.VideoFrame.from_ndarray(np.vstack([luma, grey]), "yuv420p")
        frame.pts = number
        packets += encoder.encode(frame)
    decoder = av.CodecContext.create(encoder.codec.canonical_name, "r")
    for packet in [*packets, *encoder.encode(None), None]:
        yield from (each.to_ndarray()[:rows] for each in decoder.decode(packet))
