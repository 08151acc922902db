"""Sign a proof, an answer or a report, as being about one file."""

import base64
from typing import Any

from melb.keys import Key, signature
from melb.proof import envelope
from melb.proof.envelope import Kind
from melb.register.records import now
from melb.storage.content import Content, sha256


def signed(kind: Kind, body: dict[str, Any], data: Content, key: Key) -> dict[str, Any]:
    fields = {"version": envelope.VERSION, "kind": kind.value, "signer": key.public}
    fields |= {"file": sha256(data), "time": now()}
    value = signature(key, envelope.message(body | {"signature": fields}))
    return body | {"signature": fields | {"value": in_base64(value)}}


def in_base64(data: bytes) -> str:
    return base64.b64encode(data).decode()
