"""Give a report its Content Credentials: those in the file, or those that the register kept."""

from collections.abc import Iterator
from dataclasses import replace
from typing import Any

from melb.credentials import ALGORITHM, binding, certificates, library
from melb.errors import MissingExtra
from melb.results import Credentials, Report, id_text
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


def recovered(report: Report, trusted: str) -> Report:
    """For each mark that has a manifest kept. The library checks no soft binding, so this does."""
    if not any(mark._manifests for mark in report.marks):
        return report
    try:
        marks = [_recovered(mark, trusted) for mark in report.marks]
    except MissingExtra as error:
        return replace(report, notices=(*report.notices, str(error)))
    notices = tuple(dict.fromkeys(n for each in (report, *marks) for n in each.notices))
    whole = replace(report, credentials=marks[0].credentials, notices=notices)
    return replace(whole, _marks=tuple(marks)) if report._marks else whole


def from_file(report: Report, data: bytes, media_type: str, trusted: str) -> Report:
    """A valid manifest in the file goes before a recovered one."""
    if media_type not in library.MEDIA_TYPES or b"c2pa" not in data or b"jumb" not in data:
        return report
    try:
        store = _store(data, media_type, trusted)
    except MissingExtra as error:
        return replace(report, notices=(*report.notices, str(error)))
    if store is None:
        return report
    bound, ids = _bound_ids(store), {id_text(mark.id) for mark in report.marks} - {None}
    if store.get("validation_state") not in ("Valid", "Trusted"):
        problem = "do not match it, or are not valid"
    elif bound and ids and bound.isdisjoint(ids):
        problem = "are for another id"
    else:
        return replace(report, credentials=_described(store, "file"))
    notice = f"The Content Credentials in the file {problem}, and were not used."
    return replace(report, notices=(*report.notices, notice))


def of_file(data: bytes, media_type: str) -> tuple[str, object] | None:
    """If its manifest is valid: its id; and what two signings in the same way have in common."""
    store = _store(data, media_type, "") or {}
    if store.get("validation_state") not in ("Valid", "Trusted"):
        return None
    signature, told = _lineage(store)[0].get("signature_info", {}), _described(store, "file")
    way = signature.get("cert_serial_number"), replace(told, time=told.time and "stamped")
    return store["active_manifest"], way


def _recovered(mark: Report, trusted: str) -> Report:
    """Signed twice, a picture has the same pixels: then a known signer's newest are shown."""
    fitting = []
    for manifest in reversed(mark._manifests.values()):
        store = _store(manifest, library.STORE, trusted) or {}
        sound = (
            "active_manifest" in store and library.failures(store) <= _UNKNOWN_SIGNER | _OTHER_BYTES
        )
        if sound and id_text(mark.id) in _bound_ids(store):
            fitting.append(_described(store, "recovered"))
    if not fitting:
        notice = (
            "The Content Credentials in the register are for another id, or are no longer valid."
        )
        return replace(mark, notices=(*mark.notices, notice)) if mark._manifests else mark
    shown = max(fitting, key=lambda each: each.known)
    others = dict.fromkeys(
        each.signer + " (as AI-generated)" * each.generated
        for each in fitting
        if replace(each, time=shown.time) != shown
    )
    notice = (
        f"This picture was also signed by {' and '.join(others)}, and nothing tells which file "
        f"this copy is from. The newest credentials{' of a known signer' * shown.known} are shown."
    )
    return replace(mark, credentials=shown, notices=mark.notices + (notice,) * bool(others))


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
