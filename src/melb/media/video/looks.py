"""The frames of a video that are worth a look: one a shot, and one for each still that appears."""

import math
from collections.abc import Iterator

import cv2
import numpy as np

from melb.imaging.arrays import Array
from melb.inputs.text import clock
from melb.media.extraction import Extracted, Extraction
from melb.media.video.clip import Clip, is_cover, library
from melb.media.video.shown import Shown
from melb.notices import Notice
from melb.storage.content import Content

SAMPLED, SETTLED, MOVING = 0.1, 0.55, 4.0
"""Seconds: between the frames that are compared; for which a part must stand still, or a shot
last, to get a look; and between looks at a shot that keeps changing."""
GRID, BLOCK = (32, 18), 4
CHANGED, CUT = 5.0, 0.6
"""Grey levels by which a block differs; and the share of the blocks that do so at a cut."""
SMALLEST = np.ones((3, 3), np.uint8)
"""Blocks that a still must fill."""


def pictures(data: Content, demuxer: str, extraction: Extraction) -> Iterator[Extracted]:
    clip, shots, last, compared = Clip(data, demuxer, extraction.limits), _Shots(), None, -math.inf
    watcher = extraction.watcher() if extraction.watcher else None
    for shown in clip.frames(extraction.progress):
        if watcher:
            watcher.see(shown)
        # A frame may last for seconds, and how long is known only when the next comes.
        if last is not None and shown.time - compared >= SAMPLED:
            compared = shown.time
            yield from shots.look_at(last, shown.time)
        last = shown
    assert last
    yield from shots.look_at(last, last.time + 2 * SETTLED)
    if watcher:
        watcher.end(clip.end)
    while watcher and watcher.wants_more:
        for shown in clip.frames(extraction.progress):
            watcher.see(shown)
        watcher.end(clip.end)
    if clip.damaged:
        extraction.notices.append(Notice("video-damaged"))
    yield from _other_pictures(clip, extraction)


def _other_pictures(clip: Clip, extraction: Extraction) -> Iterator[Extracted]:
    """A cover is checked. A further video track is named."""
    with clip.opened() as (file, stream):
        for other in (each for each in file.streams.video if each is not stream):
            try:
                if is_cover(other) and other.codec_context:
                    extraction.count(size=(other.width or 1, other.height or 1))
                    yield Extracted("cover", next(file.decode(other)).to_ndarray(format="rgb24"))
                    continue
            except (library().FFmpegError, StopIteration):
                pass
            why = "Only the video track that a player shows first is read."
            extraction.notices.append(Notice("not-checked", why=why).at(f"track {other.index + 1}"))


class _Shots:
    def __init__(self) -> None:
        self._resting = self._last = self._looked_at = np.full(
            np.multiply(GRID, BLOCK)[::-1], -99.0
        )
        self._still_since = np.zeros(GRID[::-1])
        self._cut_at, self._look_at = math.inf, 0.0

    def look_at(self, shown: Shown, until: float) -> Iterator[Extracted]:
        """The frame, if it is worth that."""
        small, since = shown.grey(self._last.shape[:2]), shown.time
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
            return
        self._looked_at, self._look_at, self._cut_at = small, until, math.inf
        yield Extracted(
            clock(since),
            shown.rgb(),
            framed=True,
            time=since,
            moving=~still,
            appeared=bool(appeared),
        )


def _differs(first: Array, second: Array) -> Array:
    return np.asarray(
        cv2.resize(np.abs(first - second), GRID, interpolation=cv2.INTER_AREA) > CHANGED
    )
