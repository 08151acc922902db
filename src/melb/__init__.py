"""An invisible, keyed image watermark that shows where a picture was changed."""

from typing import TYPE_CHECKING

from melb.lazy import from_homes
from melb.version import VERSION as __version__

if TYPE_CHECKING:
    from melb.api import Register, detect, detect_file, embed, embed_file
    from melb.batch import Summary, detect_many, embed_many
    from melb.errors import (
        AlreadyMarked,
        BadImage,
        BadKey,
        BadOption,
        BadProof,
        CannotMark,
        FileError,
        MelbError,
        MissingExtra,
        TooLarge,
    )
    from melb.keys import Key
    from melb.paper.scheme import Paper
    from melb.proofs import Proved, Verification, prove, verify
    from melb.report.findings import Match
    from melb.report.maps import Blocks
    from melb.report.marked import Marked, MarkedFile
    from melb.report.values import (
        Credentials,
        Disclosure,
        Entry,
        Join,
        Processing,
        Reason,
        Region,
        Verdict,
    )
    from melb.report.view import Report
    from melb.sealed import Sealed

__all__ = [
    "AlreadyMarked",
    "BadImage",
    "BadKey",
    "BadOption",
    "BadProof",
    "Blocks",
    "CannotMark",
    "Credentials",
    "Disclosure",
    "Entry",
    "FileError",
    "Join",
    "Key",
    "Marked",
    "MarkedFile",
    "Match",
    "MelbError",
    "MissingExtra",
    "Paper",
    "Processing",
    "Proved",
    "Reason",
    "Region",
    "Register",
    "Report",
    "Sealed",
    "Summary",
    "TooLarge",
    "Verdict",
    "Verification",
    "__version__",
    "detect",
    "detect_file",
    "detect_many",
    "embed",
    "embed_file",
    "embed_many",
    "prove",
    "verify",
]

if not TYPE_CHECKING:
    __getattr__ = from_homes(
        __name__, "errors", "keys", "paper.scheme", "sealed.scheme", "results", "api", "batch",
        "proofs",
    )  # fmt: skip

    def __dir__() -> list[str]:
        return list(__all__)
