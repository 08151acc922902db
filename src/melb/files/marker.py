"""Mark the decoded frames of one file."""

import math
from dataclasses import dataclass, replace

import numpy as np

from melb import api
from melb.credentials.signing import Signing
from melb.errors import BadOption
from melb.files.containers import exif
from melb.files.opened import (
    Frame,
    Writing,
)
from melb.files.viewing import picture_of
from melb.imaging.arrays import WHITE, Array, full_scale
from melb.imaging.filters import Rounding
from melb.imaging.pixels import Picture
from melb.inputs import validate
from melb.keys import Key
from melb.register.entries import Described, Kept
from melb.sealed import Sealed

ROOM_UNDER_ALPHA = 3.0
SAMPLE = 50_000
"""About so many pixels measure what an encoder cost."""


@dataclass(frozen=True)
class Options:
    """Everything but the key and the id that decides what embedding writes."""

    scheme: api.Scheme = api.DEFAULT_SCHEME
    quality: int | None = None
    strip_metadata: bool = False
    text: str | None = None
    replace: bool = False
    register: str | None = None
    note: str | None = None
    signing: Signing | None = None

    def __post_init__(self) -> None:
        api.check_options(None, self.scheme, self.text, self.replace)
        api.register_place(self.scheme, self.register, self.note)
        if self.signing and not isinstance(self.scheme, Sealed):
            raise BadOption(
                "A signature names the mark's id, and the paper scheme has none. Use sealed."
            )
        validate.flag("strip_metadata", self.strip_metadata)
        if self.quality is not None:
            validate.whole("quality", self.quality, 1, 100)


class Marker:
    """Marks frames one by one, all with the id of the first."""

    def __init__(
        self,
        key: Key,
        id: int | None,
        options: Options,
        writing: Writing,
        told: Described,
        stored: Rounding | None,
    ) -> None:
        self._key, self._options, self._writing, self._told = key, options, writing, told
        self._stored = stored
        self.entries: list[Kept] = []
        self.id, self.psnr = id, math.inf
        self.replaced: int | None = None
        self._sample: Array | None = None

    def psnr_of(self, written: Picture) -> float:
        """Against the first frame as it was marked, where it is not transparent."""
        error = (_sample_of(written.colour) - self._sample) ** 2
        if written.alpha is not None:
            error *= _sample_of(written.alpha[..., None]) ** 2
        return -10 * math.log10(float(error.mean()) + 1e-12)

    def __call__(self, frame: Frame) -> Frame:
        options, cover = self._options, frame.visible[..., -1:] if frame.has_alpha else None
        if frame.premultiplied and cover is not None:
            frame = _held_under(frame, cover, ROOM_UNDER_ALPHA)
        picture = picture_of(frame)
        colour = exif.upright(picture.colour, frame.orientation)
        alpha = None if cover is None else exif.upright(cover, frame.orientation)[..., 0]
        id = self.id if options.text is None else None
        told = self._told if options.register else None
        marked, kept = api.embed_picture(
            colour,
            alpha,
            self._key,
            id,
            options.text,
            options.replace,
            options.scheme,
            told,
            self._stored,
        )
        self.id, self.psnr = marked.id, min(self.psnr, marked.psnr)
        self.replaced = marked.replaced if self.replaced is None else self.replaced
        for notice in marked.notices:
            self._writing.notice(notice)
        if kept:
            self.entries.append(kept)
        del colour
        self._sample = _sample_of(marked.image) if self._sample is None else self._sample
        samples = picture.restore(exif.stored(marked.image, frame.orientation))
        if frame.samples.shape[2] > frame.channels:
            samples = np.dstack([samples, frame.samples[..., frame.channels :]])
        frame = replace(frame, samples=samples)
        return _held_under(frame, cover, 0) if frame.premultiplied and cover is not None else frame


def _sample_of(samples: Array) -> Array:
    """From 0 to 1. The step is odd, so that it meets every place in a codec's blocks."""
    step = math.isqrt(samples[..., 0].size // SAMPLE) | 1
    return np.asarray(samples[::step, ::step] / np.float32(full_scale(samples)))


def _held_under(frame: Frame, cover: Array, room: float) -> Frame:
    """Premultiplied colour may not exceed alpha. `room`, in grey levels, is left for the mark."""
    top, samples = full_scale(cover), frame.samples.copy()
    most = np.where(cover < top, (cover - np.float32(room * top / WHITE)).clip(0), cover)
    colour = samples[..., : frame.channels]
    np.minimum(colour, most.astype(colour.dtype), out=colour)
    return replace(frame, samples=samples)
