"""Who signs: a certificate, with a private key in a file or behind a command."""

import os
import shlex
import subprocess
from collections.abc import Callable
from datetime import UTC, datetime
from functools import lru_cache, partial
from typing import Any, NamedTuple

from melb.credentials import certificates
from melb.errors import BadKey, BadOption
from melb.storage.disk import PathLike

COMMAND, COMMAND_SECONDS = "run:", 30
PASSWORD = "MELB_SIGNING_PASSWORD"
_CURVES = {"secp256r1": "es256", "secp384r1": "es384", "secp521r1": "es512"}


class Signer(NamedTuple):
    algorithm: str
    chain: bytes
    """As PEM, with the signer's own certificate first."""
    sign: Callable[[bytes], bytes]


def is_command(key: PathLike) -> bool:
    return str(key).startswith(COMMAND)


def of(chain_path: PathLike, key_path: PathLike) -> Signer:
    """Both are read each time, so that they can be renewed while a service runs."""
    chain = certificates.load(chain_path)
    if is_command(key_path):
        issuers = [each.issuer for each in chain]
        own = next((each for each in chain if each.subject not in issuers), chain[0])
        algorithm = _algorithm(own.public_key(), chain_path)
        sign = partial(_by_command, str(key_path).removeprefix(COMMAND))
    else:
        key = _private_key(
            certificates.pem_in(key_path, "the signing key"), _password(), str(key_path)
        )
        own = next((each for each in chain if each.public_key() == key.public_key()), None)
        if own is None:
            raise BadKey(
                f"{key_path} is not the key of any certificate in {chain_path}. Give the pair."
            )
        sign = partial(_by_key, key, algorithm := _algorithm(key.public_key(), key_path))
    _refuse_unfit(own, chain, chain_path)
    others = [each for each in chain if each is not own and each.issuer != each.subject]
    return Signer(algorithm, certificates.as_pem([own, *others]), sign)


def end_of(chain_path: PathLike) -> datetime:
    end: datetime = min(each.not_valid_after_utc for each in certificates.load(chain_path))
    return end


def _refuse_unfit(own: Any, chain: list[Any], path: PathLike) -> None:
    now = datetime.now(UTC)
    for each in chain:
        start, end = each.not_valid_before_utc, each.not_valid_after_utc
        if not start <= now <= end:
            when = (
                f"expired on {end:%Y-%m-%d}"
                if start <= now
                else f"is not valid until {start:%Y-%m-%d}"
            )
            raise BadOption(f"A certificate in {path} {when}. Get a current one.")
    if own.issuer == own.subject:
        raise BadOption(
            f"The certificate in {path} is self-signed, which C2PA does not allow. Get one "
            "from an authority, or try `melb certgen`."
        )


def _password() -> bytes | None:
    if path := os.environ.get(f"{PASSWORD}_FILE"):
        return certificates.pem_in(path, "the signing key's password").rstrip(b"\r\n")
    return os.fsencode(os.environ.get(PASSWORD, "")) or None


@lru_cache(1)  # a password is slow to try
def _private_key(pem: bytes, password: bytes | None, path: str) -> Any:
    from cryptography.hazmat.primitives.serialization import load_pem_private_key

    is_locked = b"ENCRYPTED" in pem
    if is_locked and not password:
        raise BadKey(f"{path} has a password. Set {PASSWORD}, or {PASSWORD}_FILE.")
    try:
        return load_pem_private_key(pem, password if is_locked else None)
    except Exception:  # its message could quote the key
        if is_locked:
            raise BadKey(f"The password does not open {path}. Correct {PASSWORD}.") from None
        raise BadKey(f"{path} holds no private key. Give the signer's, as PEM.") from None


def _algorithm(public: Any, path: PathLike) -> str:
    kinds = {"RSAPublicKey": "ps256", "Ed25519PublicKey": "ed25519"}
    curve = getattr(getattr(public, "curve", None), "name", "")
    if found := _CURVES.get(curve) or kinds.get(type(public).__name__):
        return found
    raise BadKey(f"C2PA cannot sign with the kind of key in {path}. Use P-256, RSA or Ed25519.")


def _by_key(key: Any, algorithm: str, message: bytes) -> bytes:
    from cryptography.hazmat.primitives import hashes
    from cryptography.hazmat.primitives.asymmetric import ec, padding

    if algorithm == "ed25519":
        return bytes(key.sign(message))
    digest = getattr(hashes, f"SHA{algorithm[2:]}")()
    if algorithm.startswith("es"):
        return bytes(key.sign(message, ec.ECDSA(digest)))
    return bytes(key.sign(message, padding.PSS(padding.MGF1(digest), digest.digest_size), digest))


def _by_command(command: str, message: bytes) -> bytes:
    """It reads the message, and writes the signature. No shell is used. Empty if it fails."""
    try:
        words = command if os.name == "nt" else shlex.split(command)
        return subprocess.check_output(words, input=message, timeout=COMMAND_SECONDS)
    except (OSError, ValueError, IndexError, subprocess.SubprocessError):
        return b""
