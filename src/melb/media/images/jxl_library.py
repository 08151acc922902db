"""What imagecodecs does not pass on of libjxl, called in the copy that it has loaded."""

import ctypes
import struct
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import numpy as np

from melb.errors import need
from melb.imaging.arrays import Array

_NEEDS_A_BUFFER, _COLOUR_ENCODING, _FULL_IMAGE = 5, 0x100, 0x1000
_OF_THE_SAMPLES, _FLOAT = 1, 0
_SINCE = 9000
"""The version from which the functions take these arguments."""


def profile_of_samples(data: bytes) -> bytes | None:
    """The ICC profile of the samples as they are decoded; None where libjxl is out of reach."""
    with _decoder(data, _COLOUR_ENCODING) as call:
        size = ctypes.c_size_t()
        if not call or call("ProcessInput") != _COLOUR_ENCODING:
            return None
        call("GetICCProfileSize", _OF_THE_SAMPLES, ctypes.byref(size))
        found = ctypes.create_string_buffer(size.value)
        return None if call("GetColorAsICCProfile", _OF_THE_SAMPLES, found, size) else found.raw


def floats(data: bytes, shape: tuple[int, int, int]) -> Array | None:
    """The samples as they are stored, not rounded to the file's depth."""
    with _decoder(data, _FULL_IMAGE) as call:
        if not call or call("ProcessInput") != _NEEDS_A_BUFFER:
            return None
        samples, form = np.empty(shape, np.float32), struct.pack("IiiN", shape[2], _FLOAT, 0, 0)
        buffer = ctypes.c_void_p(samples.ctypes.data), ctypes.c_size_t(samples.nbytes)
        refused = call("SetImageOutBuffer", form, *buffer)
        return None if refused or call("ProcessInput") != _FULL_IMAGE else samples


@contextmanager
def _decoder(data: bytes, event: int) -> Iterator[Any]:
    """Gives a function that calls JxlDecoder's by name, or None."""
    try:
        library: Any = ctypes.CDLL(need("imagecodecs._jpegxl", "codecs", "JPEG XL").__file__)
        usable = library.JxlDecoderVersion() >= _SINCE
    except (OSError, AttributeError):
        usable = False
    if not usable:
        yield None
        return
    library.JxlDecoderCreate.restype = ctypes.c_void_p
    decoder = ctypes.c_void_p(library.JxlDecoderCreate(None))

    def call(name: str, *arguments: object) -> int:
        return int(getattr(library, f"JxlDecoder{name}")(decoder, *arguments))

    try:
        call("SubscribeEvents", event)
        call("SetKeepOrientation", 1)
        call("SetInput", data, ctypes.c_size_t(len(data)))
        yield call
    finally:
        call("Destroy")
