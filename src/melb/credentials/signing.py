"""Sign a marked file, with the mark's id as its soft binding."""

import contextlib
import io
from dataclasses import dataclass
from typing import Any, NamedTuple
from urllib.parse import urlsplit

from melb.credentials import certificates, library
from melb.credentials.binding import Binding
from melb.errors import BadOption, CannotMark
from melb.inputs import validate
from melb.storage import places
from melb.storage.disk import PathLike

GENERATED = "http://cv.iptc.org/newscodes/digitalsourcetype/trainedAlgorithmicMedia"
"""IPTC's name for it. It is never fetched."""


@dataclass(frozen=True)
class Signing:
    """Paths only, so that the private key never travels to a worker or into a repr."""

    certificates: str
    key: str
    generated: bool = False
    timestamp: str | None = None


class Signed(NamedTuple):
    data: bytes
    manifest: bytes
    manifest_id: str


def prepared(
    sign: PathLike | None, signing_key: PathLike | None, generated: bool, timestamp: str | None
) -> Signing | None:
    """The options, checked before any work is done; None if nothing is to be signed."""
    validate.flag("generated", generated)
    if sign is None and signing_key is None:
        if generated or timestamp:
            raise BadOption(
                "--generated and --timestamp go in a signature. Add --sign and --signing-key."
            )
        return None
    if sign is None or signing_key is None:
        raise BadOption("--sign and --signing-key go together. `melb certgen` makes a pair to try.")
    if timestamp is not None and not str(timestamp).startswith(("http://", "https://")):
        raise BadOption("--timestamp is the http:// or https:// address of a timestamp server.")
    library.c2pa()
    certificates.signer(sign, signing_key)
    return Signing(places.full(sign), places.full(signing_key), generated, timestamp)


def signed(
    data: bytes, media_type: str, id: int, source: tuple[bytes, str], signing: Signing
) -> Signed:
    """`source` is the file before marking, with its media type. It becomes the parent."""
    c2pa = library.c2pa()
    algorithm, chain, key = certificates.signer(signing.certificates, signing.key)
    server, output, binding = signing.timestamp, io.BytesIO(), Binding(id)
    inherits = _has_manifest(*source)
    is_new = signing.generated and not inherits
    # A parent without credentials is only a format, and the library cannot parse every source.
    source = source if inherits else (data, media_type)
    try:
        with (
            library.context(hosts=(urlsplit(server).netloc,) if server else ()) as context,
            c2pa.Builder(
                _manifest(binding, signing.generated and not is_new), context=context
            ) as builder,
            c2pa.Signer.from_callback(
                lambda claim: certificates.signature(key, algorithm, binding.claim(claim)),
                c2pa.C2paSigningAlg[algorithm.upper()],
                chain.decode(),
                server,
            ) as signer,
        ):
            if is_new:
                kind = c2pa.C2paDigitalSourceType.TRAINED_ALGORITHMIC_MEDIA
                builder.set_intent(c2pa.C2paBuilderIntent.CREATE, kind)
            else:
                builder.set_intent(c2pa.C2paBuilderIntent.EDIT)
                builder.add_ingredient(
                    {"relationship": "parentOf"}, source[1], io.BytesIO(source[0])
                )
            manifest = bytes(builder.sign(signer, media_type, io.BytesIO(data), output))
        manifest, result = binding.put_in(manifest, output.getvalue())
        store = library.store_of(result, media_type) or {}
    except c2pa.C2paError as error:
        check = "the timestamp server, and " * bool(server)
        raise CannotMark(
            f"Signing failed ({str(error)[:160]}). Check {check}the certificate."
        ) from None
    if store.get("validation_state") not in ("Valid", "Trusted"):
        codes = ", ".join(sorted(library.failures(store) - {"signingCredential.untrusted"}))
        raise CannotMark(
            f"The signature does not validate ({codes}). Use a certificate meant for C2PA."
        )
    return Signed(result, manifest, store["active_manifest"])


def _has_manifest(data: bytes, media_type: str) -> bool:
    with contextlib.suppress(library.c2pa().C2paError):
        return library.store_of(data, media_type) is not None
    return False


def _manifest(binding: Binding, declared: bool) -> dict[str, Any]:
    """With `declared`, an edit is said to be AI-generated, since its parent made the picture."""
    actions = [{"action": "c2pa.edited", "digitalSourceType": GENERATED}] * declared
    return {
        "claim_generator_info": [{"name": "melb", "version": _own_version()}],
        "assertions": [
            {
                "label": "c2pa.actions",
                "data": {"actions": [*actions, {"action": "c2pa.watermarked.bound"}]},
            },
            binding.stand_in,
        ],
    }


def _own_version() -> str:
    from importlib.metadata import version  # slow to load

    return version("melb")
