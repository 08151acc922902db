"""One frame of a file as a source: marked as a viewer shows it, and put back as it is stored."""

from dataclasses import replace

import numpy as np

from melb.imaging.arrays import WHITE, Array, full_scale
from melb.keys import Key
from melb.media.containers import exif
from melb.media.opened import Frame
from melb.media.viewing import picture_of
from melb.pipeline.mark.source import PixelSource
from melb.pipeline.request import MarkRequest

ROOM_UNDER_ALPHA = 3.0
ANALYSIS = 20 << 20
"""About so many bytes hold what is worked out of a frame."""


class FrameSource(PixelSource):
    def __init__(self, frame: Frame, request: MarkRequest, key: Key) -> None:
        self._frame = frame = _under_alpha(frame, ROOM_UNDER_ALPHA)
        self._picture, self.size = picture_of(frame), frame.samples.nbytes + ANALYSIS
        alpha = (
            exif.upright(frame.visible[..., -1:], frame.orientation) if frame.has_alpha else None
        )
        colour = exif.upright(self._picture.colour, frame.orientation)
        super().__init__(colour, None if alpha is None else alpha[..., 0], request, key)

    def frame_with(self, colour: Array) -> Frame:
        frame = self._frame
        samples = self._picture.restore(exif.stored(colour, frame.orientation))
        if frame.samples.shape[2] > frame.channels:
            samples = np.dstack([samples, frame.samples[..., frame.channels :]])
        return _under_alpha(replace(frame, samples=samples), 0)


def _under_alpha(frame: Frame, room: float) -> Frame:
    """Premultiplied colour may not exceed alpha. `room`, in grey levels, is left for the mark."""
    if not (frame.premultiplied and frame.has_alpha):
        return frame
    cover, samples = frame.visible[..., -1:], frame.samples.copy()
    top, colour = full_scale(cover), samples[..., : frame.channels]
    most = np.where(cover < top, (cover - np.float32(room * top / WHITE)).clip(0), cover)
    np.minimum(colour, most.astype(colour.dtype), out=colour)
    return replace(frame, samples=samples)
