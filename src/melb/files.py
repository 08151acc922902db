"""The names that this module has always had. Their home is `melb`."""

from melb.api import Register, detect_file, embed_file
from melb.report.marked import MarkedFile

__all__ = ["MarkedFile", "Register", "detect_file", "embed_file"]
