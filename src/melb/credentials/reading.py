"""Read Content Credentials: those in the file, or those that the register kept."""

from collections.abc import Iterator
from dataclasses import replace
from typing import Any

from melb.credentials import ALGORITHM, binding, certificates, library
from melb.errors import MissingExtra
from melb.notices import Notice
from melb.report.findings import Mark
from melb.report.values import Credentials, id_text
from melb.storage.disk import PathLike

_UNKNOWN_SIGNER = {"signingCredential.untrusted"}
_OTHER_BYTES = {f"assertion.{kind}Hash.mismatch" for kind in ("data", "bmff", "boxes")}
"""All that may be wrong with a manifest that is read without its file."""


def anchors(trust: PathLike | None) -> str:
    """The certificates in a file, as PEM."""
    if trust is None:
        return ""
    library.c2pa()
    return certificates.as_pem(certificates.load(trust)).decode()


def in_file(
    data: bytes, media_type: str, ids: list[int | None], trusted: str
) -> tuple[Credentials | None, list[Notice]]:
    """`ids` are those of the marks that were found in it."""
    if media_type not in library.MEDIA_TYPES or b"c2pa" not in data or b"jumb" not in data:
        return None, []
    try:
        store = _store(data, media_type, trusted)
    except MissingExtra as error:
        return None, [Notice("credentials-not-checked", why=str(error))]
    if store is None:
        return None, []
    bound, found = _bound_ids(store), set(map(id_text, ids)) - {None}
    if store.get("validation_state") not in ("Valid", "Trusted"):
        return None, [Notice("credentials-invalid")]
    if bound and found and bound.isdisjoint(found):
        return None, [Notice("credentials-other-id")]
    return _described(store, "file"), []


def of_file(data: bytes, media_type: str) -> tuple[str, object] | None:
    """If its manifest is valid: its id; and what two signings in the same way have in common."""
    store = _store(data, media_type, "") or {}
    if store.get("validation_state") not in ("Valid", "Trusted"):
        return None
    signature, described = _lineage(store)[0].get("signature_info", {}), _described(store, "file")
    way = signature.get("cert_serial_number"), replace(described, time=described.time and "stamped")
    return store["active_manifest"], way


def recovered(mark: Mark, trusted: str) -> Mark:
    """From the manifests kept for it. The library checks no soft binding, so this does.

    Signed twice, a picture has the same pixels: then a known signer's newest are shown.
    """
    try:
        stores = [
            _store(e, library.STORE, trusted) or {} for e in reversed(mark.manifests.values())
        ]
    except MissingExtra as error:
        return mark.noting(Notice("credentials-not-checked", why=str(error)))
    fitting = [
        _described(each, "recovered")
        for each in stores
        if "active_manifest" in each
        and library.failures(each) <= _UNKNOWN_SIGNER | _OTHER_BYTES
        and id_text(mark.id) in _bound_ids(each)
    ]
    if not fitting:
        return mark.noting(Notice("kept-credentials-invalid")) if stores else mark
    shown = max(fitting, key=lambda each: each.known)
    mark, differing = (
        replace(mark, credentials=shown),
        (e for e in fitting if replace(e, time=shown.time) != shown),
    )
    if others := dict.fromkeys(
        f"{e.signer} (as AI-generated)" if e.generated else e.signer for e in differing
    ):
        of_whom = " of a known signer" if shown.known else ""
        return mark.noting(Notice("signed-twice", others=" and ".join(others), of_whom=of_whom))
    return mark


def _store(data: bytes, media_type: str, trusted: str) -> dict[str, Any] | None:
    """Empty if there is a manifest that cannot be read."""
    try:
        return library.store_of(data, media_type, trusted)
    except library.c2pa().C2paError:
        return {}


def _assertions(manifest: dict[str, Any], label: str) -> Iterator[dict[str, Any]]:
    for each in manifest.get("assertions", ()):
        if each["label"].startswith(label) and isinstance(each.get("data"), dict):
            yield each["data"]


def _bound_ids(store: dict[str, Any]) -> set[str]:
    manifest = store.get("manifests", {}).get(store.get("active_manifest"), {})
    bindings = (b for b in _assertions(manifest, binding.LABEL) if b.get("alg") == ALGORITHM)
    return {
        binding.bound_id(block.get("value"))
        for each in bindings
        for block in each.get("blocks", ())
    }


def _lineage(store: dict[str, Any]) -> list[dict[str, Any]]:
    """The active manifest, its parent, and so on."""
    manifests, label, line = dict(store["manifests"]), store["active_manifest"], []
    while manifest := manifests.pop(label, None):
        line.append(manifest)
        parents = (
            i for i in manifest.get("ingredients", ()) if i.get("relationship") == "parentOf"
        )
        label = next((each.get("active_manifest") for each in parents), None)
    return line


def _signer(manifest: dict[str, Any]) -> str:
    signature = manifest.get("signature_info", {})
    return str(signature.get("common_name") or signature.get("issuer") or "unnamed")


def _described(store: dict[str, Any], source: str) -> Credentials:
    line = _lineage(store)
    actions = [
        [a for data in _assertions(m, "c2pa.actions") for a in data.get("actions", ())]
        for m in line
    ]
    sources = (str(action.get("digitalSourceType")).lower() for each in actions for action in each)
    passed = store["validation_results"]["activeManifest"].get("success", ())
    signature = line[0].get("signature_info", {})
    return Credentials(
        signer=_signer(line[0]),
        known=any(each["code"] == "signingCredential.trusted" for each in passed),
        source=source,
        claims=tuple(str(action.get("action")) for action in actions[0]),
        generated=any(each.endswith("trainedalgorithmicmedia") for each in sources),
        organisation=signature.get("issuer"),
        time=signature.get("time"),
        parent=_signer(line[1]) if line[1:] else None,
    )
