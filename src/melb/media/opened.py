"""What every format speaks: an opened picture file, frames, metadata and limits."""

import re
from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field, replace

import numpy as np

from melb.errors import BadImage, CannotMark, MelbError, TooLarge, is_out_of_memory
from melb.imaging.arrays import Array, full_scale
from melb.notices import Notice

HDR = "the HDR colour description, so the picture will look dull"
MANIFEST = "the C2PA manifest"


class Damaged(BadImage):
    """Marking refuses it, and detection reads what is there."""


class PassedBy(BadImage):
    """It starts like a picture or a video, but a run over a folder passes it by."""


@dataclass(frozen=True)
class Limits:
    pixels: int = 400_000_000
    """In one frame."""
    all_pixels: int = 2_000_000_000
    frames: int = 2000
    bytes: int = 2 << 30
    members: int = 20_000
    """This and the rest are for documents and video."""
    nesting: int = 3
    pages: int = 2000
    seconds: int = 4 * 3600
    video_bytes: int = 1 << 40
    """For a video that is not held in memory."""

    @property
    def unpacked(self) -> int:
        return min(8 * self.bytes, 4 << 30)

    def check_bytes(self, count: int) -> None:
        if count > self.bytes:
            raise TooLarge(
                f"The file is over the limit of {self.bytes:,} bytes. Use a smaller one."
            )

    def check(self, width: int, height: int, frames: int = 1) -> None:
        if width < 1 or height < 1 or frames < 1:
            raise ValueError("it has no pixels")
        if width * height > self.pixels:
            raise TooLarge(
                f"The picture is {width} x {height}, over the limit of {self.pixels:,} pixels. "
                "Scale it down, or cut it into parts."
            )
        if frames > self.frames or width * height * frames > self.all_pixels:
            raise TooLarge(
                f"The file has {frames:,} frames, over the limit of {self.frames:,} frames or "
                f"{self.all_pixels:,} pixels in all. Split it."
            )


LIMITS = Limits()


@dataclass
class Frame:
    """One picture as it is stored, before any orientation."""

    samples: Array
    """Rows x columns x samples: the colour channels, then any others."""
    channels: int
    """1 for grey, 3 for RGB, 4 for CMYK."""
    orientation: int = 1
    """As in EXIF."""
    duration: float = 0
    """Milliseconds."""
    alpha: int | None = 0
    """Which of the samples beyond colour is alpha, if there are any. A saved selection is not."""
    premultiplied: bool = False
    crop: tuple[slice, slice] = (slice(None), slice(None))
    """The rows and columns that a viewer shows."""

    @classmethod
    def of(cls, samples: Array, orientation: int = 1, duration: float = 0) -> "Frame":
        """From grey or RGB samples, with or without alpha."""
        samples = samples.reshape(*samples.shape[:2], -1)
        return cls(samples, 1 if samples.shape[2] < 3 else 3, orientation, duration)

    @property
    def has_alpha(self) -> bool:
        return self.alpha is not None and self.samples.shape[2] > self.channels + self.alpha

    @property
    def visible(self) -> Array:
        """The colour channels, then alpha if it has that."""
        if self.has_alpha and self.alpha:
            return self.samples[..., [*range(self.channels), self.channels + self.alpha]]
        return self.samples[..., : self.channels + self.has_alpha]

    def straight(self) -> "Frame":
        """As a viewer shows it: cropped, with no other channels, and with straight alpha."""
        samples = self.visible[self.crop]
        if self.premultiplied and self.has_alpha:
            top, cover = full_scale(samples), samples[..., -1:].astype(np.float32)
            colour = np.minimum(samples[..., :-1] * (top / np.maximum(cover, 1e-9)), top) * (
                cover > 0
            )
            whole = colour if samples.dtype.kind == "f" else np.rint(colour)
            samples = np.dstack([whole.astype(samples.dtype), samples[..., -1:]])
        return Frame(samples, self.channels, self.orientation, self.duration)


@dataclass
class Metadata:
    """What can travel from one format to another."""

    icc: bytes | None = None
    exif: bytes | None = None
    """A TIFF structure, without JPEG's prefix."""
    xmp: bytes | None = None
    iptc: bytes | None = None
    text: dict[str, str] = field(default_factory=dict)
    dpi: tuple[float, float] | None = None
    loops: int = 0
    """How often an animation plays; 0 is for ever."""
    others: list[str] = field(default_factory=list)
    """Names of what only the file's own format can keep."""

    def unsigned(self) -> "Metadata":
        return replace(self, others=[each for each in self.others if each != MANIFEST])


@dataclass
class Writing:
    """How to write a file, and what there is to tell the user about it."""

    quality: int | None = None
    strip: bool = False
    effort: int = 0
    """From 0 to MOST_EFFORT: how many times the mark has been lost in lossy encoding."""
    signed: bool = False
    """Whether it will be signed, with any credentials of the source as the parent."""
    reduction: Callable[[int, int], float] = lambda rows, columns: 1
    """Of a picture of this size, to the scale at which its detail has to be kept."""
    bands: tuple[float, float] = (0.5, 0.5)
    """Cycles per pixel at that scale, up to which luma and chroma have to be kept."""
    notices: list[Notice] = field(default_factory=list)

    def notice(self, code: str, **fields: object) -> None:
        notice = Notice(code, **fields)
        if notice not in self.notices and not (self.signed and code == "signature-broken"):
            self.notices.append(notice)


MOST_EFFORT = 3
UNFILLED = bytes(1024)
"""No lossy codec ends so, but a download that set its whole room aside does."""

_NO_MEMORY = "There is not enough memory for this picture. Scale it down."
_UNSUPPORTED = re.compile(
    "unsupported|not supported|not implemented|cannot handle|requires the", re.I
)


class ImageFile(ABC):
    """An opened file. Opening reads headers and checks the limits; pixels are decoded on demand."""

    count: int = 1
    bilevel: bool = False
    lossy: bool = False
    sound: bool = False
    """Set for one that melb has just written, which a decoder need not mistrust."""
    rewritable: bool = True
    """If not, a file with other pixels must be made anew."""

    @abstractmethod
    def __init__(self, data: bytes, limits: Limits) -> None: ...

    @abstractmethod
    def frames(self) -> Iterator[Frame]: ...

    @abstractmethod
    def metadata(self) -> Metadata: ...

    def fitted(self, frame: Frame, writing: Writing) -> Frame:
        """As `rewrite` can store it."""
        return frame

    def rewrite(self, frames: Iterator[Frame], writing: Writing) -> bytes:
        """The same file with these pixels, if it is `rewritable`."""
        raise NotImplementedError


@contextmanager
def decoding(name: str) -> Iterator[None]:
    """Decoders raise all kinds of error on a damaged file; users get one."""
    try:
        yield
    except MelbError:
        raise
    except Exception as error:
        if is_out_of_memory(error):
            raise TooLarge(_NO_MEMORY) from None
        cause = _cause(error)
        if isinstance(error, NotImplementedError) or _UNSUPPORTED.search(cause):
            raise BadImage(
                f"This {name} file uses something that melb cannot read ({cause}).",
                "Convert it to PNG first.",
            ) from error
        raise Damaged(
            f"This {name} file is damaged or cut short ({cause}).", "Try another copy of it."
        ) from error


@contextmanager
def encoding(name: str) -> Iterator[None]:
    """Whatever fails here is no fault of the file, which has been decoded."""
    try:
        yield
    except MelbError:
        raise
    except MemoryError:
        raise TooLarge(_NO_MEMORY) from None
    except Exception as error:
        raise CannotMark(
            f"melb cannot write this picture as {name} ({_cause(error)}).", Notice("other-format")
        ) from error


def _cause(error: Exception) -> str:
    return str(error).strip().partition("\n")[0][:120] or type(error).__name__
