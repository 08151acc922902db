"""A register's place as files that only one key can read or make: a line of JSON, then bytes."""

import json
import secrets
from typing import Any

from melb.keys import Key, stream
from melb.storage import places

MAGIC = b"melb register 3\n"
SALT_BYTES = 16
NONCE = bytes(12)
"""Each file has a key of its own."""

Content = tuple[dict[str, Any], bytes]


class Unsound(Exception):
    """A file does not verify."""


class Vault:
    """Paths are relative to the place, with slashes. A file verifies under no path but its own."""

    def __init__(self, place: str, key: Key) -> None:
        self.place, self.key = place, key

    def at(self, path: str) -> str:
        return places.join(self.place, path)

    def read(self, path: str) -> Content | None:
        """None if it is not there."""
        from cryptography.exceptions import InvalidTag

        if (data := places.content(self.at(path))) is None:
            return None
        start = len(MAGIC) + SALT_BYTES
        try:
            body = self._cipher(data[:start]).decrypt(NONCE, data[start:], path.encode())
        except InvalidTag:
            raise Unsound from None
        line, _, rest = body.partition(b"\n")
        return json.loads(line), rest

    def write(self, path: str, header: dict[str, Any], data: bytes) -> None:
        start, line = MAGIC + secrets.token_bytes(SALT_BYTES), json.dumps(header).encode()
        sealed = self._cipher(start).encrypt(NONCE, line + b"\n" + data, path.encode())
        places.write(self.at(path), start + sealed, overwrite=True)

    def remove(self, path: str) -> None:
        places.discard(self.at(path))

    def _cipher(self, start: bytes) -> Any:
        from cryptography.hazmat.primitives.ciphers.aead import AESGCM

        return AESGCM(stream(self.key, "register/3/file", 32, start))
