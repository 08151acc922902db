"""Take a key's old beacons out of a picture, so that it can be marked again.

The old seal needs no removal: without its payload nobody can read it, and the new seal moves the
same cells.
"""

import cv2
import numpy as np

from melb.errors import CannotMark
from melb.imaging.filters import Channel, fit, halve
from melb.imaging.geometry import warp
from melb.keys import Key
from melb.sealed.detect.stages import STAGES, Effort, sighted
from melb.sealed.format import beacon
from melb.sealed.format import constants as fmt
from melb.sealed.format.messages import Payload
from melb.sealed.kinds import Spectrum
from melb.sealed.search import align, rectangles
from melb.sealed.search.frame import Frame
from melb.sealed.signal import tiles
from melb.sealed.signal.plane import Plane
from melb.sealed.signal.whitening import decimate, whiten, whiten_chroma
from melb.sealed.write.change import Brush
from melb.sealed.write.masking import Mask

MOST_ROUNDS = 10
"""Of finding and removing: a collage has several marks, and a strong one may take two rounds."""
WIDTHS = (40.0, 10.0, 5.0)
"""In samples of the reading grid: the blurs over which the old amplitude is fitted, in turn."""
PROBE = 0.3
"""How much of a trial pattern is taken away to see how the reading answers."""


def without_marks(plane: Plane, key: Key) -> tuple[Plane, tuple[int | None, ...]]:
    """A plane in which the key finds nothing, and the ids that were there; None if unreadable."""
    whole, in_boxes = (stage.share for stage in STAGES[:2])
    plane, ids = _cleared(plane, key, whole)
    for left, top, right, bottom in rectangles.propose_boxes(plane.colour):
        part = plane.part((left, top, right, bottom))
        part, found = _cleared(part, key, in_boxes / rectangles.MOST_BOXES)
        if found:
            colour, ids = plane.colour.copy(), ids + found
            colour[top:bottom, left:right] = part.colour
            plane = plane.with_colour(colour)
    return plane, tuple(dict.fromkeys(id for id in ids if id is not None)) or tuple(ids[:1])


def _cleared(plane: Plane, key: Key, share: float) -> tuple[Plane, list[int | None]]:
    ids: list[int | None] = []
    for _ in range(MOST_ROUNDS):
        if not (sighting := sighted(plane, key, Effort.FULL, share)):
            return plane, ids
        ids.append(sighting.payload.id(key) if sighting.payload else None)
        plane = _subtracted(plane, sighting.frame, key, sighting.payload)
    raise CannotMark("The old marks cannot all be taken out. Mark the unmarked original instead.")


def _subtracted(plane: Plane, frame: Frame, key: Key, payload: Payload | None) -> Plane:
    spectra = beacon.symbols(key, payload)
    if payload:
        frame = align.settle(frame, spectra[0], payload.cell)[0]
    mask = Mask(frame.plane)
    luma = _estimate(frame, 0, frame.luma, spectra[0], frame.sample(_doubled(mask.luma(1))))
    chroma = [
        _estimate(frame, c, frame.sample(each, 2), spectra[c], frame.sample(mask.chroma(), 2))
        for c, each in enumerate(frame.plane.chroma, 1)
    ]
    to_frame = np.linalg.inv(frame.plane.to_picture @ frame.to_plane) @ plane.to_picture
    sign = 1 if frame.plane.negative else -1
    grey, *colours = (
        warp(sign * each, to_frame, plane.shape, cv2.INTER_CUBIC, cv2.BORDER_REFLECT)
        for each in (luma, *map(_doubled, chroma))
    )
    brush = Brush(plane)
    tint = brush.encoded(cv2.transform(cv2.merge(colours), fmt.FROM_CHROMA)) if colours else None
    return plane.with_colour(brush.paint(brush.change(grey, tint)))


def _estimate(
    frame: Frame, channel: int, values: Channel, spectrum: Spectrum, amplitude: Channel
) -> Channel:
    """The old wave in `values`, one channel of the frame: what leaves the reader nothing to hear.

    The spectrum's tilt is fitted first, with the amplitude that melb would have chosen. The
    amplitude is then corrected place by place, since it may be another version's, or edited away.
    """
    side, guide = 2 * tiles.SAMPLED[channel], halve(frame.luma)
    spectrum, amplitude = (
        tiles.shifted(spectrum, channel, *frame.origin),
        fit(amplitude, values.shape),
    )

    def heard(wave: Channel) -> Channel:
        rest = values - wave
        return whiten_chroma([rest], guide)[0] if channel else whiten(decimate(rest))

    def pattern(carriers: Spectrum) -> Channel:
        return tiles.repeat(tiles.draw(carriers, channel, side), values.shape)

    radius = np.hypot(*beacon.carriers(channel).T)
    wave = np.zeros_like(values)
    for width in WIDTHS:
        tilted = pattern(spectrum * (radius - radius.mean()) / radius.std())
        for shape, blur in ((pattern(spectrum), width), (tilted, WIDTHS[0])):
            before, reference = heard(wave), decimate(shape)
            answer = (before - heard(wave + PROBE * amplitude * shape)) / PROBE
            left, per_unit = (_blur(each * reference, blur) for each in (before, answer))
            share = left / (per_unit.clip(0) + 0.1 * abs(per_unit.mean()) + 1e-9)
            wave = wave + fit(_doubled(share), values.shape) * amplitude * shape
    return wave


def _blur(values: Channel, sigma: float) -> Channel:
    side = 2 * round(sigma) + 1
    return cv2.blur(cv2.blur(cv2.blur(values, (side, side)), (side, side)), (side, side))


def _doubled(half: Channel) -> Channel:
    return cv2.resize(half, None, fx=2, fy=2, interpolation=cv2.INTER_CUBIC)
