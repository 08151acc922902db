"""X.509 certificates: reading them, and making some to try things with."""

from datetime import UTC, datetime, timedelta
from pathlib import Path
from typing import Any

from melb.errors import BadOption, need
from melb.inputs.text import decode
from melb.storage.disk import PathLike

LARGEST_FILE = 4 << 20
TEST_DAYS = 90


def _module(name: str) -> Any:
    return need(f"cryptography.{name}", "c2pa", "Content Credentials")


def pem_in(path: PathLike, what: str) -> bytes:
    if "-----BEGIN" in str(path) or "\n" in str(path):
        raise BadOption(f"Give the path of {what}, not its content.")
    try:
        with Path(path).open("rb") as file:
            return decode(file.read(LARGEST_FILE)).encode()
    except (OSError, TypeError, ValueError) as error:
        cause = getattr(error, "strerror", "it is not a path")
        raise BadOption(f"Cannot read {what} {path}: {cause}. Check the path.") from None


def load(path: PathLike) -> list[Any]:
    try:
        return list(_module("x509").load_pem_x509_certificates(pem_in(path, "the certificates")))
    except BadOption:
        raise
    except ValueError:
        raise BadOption(
            f"{path} holds no certificate. Give a PEM file, with -----BEGIN CERTIFICATE-----."
        ) from None


def as_pem(certificates: list[Any]) -> bytes:
    encoding = _module("hazmat.primitives.serialization").Encoding.PEM
    return b"".join(each.public_bytes(encoding) for each in certificates)


def _private_pem(key: Any) -> bytes:
    forms = _module("hazmat.primitives.serialization")
    return bytes(
        key.private_bytes(forms.Encoding.PEM, forms.PrivateFormat.PKCS8, forms.NoEncryption())
    )


def for_testing(name: str, days: float = TEST_DAYS) -> tuple[bytes, bytes, bytes]:
    """As PEM: a signer's certificate, its private key, and the made-up authority that issued it."""
    x509, curves = _module("x509"), _module("hazmat.primitives.asymmetric.ec")
    if not 0 < len(name.encode(errors="replace")) <= 64 or not name.isprintable():
        raise BadOption("The name must be from 1 to 64 bytes of plain text. Shorten it.")
    authority_key, own_key = (curves.generate_private_key(curves.SECP256R1()) for _ in range(2))
    authority, own = (
        x509.Name(
            [
                x509.NameAttribute(oid, text)
                for oid in (x509.OID_ORGANIZATION_NAME, x509.OID_COMMON_NAME)
            ]
        )
        for text in ("melb test authority", name)
    )

    def issued(subject: Any, key: Any) -> Any:
        is_authority, end = subject is authority, datetime.now(UTC) + timedelta(days)
        uses = [
            not is_authority,
            False,
            False,
            False,
            False,
            is_authority,
            is_authority,
            False,
            False,
        ]
        extensions = [
            (x509.BasicConstraints(is_authority, None), True),
            (x509.KeyUsage(*uses), True),
            (x509.SubjectKeyIdentifier.from_public_key(key.public_key()), False),
            (x509.AuthorityKeyIdentifier.from_issuer_public_key(authority_key.public_key()), False),
            *[(x509.ExtendedKeyUsage([x509.OID_EMAIL_PROTECTION]), False)] * (not is_authority),
        ]
        builder = x509.CertificateBuilder(
            authority, subject, key.public_key(), x509.random_serial_number()
        )
        builder = builder.not_valid_before(end - timedelta(TEST_DAYS + 1)).not_valid_after(end)
        for extension, critical in extensions:
            builder = builder.add_extension(extension, critical)
        return builder.sign(authority_key, _module("hazmat.primitives.hashes").SHA256())

    return (
        as_pem([issued(own, own_key)]),
        _private_pem(own_key),
        as_pem([issued(authority, authority_key)]),
    )
