"""X.509 certificates: reading them, checking a signer's, and making some to try things with."""

from datetime import UTC, datetime, timedelta
from pathlib import Path
from typing import Any

from melb.errors import BadKey, BadOption, need
from melb.inputs.text import decode
from melb.storage.disk import PathLike

LARGEST_FILE = 4 << 20
TEST_DAYS = 90
_CURVES = {"secp256r1": "es256", "secp384r1": "es384", "secp521r1": "es512"}


def _module(name: str) -> Any:
    return need(f"cryptography.{name}", "c2pa", "Content Credentials")


def _pem(path: PathLike, what: str) -> bytes:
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
        return list(_module("x509").load_pem_x509_certificates(_pem(path, "the certificates")))
    except BadOption:
        raise
    except ValueError:
        raise BadOption(
            f"{path} holds no certificate. Give a PEM file, with -----BEGIN CERTIFICATE-----."
        ) from None


def as_pem(certificates: list[Any]) -> bytes:
    encoding = _module("hazmat.primitives.serialization").Encoding.PEM
    return b"".join(each.public_bytes(encoding) for each in certificates)


def signature(pem: bytes, algorithm: str, message: bytes) -> bytes:
    key = _module("hazmat.primitives.serialization").load_pem_private_key(pem, None)
    if algorithm == "ed25519":
        return bytes(key.sign(message))
    digest = getattr(_module("hazmat.primitives.hashes"), f"SHA{algorithm[2:]}")()
    if algorithm.startswith("es"):
        return bytes(key.sign(message, _module("hazmat.primitives.asymmetric.ec").ECDSA(digest)))
    padding = _module("hazmat.primitives.asymmetric.padding")
    return bytes(key.sign(message, padding.PSS(padding.MGF1(digest), digest.digest_size), digest))


def signer(chain_path: PathLike, key_path: PathLike) -> tuple[str, bytes, bytes]:
    """The algorithm, the chain with the signer's certificate first, and the private key."""
    chain, serialization = load(chain_path), _module("hazmat.primitives.serialization")
    pem = _pem(key_path, "the signing key")
    try:
        key = serialization.load_pem_private_key(pem, None)
    except TypeError:
        raise BadKey(f"{key_path} has a password. Save it without: openssl pkey -in FILE") from None
    except Exception:  # its message could quote the key
        raise BadKey(f"{key_path} holds no private key. Give the signer's, as PEM.") from None
    own = next((each for each in chain if each.public_key() == key.public_key()), None)
    if own is None:
        raise BadKey(
            f"{key_path} is not the key of any certificate in {chain_path}. Give the pair."
        )
    for each in chain:
        start, end = each.not_valid_before_utc, each.not_valid_after_utc
        if not start <= datetime.now(UTC) <= end:
            when = (
                f"expired on {end:%Y-%m-%d}"
                if start <= datetime.now(UTC)
                else f"is not valid until {start:%Y-%m-%d}"
            )
            raise BadOption(f"A certificate in {chain_path} {when}. Get a current one.")
    if own.issuer == own.subject:
        raise BadOption(
            f"The certificate in {chain_path} is self-signed, which C2PA does not allow. Get one "
            "from an authority, or try `melb certgen`."
        )
    issuers = [each for each in chain if each is not own and each.issuer != each.subject]
    return _algorithm(key, key_path), as_pem([own, *issuers]), _private_pem(key)


def _algorithm(key: Any, path: PathLike) -> str:
    kind, curve = type(key).__name__, getattr(getattr(key, "curve", None), "name", "")
    if found := _CURVES.get(curve) or {
        "RSAPrivateKey": "ps256",
        "Ed25519PrivateKey": "ed25519",
    }.get(kind):
        return found
    raise BadKey(f"C2PA cannot sign with the kind of key in {path}. Use P-256, RSA or Ed25519.")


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
