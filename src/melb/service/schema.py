"""The shapes of requests and answers, for the OpenAPI description."""

from typing import Any, Literal

from pydantic import BaseModel

from melb.imaging.arrays import Box
from melb.report.values import Credentials, Disclosure, Join, Processing, Reason, Region, Verdict


class Entered(BaseModel):
    id: str
    size: tuple[int, int]
    time: str
    name: str | None
    note: str | None
    recipient: str | None
    text: str | None
    replaced: str | None
    version: int | None = None
    disclosed: bool = False


class Mark(BaseModel):
    verdict: Verdict
    found: bool
    id: str | None
    text: str | None
    p_value: float | None
    score: float
    key: str | None
    place: str | None
    where: str | None = None
    page_address: str | None = None
    page_date: str | None = None
    start: float | None = None
    end: float | None = None
    source_start: float | None = None
    join: Join | None = None
    box: Box | None
    inset: bool
    regions: list[Region]
    doubts: list[Region]
    reason: Reason | None
    finest: int | None
    processing: Processing | None
    entry: Entered | None
    compared: bool
    credentials: Credentials | None
    disclosure: Disclosure | None = None


class Likeness(BaseModel):
    name: str | None
    note: str | None
    box: Box
    regions: list[Region]
    processing: Processing | None


class Detection(Mark):
    scheme: Literal["sealed", "paper"]
    width: int
    height: int
    marks: list[Mark]
    matches: list[Likeness]
    notices: list[str]
    notice_codes: list[str]
    frame: int
    frames: list["Detection"]


class Signature(BaseModel):
    version: int
    kind: str
    signer: str
    file: str
    time: str
    value: str


class NamedDetection(Detection):
    input: str
    signature: Signature | None = None


class Problem(BaseModel):
    error: str


_BINARY = {"type": "string", "format": "binary"}
_PROBLEMS = {
    400: "A bad parameter or form",
    401: "The token is missing or wrong",
    408: "The upload was too slow",
    403: "The token lacks the role",
    409: "The picture already carries this key's mark; see replace",
    413: "Past the limit on bytes, pixels or frames",
    415: "Not a supported format",
    422: "The picture is damaged, or cannot be marked",
    429: "Too many anonymous requests, or too much work; see Retry-After",
    503: "Overloaded, or the service itself has failed; see Retry-After",
}


def upload_route(success: dict[str, Any]) -> dict[str, Any]:
    """Arguments for a route that takes a picture."""
    form = {"type": "object", "properties": {"file": _BINARY}, "required": ["file"]}
    content = {
        "application/octet-stream": {"schema": _BINARY},
        "multipart/form-data": {"schema": form},
    }
    problems = {
        status: {"description": text, "model": Problem} for status, text in _PROBLEMS.items()
    }
    return {
        "responses": {200: success, **problems},
        "openapi_extra": {"requestBody": {"required": True, "content": content}},
    }


def json_body(model: type[BaseModel]) -> dict[str, Any]:
    described = model.model_json_schema()
    parts = described.pop("$defs", {})

    def whole(value: Any) -> Any:
        if isinstance(value, dict):
            value = parts[value["$ref"].rpartition("/")[2]] if "$ref" in value else value
            return {name: whole(each) for name, each in value.items()}
        return value

    content = {"application/json": {"schema": whole(described)}}
    return {"requestBody": {"required": True, "content": content}}


ANY_BODY = {"requestBody": {"required": True, "content": {"*/*": {"schema": _BINARY}}}}
_TWO_FILES = {"type": "object", "properties": {"proof": _BINARY, "file": _BINARY}}
PROOF_AND_FILE = {"requestBody": {"content": {"multipart/form-data": {"schema": _TWO_FILES}}}}
MARKED_FILE = {
    "description": "The marked file",
    "content": {"image/*": {"schema": _BINARY}},
    "headers": {
        "Melb-Id": {"description": "The id in hex", "schema": {"type": "string"}},
        "Melb-Result": {"description": "As `melb embed --json`", "schema": {"type": "string"}},
    },
}
