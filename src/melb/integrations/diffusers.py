"""Mark every picture that a diffusers pipeline returns."""

import dataclasses
import functools
import inspect
import threading
import warnings
from collections.abc import Callable
from dataclasses import is_dataclass
from typing import Any

import numpy as np
from PIL import Image

from melb.errors import BadOption, CannotMark
from melb.integrations import batches
from melb.keys import Key, key_list
from melb.pipeline.request import DEFAULT_SCHEME, MarkRequest, Scheme, register_place
from melb.sealed import Sealed, check_size
from melb.storage.disk import PathLike

__all__ = ["Marker", "UnmarkedWarning", "attach"]

FIELDS = ("images", "image")
"""Those of a pipeline's output that hold pictures."""
_calls = threading.local()
"""`depth` counts this thread's calls to attached pipelines that are under way."""


class UnmarkedWarning(UserWarning):
    """Something left a pipeline, or its decoder, without the mark."""


def attach(
    pipeline: Any,
    key: Key,
    *,
    id: int | Callable[[], int] | None = None,
    text: str | None = None,
    scheme: Scheme = DEFAULT_SCHEME,
    register: PathLike | None = None,
    note: str | None = None,
    keep_picture: bool = True,
) -> "Marker":
    """From now on, the pipeline's pictures come out marked. `id` may be called for each one."""
    (key,) = key_list([key])
    asked = MarkRequest(
        scheme, register_place(register), id=0 if callable(id) else id, text=text, note=note,
        keep_picture=keep_picture,
    )  # fmt: skip
    if isinstance(getattr(type(pipeline), "_melb", None), Marker):
        raise BadOption("melb is attached to this pipeline already. Call detach() on its marker.")
    takes = inspect.signature(pipeline.__call__).parameters if callable(pipeline) else {}
    if (
        "output_type" not in takes
        or hasattr(pipeline, "video_processor")
        or not hasattr(pipeline, "image_processor")
        or not _may_give_pictures(type(pipeline).__call__)
    ):
        raise BadOption(
            f"{type(pipeline).__name__} is not a pipeline of still pictures that melb can mark. "
            "Pass each picture that it makes to melb.embed."
        )
    options = {"text": text, "scheme": scheme, "register": asked.register, "note": note}
    return Marker(pipeline, key, id, options | {"keep_picture": keep_picture})


def _may_give_pictures(call: Callable[..., Any]) -> bool:
    """Not if the only classes of output that its code names have no field for them."""
    call = inspect.unwrap(call)
    names = getattr(getattr(call, "__code__", None), "co_names", ())
    named = (call.__globals__.get(name) for name in names if name.endswith("Output"))
    fields = {f.name for each in named if is_dataclass(each) for f in dataclasses.fields(each)}
    return not fields or not fields.isdisjoint(FIELDS)


class Marker:
    """What `attach` returns."""

    def __init__(
        self, pipeline: Any, key: Key, id: int | Callable[[], int] | None, options: dict[str, Any]
    ) -> None:
        self._pipeline, self._key, self._id, self._options = pipeline, key, id, options
        self._class, self._last = type(pipeline), threading.local()
        # Python looks for __call__ on the class. Marking there comes after every step of the
        # pipeline's own, such as another watermark or an inpainting overlay.
        members = {"__call__": self._marking(self._class.__call__), "_melb": self}
        pipeline.__class__ = type(
            self._class.__name__, (self._class,), members | {"__module__": self._class.__module__}
        )
        self._decoder = getattr(pipeline, "vae", None)
        if self._decoder is not None:
            self._decode = self._decoder.decode
            self._decoder.decode = _watched(self._decode)

    @property
    def ids(self) -> list[int | None]:
        """Those of the pictures from this thread's last call, in their order."""
        return list(getattr(self._last, "ids", ()))

    def detach(self) -> None:
        self._pipeline.__class__ = self._class
        if self._decoder is not None:
            self._decoder.decode = self._decode

    def _marking(self, call: Callable[..., Any]) -> Callable[..., Any]:
        signature = inspect.signature(call)

        @functools.wraps(call)
        def marked_call(*arguments: Any, **keywords: Any) -> Any:
            given = signature.bind(*arguments, **keywords).arguments
            size = given.get("height"), given.get("width")
            latent, sealed = (
                given.get("output_type") == "latent",
                isinstance(self._options["scheme"], Sealed),
            )
            if sealed and not latent and isinstance(size[0], int) and isinstance(size[1], int):
                check_size(size[0], size[1])  # before the time is spent
            self._last.ids, _calls.depth = [], getattr(_calls, "depth", 0) + 1
            try:
                result = call(*arguments, **keywords)
            finally:
                _calls.depth -= 1
            if latent:
                _warn(
                    "Latents cannot carry the mark. Attach melb to the pipeline that decodes them."
                )
            elif isinstance(result, tuple):
                return (self._marked(result[0]), *result[1:])
            else:
                held = [name for name in FIELDS if getattr(result, name, None) is not None]
                for name in held or FIELDS[:1]:
                    setattr(result, name, self._marked(getattr(result, name, None)))
            return result

        return marked_call

    def _marked(self, images: Any) -> Any:
        """Pictures, in lists of any depth, or in a batch of floats."""
        if isinstance(images, Image.Image):
            return self._one(images)
        if isinstance(images, list | tuple):
            return type(images)(map(self._marked, images))
        if getattr(images, "ndim", 0) in (3, 5):
            return self._marked(images.reshape(-1, *images.shape[-3:])).reshape(images.shape)
        if getattr(images, "ndim", 0) != 4:
            raise CannotMark(
                "The pipeline gave something other than a batch of pictures. Detach melb."
            )
        channels = 3 if isinstance(images, np.ndarray) else 1  # a tensor has them first
        levels = np.moveaxis(batches.eight_bit(images), channels, 3)
        marked = np.stack([self._one(each) for each in levels])
        return batches.like(
            images, np.ascontiguousarray(np.moveaxis(batches.floats(marked), 3, channels))
        )

    def _one(self, image: Any) -> Any:
        id = self._id() if callable(self._id) else self._id
        marked = batches.mark(image, self._key, id=id, **self._options)
        self._last.ids.append(marked.id)
        return marked.image


def _watched(decode: Callable[..., Any]) -> Callable[..., Any]:
    """from_pipe() makes a pipeline that melb never sees, but it shares this decoder."""

    @functools.wraps(decode)
    def watched_decode(*arguments: Any, **keywords: Any) -> Any:
        if not getattr(_calls, "depth", 0):
            _warn(
                "This picture is not marked: it was decoded outside the pipeline that melb is "
                "attached to. After from_pipe(), attach melb to the new pipeline too."
            )
        return decode(*arguments, **keywords)

    return watched_decode


def _warn(message: str) -> None:
    # A fresh registry, or Python would show it only the first time.
    warnings.warn_explicit(message, UnmarkedWarning, __file__, 0, __name__, {})
