"""Sign a marked file, with the mark's id as its soft binding."""

import contextlib
import io
from dataclasses import asdict, dataclass
from datetime import UTC, datetime, timedelta
from typing import Any, NamedTuple
from urllib.parse import urlsplit

from melb.credentials import DISCLOSURE, library, signers
from melb.credentials.binding import Binding
from melb.errors import BadOption, CannotMark, MelbError, own_fault
from melb.inputs import validate
from melb.notices import Notice
from melb.report.values import Disclosure
from melb.storage import places
from melb.storage.disk import PathLike
from melb.version import VERSION

SOURCE_TYPES = "http://cv.iptc.org/newscodes/digitalsourcetype/"
"""The start of IPTC's names. They are never fetched."""
MADE, ALTERED = "trainedAlgorithmicMedia", "compositeWithTrainedAlgorithmicMedia"
WARNING_DAYS = 30
LONGEST_NAME = 200


@dataclass(frozen=True)
class Signing:
    """Paths only, so that the private key never travels to a worker or into a repr."""

    certificates: str
    key: str
    generated: bool = False
    timestamp: str | None = None
    disclosure: Disclosure | None = None

    def __post_init__(self) -> None:
        validate.flag("generated", self.generated)
        if not isinstance(stated := self.disclosure or Disclosure(), Disclosure):
            raise BadOption("disclosure must be melb.Disclosure(...).")
        validate.flag("altered", stated.altered)
        for each in (stated.provider, stated.system, stated.version):
            if not (
                each is None
                or (isinstance(each, str) and len(each) <= LONGEST_NAME and each.isprintable())
            ):
                raise BadOption(
                    f"A provider, system or version is plain text of up to {LONGEST_NAME} letters."
                )

    @property
    def stated(self) -> Disclosure | None:
        """None unless it declares the work of a model."""
        return self.disclosure or (Disclosure() if self.generated else None)

    def settings(self) -> dict[str, Any]:
        """For a run's record, as every release writes it."""
        return {name: e for name, e in asdict(self).items() if e or name != "disclosure"}


class Signed(NamedTuple):
    data: bytes
    manifest: bytes
    manifest_id: str


def prepared(
    sign: PathLike | None,
    signing_key: PathLike | None,
    generated: bool,
    timestamp: str | None,
    disclosure: Disclosure | None = None,
) -> Signing | None:
    """The options, checked before any work is done; None if nothing is to be signed."""
    validate.flag("generated", generated)
    if sign is None and signing_key is None:
        if generated or timestamp or disclosure:
            raise BadOption(
                "--generated, what it discloses and --timestamp go in a signature. Add --sign and "
                "--signing-key."
            )
        return None
    if sign is None or signing_key is None:
        raise BadOption("--sign and --signing-key go together. `melb certgen` makes a pair to try.")
    if timestamp is not None and not str(timestamp).startswith(("http://", "https://")):
        raise BadOption("--timestamp is the http:// or https:// address of a timestamp server.")
    library.c2pa()
    signers.of(sign, signing_key)
    key = str(signing_key) if signers.is_command(signing_key) else places.full(signing_key)
    return Signing(places.full(sign), key, generated, timestamp, disclosure)


def warnings(signing: Signing) -> list[Notice]:
    end = signers.end_of(signing.certificates)
    is_near = end < datetime.now(UTC) + timedelta(WARNING_DAYS)
    return [Notice("certificate-ends", date=f"{end:%Y-%m-%d}")] if is_near else []


def signed(
    data: bytes, media_type: str, id: int, source: tuple[bytes, str], signing: Signing
) -> Signed:
    """`source` is the file before marking, with its media type. It becomes the parent."""
    c2pa = library.c2pa()
    with own_fault(MelbError):
        own = signers.of(signing.certificates, signing.key)
    server, output, binding = signing.timestamp, io.BytesIO(), Binding(id)
    stated, inherits = signing.stated, has_manifest(*source)
    is_new = bool(stated and not stated.altered and not inherits)
    # A parent without credentials is only a format, and the library cannot parse every source.
    source = source if inherits else (data, media_type)
    try:
        with (
            library.context(hosts=(urlsplit(server).netloc,) if server else ()) as context,
            c2pa.Builder(_manifest(binding, stated, is_new), context=context) as builder,
            c2pa.Signer.from_callback(
                lambda claim: own.sign(binding.claim(claim)),
                c2pa.C2paSigningAlg[own.algorithm.upper()],
                own.chain.decode(),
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
        suspects = ["the timestamp server"] if server else []
        suspects += ["the signing command"] if signers.is_command(signing.key) else []
        with own_fault(*[CannotMark] if suspects else []):
            raise CannotMark(
                f"Signing failed ({str(error)[:160]}).",
                f"Check {', and '.join([*suspects, 'the certificate'])}.",
            ) from None
    if store.get("validation_state") not in ("Valid", "Trusted"):
        codes = ", ".join(sorted(library.failures(store) - {"signingCredential.untrusted"}))
        with own_fault(CannotMark):
            raise CannotMark(
                f"The signature does not validate ({codes}). Use a certificate meant for C2PA, "
                "and its own key."
            )
    return Signed(result, manifest, store["active_manifest"])


def has_manifest(data: bytes, media_type: str) -> bool:
    with contextlib.suppress(library.c2pa().C2paError):
        return bool(data) and library.store_of(data, media_type) is not None
    return False


def _manifest(binding: Binding, stated: Disclosure | None, is_new: bool) -> dict[str, Any]:
    """A picture that has a parent is not new, so the model's work on it is an edit."""
    actions: list[dict[str, Any]] = []
    if stated:
        source = SOURCE_TYPES + (ALTERED if stated.altered else MADE)
        action = {
            "action": "c2pa.created" if is_new else "c2pa.edited",
            "digitalSourceType": source,
        }
        agent = {"name": stated.system} | ({"version": stated.version} if stated.version else {})
        named = {"softwareAgent": agent if stated.system else None, "when": stated.time}
        actions.append(action | {name: each for name, each in named.items() if each})
    actions.append({"action": "c2pa.watermarked.bound"})
    assertions = [{"label": "c2pa.actions", "data": {"actions": actions}}, binding.stand_in]
    if stated:
        assertions.append({"label": DISCLOSURE, "data": asdict(stated)})
    generators = [{"name": "melb", "version": VERSION}]
    return {"claim_generator_info": generators, "assertions": assertions}
