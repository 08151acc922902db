"""Strict reading of a JSON object. Whatever is unknown, too large or of another type is refused."""

import base64
import re
from collections.abc import Iterable
from typing import Any

from melb.errors import BadProof


class Fields:
    def __init__(self, given: object, names: str | Iterable[str]) -> None:
        known = set(names.split() if isinstance(names, str) else names)
        if not isinstance(given, dict) or given.keys() - known:
            raise BadProof("The proof has a part that the format does not allow. Ask for it again.")
        self._given: dict[str, Any] = given

    def __contains__(self, name: str) -> bool:
        return name in self._given

    def refusal(self, name: str) -> BadProof:
        return BadProof(f"The proof's “{name}” is missing or not allowed. Ask for it again.")

    def whole(self, name: str, low: int, high: int) -> int:
        """One that is left out is nought."""
        value = self._given.get(name, 0)
        if type(value) is not int or not low <= value <= high:
            raise self.refusal(name)
        return value

    def text(self, name: str, most: int) -> str:
        value = self._given.get(name)
        if not isinstance(value, str) or len(value) > most:
            raise self.refusal(name)
        return value

    def choice(self, name: str, among: tuple[str, ...]) -> str:
        if (value := self.text(name, 20)) not in among:
            raise self.refusal(name)
        return value

    def hex(self, name: str, length: int) -> bytes:
        if not re.fullmatch(f"[0-9a-f]{{{2 * length}}}", value := self.text(name, 2 * length)):
            raise self.refusal(name)
        return bytes.fromhex(value)

    def binary(self, name: str, most: int) -> bytes:
        """From base64."""
        try:
            value = base64.b64decode(self.text(name, 4 * (most // 3 + 1)), validate=True)
        except ValueError:
            raise self.refusal(name) from None
        return value

    def part(self, name: str, names: str | Iterable[str]) -> "Fields":
        return Fields(self._given.get(name), names)

    def parts(self, name: str, most: int, names: str) -> list["Fields"]:
        value = self._given.get(name, [])
        if not isinstance(value, list) or len(value) > most:
            raise self.refusal(name)
        return [Fields(each, names) for each in value]
