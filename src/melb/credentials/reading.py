"""Read Content Credentials: those in the file, or those that the register kept."""

from collections.abc import Iterator, Set
from dataclasses import replace
from typing import Any

from melb.credentials import ALGORITHM, DISCLOSURE, binding, certificates, library
from melb.errors import MissingExtra
from melb.notices import Notice
from melb.report.findings import Mark
from melb.report.values import Credentials, Disclosure, id_text
from melb.storage.disk import PathLike

_UNKNOWN_SIGNER = {"signingCredential.untrusted"}
_EXPIRED = "signingCredential.expired"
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
    if not _is_sound(store):
        return None, [Notice("credentials-invalid")]
    if bound and found and bound.isdisjoint(found):
        return None, [Notice("credentials-other-id")]
    shown = _described(store, "file")
    return shown, [Notice("credentials-expired")] if shown.expired else []


def of_file(data: bytes, media_type: str) -> tuple[str, object] | None:
    """If its manifest is valid: its id; and what two signings in the same way have in common."""
    store = _store(data, media_type, "") or {}
    if store.get("validation_state") not in ("Valid", "Trusted"):
        return None
    signature, described = (
        _lineage(store)[0][0].get("signature_info", {}),
        _described(store, "file"),
    )
    way = signature.get("cert_serial_number"), _timeless(described), bool(described.time)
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
        if _is_sound(each, _OTHER_BYTES) and id_text(mark.id) in _bound_ids(each)
    ]
    if not fitting:
        return mark.noting(Notice("kept-credentials-invalid")) if stores else mark
    shown = max(fitting, key=lambda each: each.known)
    mark, differing = (
        replace(mark, credentials=shown),
        (e for e in fitting if _timeless(e) != _timeless(shown)),
    )
    mark = mark.noting(Notice("credentials-expired")) if shown.expired else mark
    if others := dict.fromkeys(
        f"{e.signer} (as AI-generated)" if e.generated else e.signer for e in differing
    ):
        of_whom = " of a known signer" if shown.known else ""
        return mark.noting(Notice("signed-twice", others=" and ".join(others), of_whom=of_whom))
    return mark


def is_impersonal(manifest: bytes) -> bool:
    """Whether a store that melb wrote holds nothing of its source's, which can hold anything."""
    return len((_store(manifest, library.STORE, "") or {}).get("manifests", ())) == 1


def _is_sound(store: dict[str, Any], allowed: Set[str] = frozenset()) -> bool:
    """A certificate that has ended is told, and does not silence what it signed."""
    failures = library.failures(store) - _UNKNOWN_SIGNER - allowed
    return "active_manifest" in store and failures <= {_EXPIRED}


def _timeless(credentials: Credentials) -> Credentials:
    stated = credentials.disclosure and replace(credentials.disclosure, time=None)
    return replace(credentials, time=None, disclosure=stated)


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


def _lineage(store: dict[str, Any]) -> list[tuple[dict[str, Any], bool]]:
    """The active manifest, and each ancestor while they are valid; and if its signer is known."""
    manifests, results = dict(store["manifests"]), store["validation_results"]
    later = [each["validationDeltas"] for each in results.get("ingredientDeltas", ())]
    label, told = store["active_manifest"], [results["activeManifest"]]
    line: list[tuple[dict[str, Any], bool]] = []
    while manifest := manifests.pop(label, None):
        failed, passed = (
            {e["code"] for each in told for e in each.get(kind, ()) if label in e.get("url", label)}
            for kind in ("failure", "success")
        )
        if line and failed - _UNKNOWN_SIGNER - {_EXPIRED}:
            break
        line.append((manifest, "signingCredential.trusted" in passed and _EXPIRED not in failed))
        parents = (
            e for e in manifest.get("ingredients", ()) if e.get("relationship") == "parentOf"
        )
        parent: dict[str, Any] = next(parents, {})
        label = parent.get("active_manifest")
        told = [parent.get("validation_results", {}).get("activeManifest", {}), *later]
    return line


def _certificate(manifest: dict[str, Any]) -> tuple[object, ...]:
    signature = manifest.get("signature_info", {})
    return tuple(signature.get(each) for each in ("issuer", "common_name", "cert_serial_number"))


def _actions(manifest: dict[str, Any]) -> list[dict[str, Any]]:
    return [
        each for data in _assertions(manifest, "c2pa.actions") for each in data.get("actions", ())
    ]


def _is_generated(manifest: dict[str, Any]) -> bool:
    sources = (str(each.get("digitalSourceType")).lower() for each in _actions(manifest))
    return any(each.endswith("trainedalgorithmicmedia") for each in sources)


def _signer(manifest: dict[str, Any]) -> str:
    signature = manifest.get("signature_info", {})
    return str(signature.get("common_name") or signature.get("issuer") or "unnamed")


def _described(store: dict[str, Any], source: str) -> Credentials:
    (own, known), *earlier = _lineage(store)
    signature, expired = own.get("signature_info", {}), _EXPIRED in library.failures(store)
    vouched = (e for e, is_known in earlier if is_known or _certificate(e) == _certificate(own))
    return Credentials(
        signer=_signer(own),
        known=known,
        source=source,
        claims=tuple(str(action.get("action")) for action in _actions(own)),
        generated=any(map(_is_generated, (own, *vouched))),
        organisation=signature.get("issuer"),
        time=signature.get("time"),
        parent=_signer(earlier[0][0]) if earlier else None,
        parent_known=bool(earlier) and earlier[0][1],
        parent_generated=any(_is_generated(each) for each, _ in earlier),
        expired=expired,
        disclosure=next(map(Disclosure.of, _assertions(own, DISCLOSURE)), None),
    )
