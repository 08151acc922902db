"""Checks for options, shared by the schemes and the entry points."""

import re
from numbers import Integral, Real

from melb.errors import BadOption


def number(name: str, value: object, low: float, high: float) -> None:
    if isinstance(value, bool) or not isinstance(value, Real) or not low <= float(value) <= high:
        raise BadOption(f"{name} must be a number from {low:g} to {high:g}, not {value!r}.")


def whole(name: str, value: object, low: int, high: int) -> None:
    if isinstance(value, bool) or not isinstance(value, Integral) or not low <= int(value) <= high:
        raise BadOption(f"{name} must be a whole number from {low} to {high}, not {value!r}.")


def flag(name: str, value: object) -> None:
    if not isinstance(value, bool):
        raise BadOption(f"{name} must be True or False, not {value!r}.")


def hex_id(text: str) -> int:
    if not re.fullmatch(r"(0[xX])?[0-9a-fA-F]{1,16}", text.strip()):
        raise BadOption("An id is 1 to 16 hex digits, such as 00c0ffee. Or leave it out.")
    return int(text, 16)
