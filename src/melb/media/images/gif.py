"""GIF, which is read but never written: its palette cannot hold a mark."""

import io
from collections.abc import Iterator

from PIL import GifImagePlugin

from melb.inputs.text import of_a_comment
from melb.media import pillow
from melb.media.opened import Frame, ImageFile, Limits, Metadata

_XMP_START, _XMP_END = b"XMP DataXMP", b"\x01\xff\xfe\xfd"


class Gif(ImageFile):
    rewritable = False

    def __init__(self, data: bytes, limits: Limits) -> None:
        self._data = data
        limits.check(int.from_bytes(data[6:8], "little"), int.from_bytes(data[8:10], "little"))
        image = self._open()
        self.count = image.n_frames
        limits.check(*image.size, self.count)

    def frames(self) -> Iterator[Frame]:
        image = self._open()
        mode = "RGBA" if image.has_transparency_data else "RGB"
        yield from pillow.frames_of(image, self.count, mode, 1)

    def metadata(self) -> Metadata:
        info = self._open().info
        comment, repeats = info.get("comment"), info.get("loop")
        return Metadata(
            xmp=self._data.partition(_XMP_START)[2].partition(_XMP_END)[0] or None,
            text={"Comment": of_a_comment(comment)} if comment else {},
            loops=1 if repeats is None else repeats and repeats + 1,
            others=["the ICC profile"] if b"ICCRGBG1012" in self._data else [],
        )

    def _open(self) -> GifImagePlugin.GifImageFile:
        return GifImagePlugin.GifImageFile(io.BytesIO(self._data))
