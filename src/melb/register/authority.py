"""Ask an RFC 3161 authority for a time stamp. It is sent one hash, and nothing else."""

import base64
import hashlib
import http.client
import urllib.request
from urllib.parse import SplitResult, unquote, urlsplit

from melb.errors import BadOption, FileError
from melb.proof.dates import LARGEST_STAMP, stamp_in

PATIENCE = 30
"""Seconds."""


def name_of(url: str) -> str:
    """Without any password or query."""
    parts = _parts(url)
    return f"{parts.netloc.rpartition('@')[2].lower()}{parts.path.rstrip('/')}"


def stamp(url: str, root: bytes) -> bytes:
    """The answer, in DER. Whether to trust its signer is for whoever verifies a proof."""
    from rfc3161_client import HashAlgorithm, TimestampRequestBuilder, decode_timestamp_response

    asked = TimestampRequestBuilder(root, HashAlgorithm.SHA256).build()
    answer = _posted(url, asked.as_bytes())
    told = stamp_in(answer) if len(answer) <= LARGEST_STAMP else None
    if not (
        told
        and told.hashed == hashlib.sha256(root).digest()
        and decode_timestamp_response(answer).tst_info.nonce == asked.nonce
    ):
        raise FileError(
            f"{name_of(url)} gave no time stamp for what was sent. Check that this is the address "
            "of an RFC 3161 authority."
        )
    return answer


def _posted(url: str, query: bytes) -> bytes:
    parts = _parts(url)
    address = parts._replace(netloc=parts.netloc.rpartition("@")[2]).geturl()
    request = urllib.request.Request(
        address, query, {"Content-Type": "application/timestamp-query"}
    )
    if parts.username:
        login = unquote(f"{parts.username}:{parts.password or ''}").encode()
        request.add_unredirected_header(
            "Authorization", f"Basic {base64.b64encode(login).decode()}"
        )
    try:
        with urllib.request.urlopen(request, timeout=PATIENCE) as response:
            return bytes(response.read(LARGEST_STAMP + 1))
    except (OSError, ValueError, http.client.HTTPException) as error:
        why = getattr(error, "reason", None) or type(error).__name__
        raise FileError(
            f"No time stamp came from {name_of(url)}: {why}. Check the address, or try later."
        ) from None


def _parts(url: str) -> SplitResult:
    try:
        parts = urlsplit(url.strip())
        if parts.scheme in ("http", "https") and parts.hostname and parts.port != 0:
            return parts
    except (ValueError, AttributeError):
        pass
    raise BadOption("An authority is an address that starts with https:// or http://.")
