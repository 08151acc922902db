"""Sign a proof, an answer or a report, as being about one file."""

import base64
import hashlib
from typing import Any

from melb.keys import Key, signature
from melb.proof import envelope
from melb.proof.envelope import Kind
from melb.register.records import now


def signed(kind: Kind, body: dict[str, Any], data: bytes, key: Key) -> dict[str, Any]:
    fields = {"version": envelope.VERSION, "kind": kind.value, "signer": key.public}
    fields |= {"file": hashlib.sha256(data).hexdigest(), "time": now()}
    value = signature(key, envelope.message(body | {"signature": fields}))
    return body | {"signature": fields | {"value": in_base64(value)}}


def in_base64(data: bytes) -> str:
    return base64.b64encode(data).decode()
