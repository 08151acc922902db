"""An invisible, keyed image watermark that shows where a picture was changed.

Names load on first use, so that the command starts without the numeric libraries.
"""

from importlib import import_module
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from melb.api import detect, embed
    from melb.batch import Summary, detect_many, embed_many
    from melb.errors import (
        AlreadyMarked,
        BadImage,
        BadKey,
        BadOption,
        CannotMark,
        FileError,
        MelbError,
        MissingExtra,
        TooLarge,
    )
    from melb.files import MarkedFile, Register, detect_file, embed_file
    from melb.keys import Key
    from melb.paper.scheme import Paper
    from melb.results import (
        Blocks,
        Credentials,
        Entry,
        Marked,
        Match,
        Processing,
        Reason,
        Region,
        Report,
        Verdict,
    )
    from melb.sealed import Sealed

__all__ = [
    "AlreadyMarked",
    "BadImage",
    "BadKey",
    "BadOption",
    "Blocks",
    "CannotMark",
    "Credentials",
    "Entry",
    "FileError",
    "Key",
    "Marked",
    "MarkedFile",
    "Match",
    "MelbError",
    "MissingExtra",
    "Paper",
    "Processing",
    "Reason",
    "Region",
    "Register",
    "Report",
    "Sealed",
    "Summary",
    "TooLarge",
    "Verdict",
    "detect",
    "detect_file",
    "detect_many",
    "embed",
    "embed_file",
    "embed_many",
]

_HOMES = (
    "errors",
    "keys",
    "paper.scheme",
    "sealed.scheme",
    "results",
    "api",
    "files",
    "batch",
)

if not TYPE_CHECKING:

    def __getattr__(name: str) -> object:
        if name in __all__:
            for home in _HOMES:
                if found := getattr(import_module(f"melb.{home}"), name, None):
                    globals()[name] = found
                    return found
        raise AttributeError(f"module 'melb' has no attribute {name!r}")

    def __dir__() -> list[str]:
        return list(__all__)
