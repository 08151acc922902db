"""The frames of a video that are worth a look: one a shot, and one for each still that appears."""

import io
import math
from collections.abc import Iterator
from typing import Any

import cv2
import numpy as np

from melb.errors import BadImage, need
from melb.imaging.arrays import Array
from melb.media.extraction import Extracted, Extraction, refuse_over
from melb.media.opened import PassedBy, decoding
from melb.notices import Notice

SAMPLED, SETTLED, MOVING = 0.1, 0.55, 4.0
"""Seconds: between the frames that are compared; for which a part must stand still, or a shot
last, to get a look; and between looks at a shot that keeps changing."""
GRID, BLOCK = (32, 18), 4
CHANGED, CUT = 5.0, 0.6
"""Grey levels by which a block differs; and the share of the blocks that do so at a cut."""
SMALLEST = np.ones((3, 3), np.uint8)
"""Blocks that a still must fill."""


def pictures(data: bytes, demuxer: str, extraction: Extraction) -> Iterator[Extracted]:
    shots, shown, since, compared = _Shots(), None, 0.0, -math.inf
    for time, frame in _frames(data, demuxer, extraction):
        # A frame may last for seconds, and how long is known only when the next comes.
        if shown is not None and time - compared >= SAMPLED:
            compared = time
            if shots.worth_a_look(_small(shown), since, time):
                yield Extracted(_clock(since), _upright(shown), framed=True)
        shown, since = frame, time
    if shown is None:
        raise BadImage("No frame of this video can be decoded. Try another copy of it.")
    if shots.worth_a_look(_small(shown), since, since + 2 * SETTLED):
        yield Extracted(_clock(since), _upright(shown), framed=True)


class _Shots:
    def __init__(self) -> None:
        self._resting = self._last = self._looked_at = np.full(
            np.multiply(GRID, BLOCK)[::-1], -99.0
        )
        self._still_since = np.zeros(GRID[::-1])
        self._cut_at, self._look_at = math.inf, 0.0

    def worth_a_look(self, small: Array, since: float, until: float) -> bool:
        moved, new = _differs(small, self._resting), _differs(small, self._looked_at)
        if _differs(small, self._last).mean() > CUT and self._look_at <= since:
            self._cut_at = min(self._cut_at, since)
        self._last, self._still_since[moved] = small, since
        self._resting = np.where(np.kron(moved, np.ones((BLOCK, BLOCK))), small, self._resting)
        still = until - self._still_since >= SETTLED
        appeared = cv2.erode((still & new).view(np.uint8), SMALLEST, borderValue=(0,)).any()
        waited = until - self._look_at
        # In fast motion every frame looks like a cut.
        cut = until - self._cut_at >= SETTLED and (waited > MOVING / 2 or not self._look_at)
        if not (appeared or ((cut or waited > MOVING) and new.mean() > CUT)):
            return False
        self._looked_at, self._look_at, self._cut_at = small, until, math.inf
        return True


def _differs(first: Array, second: Array) -> Array:
    return np.asarray(
        cv2.resize(np.abs(first - second), GRID, interpolation=cv2.INTER_AREA) > CHANGED
    )


def _frames(data: bytes, demuxer: str, extraction: Extraction) -> Iterator[tuple[float, Any]]:
    """With the seconds from the first. The demuxer is named, and may open nothing else."""
    av, limits = need("av", "video", "Video"), extraction.limits
    with decoding("video"):
        file = av.open(io.BytesIO(data), format=demuxer, options={"protocol_whitelist": "none"})
    with file:
        covers = av.stream.Disposition.attached_pic
        if not (
            stream := next((e for e in file.streams.video if not e.disposition & covers), None)
        ):
            raise PassedBy("This file holds sound, and no video. Give a picture or a video.")
        seconds = (file.duration or 0) / av.time_base
        refuse_over(seconds, limits.seconds, "seconds")
        with decoding("video"):
            limits.check(stream.width or 1, stream.height or 1)
            stream.thread_type, stream.codec_context.options = (
                "AUTO",
                {"max_pixels": str(limits.pixels)},
            )
        first, time, damaged = None, 0.0, False
        try:
            for packet in file.demux(stream):
                try:
                    frames = packet.decode()
                except av.FFmpegError:
                    frames, damaged = [], True
                for frame in frames:
                    first = frame.time if first is None else first
                    time = time + SAMPLED / 3 if frame.time is None else frame.time - (first or 0)
                    refuse_over(time, limits.seconds, "seconds")
                    extraction.progress(int(time), math.ceil(max(seconds, time)))
                    damaged |= frame.is_corrupt
                    yield time, frame
        except av.FFmpegError:
            damaged = True
        if damaged:
            extraction.notices.append(Notice("video-damaged"))


def _small(frame: Any) -> Array:
    width, height = np.multiply(GRID, BLOCK).tolist()
    return np.asarray(
        frame.reformat(width, height, "gray", interpolation="AREA").to_ndarray(), float
    )


def _upright(frame: Any) -> Array:
    image = frame.to_ndarray(format="rgb24")
    return np.ascontiguousarray(np.rot90(image, round(frame.rotation / 90)))


def _clock(seconds: float) -> str:
    minutes, tenths = divmod(round(max(seconds, 0) * 10), 600)
    return f"{minutes}:{tenths / 10:04.1f}"
