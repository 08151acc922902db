"""Checks for options, shared by the schemes and the entry points."""

import re
from numbers import Integral, Real

from melb.errors import BadOption
from melb.notices import Notice

LONGEST_LABEL = 4000


def number(name: str, value: object, low: float, high: float) -> None:
    if isinstance(value, bool) or not isinstance(value, Real) or not low <= float(value) <= high:
        raise BadOption(f"{name} must be a number from {low:g} to {high:g}, not {value!r}.")


def whole(name: str, value: object, low: int, high: int) -> None:
    if isinstance(value, bool) or not isinstance(value, Integral) or not low <= int(value) <= high:
        raise BadOption(f"{name} must be a whole number from {low} to {high}, not {value!r}.")


def flag(name: str, value: object) -> None:
    if not isinstance(value, bool):
        raise BadOption(f"{name} must be True or False, not {value!r}.")


def hex_id(digits: str) -> int:
    if not re.fullmatch(r"(0[xX])?[0-9a-fA-F]{1,16}", digits.strip()):
        raise BadOption("An id is 1 to 16 hex digits, such as 00c0ffee.", Notice("use-text"))
    return int(digits, 16)


def label(name: str, value: object) -> None:
    """Free text for the register, or None."""
    if value is not None and not (isinstance(value, str) and len(value) <= LONGEST_LABEL):
        raise BadOption(f"{name} must be text of at most {LONGEST_LABEL:,} characters.")


def text(value: object, most_bytes: int) -> None:
    """The messages never repeat it, as it could be a key pasted in the wrong place."""
    if not isinstance(value, str):
        raise BadOption(f"text must be a string, not {type(value).__name__}. For a number, use id.")
    try:
        size = len(value.encode())
    except UnicodeEncodeError:
        raise BadOption(
            "The text is not valid Unicode. Type it again in a terminal that is set to UTF-8."
        ) from None
    if not size:
        raise BadOption("The text is empty.", Notice("give-text"))
    if size > most_bytes:
        raise BadOption(
            f"The text takes {size} bytes of UTF-8, and the mark holds {most_bytes}.",
            Notice("shorten-text"),
        )
