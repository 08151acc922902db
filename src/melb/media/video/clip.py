"""Read a video from end to end. The demuxer is named, and may open nothing else."""

import math
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any

from melb.errors import BadImage, need
from melb.media.extraction import refuse_over
from melb.media.opened import Limits, PassedBy, decoding
from melb.media.video.shown import Look, Shown
from melb.storage.content import Content, Reader

USUAL_FRAME = 1 / 30
"""Seconds, for a frame that does not say how long it lasts."""
LONGEST_GAP = 10.0
"""Seconds. Where a broadcast's parts were joined, its clock starts again or jumps further."""
DECODED_AHEAD = 8
"""Frames, each by a thread of its own, so that decoding goes on while a frame is looked at."""
BROADCASTS = ("mpegts", "mpeg")
ODD_TAGS = {"metadata_errors": "surrogateescape"}


def library() -> Any:
    return need("av", "video", "Video")


class Clip:
    """What is known of it grows as it is read. It can be read again."""

    def __init__(self, content: Content, demuxer: str, limits: Limits) -> None:
        self.content, self.demuxer, self._limits = content, demuxer, limits
        self.damaged = demuxer == "matroska" and len(content) < _stated_length(content[:128])
        """Whether some of it is missing, or could not be decoded."""
        self.count, self.end = 0, 0.0
        """Its frames, and when the last one ends."""
        self.look: Look | None = None

    @contextmanager
    def opened(self) -> Iterator[tuple[Any, Any]]:
        """The file, and the stream that a player shows."""
        av, limits = library(), self._limits
        with decoding("video"):
            options = {"protocol_whitelist": "none"}
            file = av.open(Reader(self.content), "r", self.demuxer, options, **ODD_TAGS)
        with file:
            moving = [each for each in file.streams.video if not is_cover(each)]
            if not moving:
                raise PassedBy("This file holds sound, and no video. Give a picture or a video.")
            stream = max(moving, key=lambda e: bool(e.disposition & av.stream.Disposition.default))
            if self.demuxer not in BROADCASTS:
                refuse_over((file.duration or 0) / av.time_base, limits.seconds, "seconds")
            with decoding("video"):
                if stream.codec_context is None:
                    raise NotImplementedError("its codec")
                limits.check(stream.width or 1, stream.height or 1)
                stream.thread_type, stream.thread_count = "AUTO", DECODED_AHEAD
                stream.codec_context.options = {"max_pixels": str(limits.pixels)}
            yield file, stream

    def frames(self, progress: Callable[[int, int], None]) -> Iterator[Shown]:
        with self.opened() as (file, stream):
            yield from self.read(file, stream, [], progress)

    def read(
        self, file: Any, stream: Any, others: list[Any], progress: Callable[[int, int], None]
    ) -> Iterator[Any]:
        """Each frame as a `Shown`; and between them, the packets of the other streams."""
        av, clock = library(), _Clock(self.demuxer in BROADCASTS)
        seconds, self.count = (file.duration or 0) / av.time_base, 0
        packets = file.demux([stream, *others])
        while (packet := self._tried(lambda: next(packets, None))) is not None:
            if packet.stream is not stream:
                yield packet
                continue
            self.damaged |= packet.is_corrupt
            for frame in self._tried(packet.decode) or ():
                yield self._shown(frame, stream, clock)
                progress(int(clock.time), math.ceil(max(seconds, clock.time)))
        if not self.count:
            raise BadImage("No frame of this video can be decoded. Try another copy of it.")

    def _shown(self, frame: Any, stream: Any, clock: "_Clock") -> Shown:
        self.look = self.look or Look.of(frame, stream)
        refuse_over(time := clock.of(frame), self._limits.seconds, "seconds")
        self.damaged |= frame.is_corrupt
        self.count, self.end = self.count + 1, time + clock.lasts
        return Shown(time, frame, self.look)

    def _tried(self, step: Callable[[], Any]) -> Any:
        try:
            return step()
        except library().FFmpegError:
            self.damaged = True
            return None


def is_cover(stream: Any) -> bool:
    kinds = library().stream.Disposition
    return bool(stream.disposition & (kinds.attached_pic | kinds.timed_thumbnails))


def _stated_length(head: bytes) -> int:
    """Of a Matroska file, whose demuxer ends in silence where it is cut short. 0 if unknown."""
    before, segment, rest = head.partition(b"\x18\x53\x80\x67")
    if not (rest and rest[0]):
        return 0
    width = 9 - rest[0].bit_length()
    unknown = (1 << 7 * width) - 1
    size = int.from_bytes(rest[:width]) & unknown
    return 0 if size == unknown else len(before + segment) + width + size


class _Clock:
    """The time as a player counts it, which never runs back."""

    def __init__(self, may_jump: bool) -> None:
        self._may_jump, self._origin = may_jump, None
        self.time, self.lasts = 0.0, 0.0

    def of(self, frame: Any) -> float:
        due = self.time + self.lasts
        if frame.time is not None:
            step = math.nan if self._origin is None else frame.time - self._origin - self.time
            if not -1 < step < (LONGEST_GAP if self._may_jump else math.inf):
                self._origin = frame.time - due
            due = max(frame.time - self._origin, self.time)
        self.time = due
        self.lasts = float((frame.duration or 0) * (frame.time_base or 0)) or USUAL_FRAME
        return due
