"""Secret keys: their text form, their files, and the keyed streams drawn from them."""

import base64
import hashlib
import hmac
import os
import re
import secrets
from collections.abc import Iterable
from functools import lru_cache
from pathlib import Path
from typing import TYPE_CHECKING, Self

from melb.errors import BadKey, FileError
from melb.inputs.text import decode
from melb.keys.public import PREFIX as PUBLIC_PREFIX
from melb.keys.public import line_of, tidy
from melb.storage import systems

if TYPE_CHECKING:
    from cryptography.hazmat.primitives.asymmetric.ed25519 import Ed25519PrivateKey

PREFIX = "MELB-KEY-1-"
SECRET_BYTES = 32
CHECKSUM_BYTES = 8
BODY_LETTERS = 64  # base32 of the secret and its checksum
LARGEST_FILE = 4096  # bytes; anything longer is some other file, and is not read
_LOOKS_SECRET = re.compile(r"[A-Z0-9]{48}|MELB-KEY-\d+-[A-Z0-9]{16}", re.IGNORECASE)


class Key:
    """A 256-bit secret. Its repr and every error show the fingerprint at most."""

    __slots__ = ("_secret",)

    def __init__(self, secret: bytes) -> None:
        if not isinstance(secret, bytes | bytearray) or len(secret) != SECRET_BYTES:
            raise BadKey(
                f"A key is made from exactly {SECRET_BYTES} bytes. "
                "Use Key.generate() for a new one, or Key.load(path) for a key file."
            )
        self._secret = bytes(secret)

    @classmethod
    def generate(cls) -> Self:
        """A new random key."""
        return cls(secrets.token_bytes(SECRET_BYTES))

    @classmethod
    def parse(cls, text: str) -> Self:
        """Read a key line, whatever its case, spacing, wrapping or quotes."""
        line = tidy(text)
        if not line.startswith(PREFIX):
            if line.startswith(PUBLIC_PREFIX):
                raise BadKey("This is a key's public line. Give the secret key's file instead.")
            if re.match(r"MELB-KEY-\d+-", line):
                raise BadKey("This key is of a later version. Upgrade melb to use it.")
            raise BadKey(f"This is not a melb key, which starts with {PREFIX} (see `melb keygen`).")
        if line.count(PREFIX) > 1:
            raise BadKey("This holds more than one key. Keep each key in a file of its own.")
        body = line.removeprefix(PREFIX)
        if len(body) != BODY_LETTERS:
            raise BadKey(
                f"The key is mistyped: it has {len(body)} characters after {PREFIX}, "
                f"not {BODY_LETTERS}. Copy the whole line again."
            )
        raw = base64.b32decode(body) if re.fullmatch("[A-Z2-7]+", body) else b""
        if raw[SECRET_BYTES:] != _checksum(raw[:SECRET_BYTES]):
            raise BadKey("The key is mistyped: its checksum does not match. Copy the line again.")
        return cls(raw[:SECRET_BYTES])

    @classmethod
    def load(cls, path: str | os.PathLike[str]) -> Self:
        """Read a key file, in UTF-8, UTF-16 or UTF-32."""
        try:
            with Path(path).open("rb") as file:
                raw = file.read(LARGEST_FILE + 1)
        except (OSError, ValueError) as error:
            if looks_secret(os.fspath(path)):
                raise BadKey(
                    "That looks like a key itself, where the path of a key file belongs. "
                    "Save it in a file, or set MELB_KEY to it."
                ) from None
            cause = getattr(error, "strerror", error)
            raise BadKey(
                f"Cannot read the key file {path}: {cause}. Check the path, or run `melb keygen`."
            ) from None
        try:
            return cls.parse(decode(raw) if len(raw) <= LARGEST_FILE else "")
        except BadKey as error:
            raise BadKey(f"{path}: {error}") from None

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write a new file that only its owner can read. An existing file is never replaced."""
        target = Path(path)
        body = base64.b32encode(self._secret + _checksum(self._secret)).decode()
        if os.path.lexists(target):
            raise FileError(
                f"{target} already exists, and a key file is never overwritten: pictures marked "
                "with the old key would become unreadable. Choose another name."
            )
        try:
            target.parent.mkdir(parents=True, exist_ok=True)
            descriptor = os.open(target, os.O_WRONLY | os.O_CREAT | os.O_EXCL, 0o600)
            try:
                with os.fdopen(descriptor, "w", encoding="ascii") as file:
                    systems.keep_private(target)
                    file.write(f"{PREFIX}{body}\n")
                    file.flush()
                    systems.sync(descriptor)
            except OSError:
                target.unlink()
                raise
        except OSError as error:
            raise FileError(
                f"Cannot write {target}: {error.strerror}. Choose another place."
            ) from None

    @property
    def fingerprint(self) -> str:
        """Twelve hex digits that name the key and say nothing of it."""
        return stream(self, "fingerprint", 6).hex()

    @property
    def public(self) -> str:
        """One line that may be published. With it, anyone can tell this key's proofs."""
        return line_of(public_bytes(self))

    def __repr__(self) -> str:
        return f"<melb.Key {self.fingerprint}>"

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Key) and hmac.compare_digest(self._secret, other._secret)

    def __hash__(self) -> int:
        return hash(self.fingerprint)


def stream(key: Key, label: str, length: int, context: bytes = b"") -> bytes:
    """The PRF behind every keyed pattern: SHAKE-256 of secret, label, a zero byte and context."""
    return hashlib.shake_256(key._secret + label.encode() + b"\0" + context).digest(length)


@lru_cache(maxsize=64)
def public_bytes(key: Key) -> bytes:
    return _identity(key).public_key().public_bytes_raw()


def signature(key: Key, message: bytes) -> bytes:
    return _identity(key).sign(message)


def _identity(key: Key) -> "Ed25519PrivateKey":
    from cryptography.hazmat.primitives.asymmetric.ed25519 import Ed25519PrivateKey

    return Ed25519PrivateKey.from_private_bytes(stream(key, "identity/1", 32))


def looks_secret(text: str) -> bool:
    """Whether `text` may be a key, even a mistyped one, and so must not be shown."""
    return bool(_LOOKS_SECRET.search(tidy(text)))


def key_list(keys: Key | Iterable[Key]) -> list[Key]:
    """One key or several, as a list that is not empty."""
    listed = list(keys) if isinstance(keys, Iterable) else [keys]
    if not listed or not all(isinstance(key, Key) for key in listed):
        raise BadKey("Expected a melb.Key. Get one from Key.generate() or Key.load(path).")
    return listed


def _checksum(secret: bytes) -> bytes:
    return hashlib.sha256(PREFIX.encode() + secret).digest()[:CHECKSUM_BYTES]
