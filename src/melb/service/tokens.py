"""The tokens that are valid now, each with its roles."""

import hashlib
import logging
import re
from enum import StrEnum, auto
from pathlib import Path
from typing import NamedTuple

from melb.errors import BadOption
from melb.inputs.text import decode

SHORTEST = 16


class Role(StrEnum):
    MARK = auto()
    CHECK = auto()
    ADMINISTER = auto()
    """It has the others too."""


class Holder(NamedTuple):
    name: str
    roles: frozenset[Role]


def checked(token: str, called: str = "The token") -> str:
    if len(token) < SHORTEST or not (token.isascii() and token.isprintable()):
        raise BadOption(
            f"{called} must be at least {SHORTEST} plain ASCII characters. "
            "Make one with: openssl rand -hex 24"
        )
    return token


class Tokens:
    """They are looked up by their digests, so the time that takes shows nothing of them."""

    def __init__(self, single: str, file: Path | None) -> None:
        self._single = {_digest(single): Holder("owner", frozenset(Role))} if single else {}
        self._file, self._text = file, self._read(file)
        self._listed = _parsed(self._text)

    def holder(self, token: str) -> Holder | None:
        """The file is read each time. While it is unsound, none of its tokens is valid."""
        try:
            if (text := self._read(self._file)) != self._text:
                self._text, self._listed = text, {}
                self._listed = _parsed(text)
        except BadOption as error:
            self._text, self._listed = "", {}
            logging.getLogger("melb").error("%s", error)
        return (self._listed | self._single).get(_digest(token))

    @staticmethod
    def _read(file: Path | None) -> str:
        try:
            return decode(file.read_bytes()) if file else ""
        except OSError as error:
            raise BadOption(f"Cannot read the tokens: {error.strerror}. Check the path.") from None


def _parsed(text: str) -> dict[bytes, Holder]:
    """No message quotes a line, as it holds a token."""
    listed = {}
    for number, line in enumerate(text.splitlines(), 1):
        if (words := line.split()) and not words[0].startswith("#"):
            where, roles = (
                f"Line {number} of the tokens",
                set(re.split("[,+]", "".join(words[1:2]))),
            )
            if len(words) != 3 or not roles <= set(Role):
                raise BadOption(
                    f"{where} must be a name, roles and a token. The roles are {','.join(Role)}."
                )
            own = frozenset(Role if Role.ADMINISTER in roles else map(Role, roles))
            listed[_digest(checked(words[2], f"{where}: the token"))] = Holder(words[0], own)
    return listed


def _digest(token: str) -> bytes:
    return hashlib.sha256(token.encode(errors="replace")).digest()
