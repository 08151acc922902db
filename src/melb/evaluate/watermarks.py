"""melb's schemes behind the protocol, and finding watermarks and plug-ins by name."""

import math
import runpy
from collections.abc import Callable
from dataclasses import dataclass
from functools import cache
from importlib import import_module
from typing import Any

from melb import api
from melb.errors import BadOption
from melb.evaluate import rivals
from melb.evaluate.protocol import Reading, Watermark
from melb.imaging.arrays import Array
from melb.keys import Key
from melb.paper.scheme import Paper
from melb.pipeline.request import Scheme
from melb.report.view import Report
from melb.sealed import Sealed


@dataclass(frozen=True)
class Melb:
    name: str
    scheme: Scheme
    text_bytes: int = 0
    """The length of a text to carry in place of an id."""

    def embed(self, image: Array, secret: bytes) -> Array:
        id, text = self._message(secret)
        return api.embed(image, Key(secret), id=id, text=text, scheme=self.scheme).image

    def report(self, image: Array, secret: bytes) -> Report:
        return api.detect(image, Key(secret), scheme=self.scheme)

    def read(self, image: Array, secret: bytes) -> Reading:
        report = self.report(image, secret)
        if report.p_value is None:
            return Reading(report.score, report.found)
        return Reading(-math.log10(report.p_value), report.found, self.is_exact(report, secret))

    def is_exact(self, report: Report, secret: bytes) -> bool:
        id, text = self._message(secret)
        return report.text == text if text else report.id == id

    def _message(self, secret: bytes) -> tuple[int | None, str | None]:
        if self.text_bytes:
            return None, secret.hex()[: self.text_bytes]
        return int.from_bytes(secret[:8]) if isinstance(self.scheme, Sealed) else None, None


SEALED = Melb("sealed", Sealed())
PLAIN = {"sealed": SEALED, "paper": Melb("paper", Paper())}
"""As in the paper's experiments on detectability and forensics."""
SEARCHING = {"sealed": SEALED, "paper": Melb("paper", Paper(search="best"))}
"""As in its experiment on cropping."""
ROBUST = {"sealed": SEALED, "paper": Melb("paper", Paper(14, entropy_percentile=50))}
"""As in its experiments on robustness."""
ROBUST_SEARCHING = Melb("paper, searching", Paper(14, entropy_percentile=50, search="best"))

RIVALS: dict[str, Callable[[], Watermark]] = {
    "DwtDct": lambda: rivals.Invisible("DwtDct", "maxDct.py", "EmbedMaxDct"),
    "DwtDctSvd": lambda: rivals.Invisible("DwtDctSvd", "dwtDctSvd.py", "EmbedDwtDctSvd"),
    "RivaGAN": rivals.RivaGan,
    "blind-watermark": rivals.Blind,
}


def watermark(given: str | Watermark) -> Watermark:
    found = _named_watermark(given) if isinstance(given, str) else given
    if not isinstance(found, Watermark):
        raise BadOption(f"{given} is not a watermark: it needs a name, embed() and read().")
    return found


@cache
def _named_watermark(name: str) -> Any:
    rival = {known.lower(): make for known, make in RIVALS.items()}.get(name.lower())
    found = rival or plug_in(name)
    return found() if rival or isinstance(found, type) else found


@cache
def plug_in(address: str) -> Any:
    """The object named by `package.module:name` or `file.py:name`."""
    source, colon, name = address.rpartition(":")
    if not colon:
        raise BadOption(f"{address!r} is not known. Name a plug-in as file.py:name or module:name.")
    try:
        return (runpy.run_path(source) if source.endswith(".py") else vars(import_module(source)))[
            name
        ]
    except Exception as error:
        raise BadOption(f"Cannot load {address}: {error!r}. Check the file and the name.") from None
