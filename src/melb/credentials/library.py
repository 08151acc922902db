"""The C2PA library, set up so that it never fetches anything."""

import io
import json
from typing import Any

from melb.credentials import DISCLOSURE
from melb.errors import need

MEDIA_TYPES = {
    "image/jpeg",
    "image/png",
    "image/webp",
    "image/tiff",
    "image/avif",
    "image/heic",
    "image/jxl",
    "image/gif",
}
"""Those of our formats that can hold a manifest."""
STORE = "application/c2pa"


def c2pa() -> Any:
    return need("c2pa", "c2pa", "Content Credentials")


def context(anchors: str = "", hosts: tuple[str, ...] = ()) -> Any:
    """`anchors` are trusted certificates as PEM; `hosts` are all that it may ever contact."""
    return c2pa().Context.from_dict(
        {
            # A signature is verified once `binding` has finished it.
            "verify": {
                "remote_manifest_fetch": False,
                "ocsp_fetch": False,
                "verify_after_sign": False,
            },
            "core": {"allowed_network_hosts": list(hosts)},
            "trust": {"user_anchors": anchors} if anchors else {},
            "builder": {
                "thumbnail": {"enabled": False},
                "created_assertion_labels": ["c2pa.soft-binding", "c2pa.actions", DISCLOSURE],
            },
        }
    )


def store_of(data: bytes, media_type: str, anchors: str = "") -> dict[str, Any] | None:
    """The manifests and their validation; None if there are none. Raises C2paError."""
    with context(anchors) as settings:
        reader = c2pa().Reader.try_create(media_type, io.BytesIO(data), context=settings)
        if reader is None:
            return None
        with reader:
            return dict(json.loads(reader.json()))


def failures(store: dict[str, Any]) -> set[str]:
    """The codes of what is wrong with the active manifest, an unknown signer included."""
    results = store.get("validation_results", {}).get("activeManifest", {})
    return {each["code"] for each in results.get("failure", ())}
