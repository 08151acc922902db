"""A picture at each size at which it is searched. Each is made once, when first asked for."""

import cv2
import numpy as np

from melb.imaging.filters import Channel
from melb.imaging.geometry import scaling, shifting
from melb.sealed.search.frame import Frame
from melb.sealed.search.views import Level
from melb.sealed.signal.plane import Plane
from melb.sealed.signal.whitening import decimate, whiten, whiten_chroma

OWN = -2
"""A size is a power of sqrt(2) times the plane's. An unchanged picture is read at this one."""


class Pyramid:
    def __init__(self, plane: Plane) -> None:
        self.plane = plane
        self.unchanged = Frame(plane, np.eye(3), (0, 0), plane.shape)
        self._grey: dict[int, Level] = {}
        self._coloured: dict[int, Level] = {}
        self._halved: dict[int, Channel] = {0: plane.luma}

    def grey(self, power: int) -> Level:
        if power not in self._grey:
            self._grey[power] = self._denser(power) if power > 0 else self._reduced(power)
        return self._grey[power]

    def coloured(self, power: int) -> Level:
        """At OWN or below. It is `grey` for a picture without colour."""
        grey, plane = self.grey(power), self.plane
        if power not in self._coloured and plane.chroma:
            if power == OWN:
                chroma = self.unchanged.whitened_chroma
            else:
                *both, guide = (_smaller(each, power - OWN) for each in (*plane.chroma, plane.half))
                chroma = whiten_chroma(both, guide)
            self._coloured[power] = Level(plane, grey.to_plane, [*grey.whitened, *chroma], grey)
        return self._coloured.get(power, grey)

    def middle(self, power: int, side: int) -> Level:
        """The middle square of a grey level, without making the rest."""
        if power == OWN or power > 0:  # the one is made anyway, and the other is of a thumbnail
            return self.grey(power).middle(side)
        even, step = power + power % 2, 2 ** (-power / 2)
        source, side = self._luma(even), round(side * 2 ** ((even - power) / 2))
        top, left = (max(0, each - side) // 2 for each in source.shape)
        part = _smaller(source[top : top + side, left : left + side], power - even)
        corner = shifting(left * 2 ** (-even / 2), top * 2 ** (-even / 2))
        return Level(self.plane, corner @ scaling(step), [whiten(part)])

    def _reduced(self, power: int) -> Level:
        if power == OWN:
            return Level(self.plane, scaling(2), [self.unchanged.whitened])
        luma = _smaller(self._luma(power + power % 2), -(power % 2))
        return Level(self.plane, scaling(2 ** (-power / 2)), [whiten(luma)])

    def _luma(self, power: int) -> Channel:
        if power not in self._halved:
            self._halved[power] = decimate(self._luma(power + 2))
        return self._halved[power]

    def _denser(self, power: int) -> Level:
        plane = self.plane
        denser = plane.at_density(2 ** (power / 2))
        zoom, luma = 2 ** (power / 2) * plane.shape[0] / denser.shape[0], denser.luma
        if zoom < 1.01:
            return Level(denser, np.eye(3), [whiten(luma)])
        luma = cv2.resize(luma, None, fx=zoom, fy=zoom, interpolation=cv2.INTER_CUBIC)
        return Level(denser, scaling(1 / zoom), [whiten(luma)])


def _smaller(channel: Channel, power: int) -> Channel:
    for _ in range(-power // 2):
        channel = decimate(channel)
    return cv2.resize(channel, None, fx=0.5**0.5, fy=0.5**0.5) if power % 2 else channel
