"""Take an upload into memory, within the limits. Nothing touches the disk."""

import asyncio
import io
from dataclasses import replace
from datetime import UTC, tzinfo
from typing import Annotated, Any, TypeVar
from zoneinfo import ZoneInfo

from fastapi import Depends, Query, Request
from fastapi.exceptions import RequestValidationError
from pydantic import BaseModel, ValidationError
from python_multipart import FormParser
from python_multipart.multipart import parse_options_header
from starlette.exceptions import HTTPException
from starlette.requests import ClientDisconnect

from melb.errors import BadImage, BadOption
from melb.media import kinds
from melb.media.opened import Limits
from melb.service import options as given
from melb.service.settings import Settings

FORM_OVERHEAD = 4096
MOST_PARTS = 16
LARGEST_TEXT = 4_000_000
ModelT = TypeVar("ModelT", bound=BaseModel)


async def receive(request: Request, settings: Settings) -> tuple[bytes, str]:
    """The picture, as the whole body or as the one file of a form, and any name it came with."""
    kind, options = parse_options_header(request.headers.get("content-type"))
    is_form, limits = kind == b"multipart/form-data", settings.limits
    data, name = await body(request, limits, settings.timeout, FORM_OVERHEAD * is_form), "-"
    if is_form:
        fields: list[str] = []
        data, name = await asyncio.to_thread(
            _only_file, data, options.get(b"boundary", b""), fields
        )
        given.in_a_form(request, fields)
        limits.check_bytes(len(data))
    try:
        kinds.identify(data)
    except BadImage as error:
        raise HTTPException(415 if data else 400, str(error)) from None
    return data, name


async def body(request: Request, limits: Limits, seconds: float, spare: int = 0) -> bytes:
    limits.check_bytes(int(request.headers.get("content-length", 0)) - spare)
    received = io.BytesIO()
    try:
        async with asyncio.timeout(seconds):
            async for part in request.stream():
                limits.check_bytes(received.tell() + len(part) - spare)
                received.write(part)
    except (TimeoutError, ClientDisconnect):
        raise HTTPException(408, "The upload did not finish in time. Try again.") from None
    return received.getvalue()


async def small_body(request: Request, settings: Settings) -> bytes:
    return await body(request, replace(settings.limits, bytes=LARGEST_TEXT), settings.timeout)


async def json(request: Request, model: type[ModelT], settings: Settings) -> ModelT:
    try:
        return model.model_validate_json(await small_body(request, settings))
    except ValidationError as error:
        raise RequestValidationError(error.errors()) from None


async def with_a_proof(request: Request, settings: Settings) -> tuple[bytes, bytes, str]:
    """The proof, and the file with its name."""
    boundary = parse_options_header(request.headers.get("content-type"))[1].get(b"boundary", b"")
    form = await body(request, settings.limits, settings.timeout, LARGEST_TEXT)
    fields: list[str] = []
    files = {e.field_name: e for e in await asyncio.to_thread(_files, form, boundary, fields)}
    given.in_a_form(request, fields)
    if files.keys() != {b"proof", b"file"}:
        raise HTTPException(400, "Send a form with two files, called proof and file.")
    return _content(files[b"proof"])[0], *_content(files[b"file"])


def zone(
    zone: Annotated[str | None, Query(description="For dates, such as Europe/Paris.")] = None,
) -> tzinfo:
    try:
        return ZoneInfo(zone) if zone else UTC
    except (LookupError, ValueError, OSError):
        raise BadOption("This time zone is not known. Give one such as Europe/Paris.") from None


Zone = Annotated[tzinfo, Depends(zone)]


def _only_file(form: bytes, boundary: bytes, fields: list[str]) -> tuple[bytes, str]:
    if len(files := _files(form, boundary, fields)) != 1:
        raise HTTPException(400, "Send a form with exactly one file, or the picture as the body.")
    return _content(files[0])


def _files(form: bytes, boundary: bytes, fields: list[str]) -> list[Any]:
    """The names of its other parts are added to `fields`."""

    def note(field: Any) -> None:
        fields.append((field.field_name or b"").decode(errors="replace"))

    files: list[Any] = []
    try:
        if boundary and form.count(b"--" + boundary) <= MOST_PARTS:
            in_memory: Any = {"MAX_MEMORY_FILE_SIZE": float("inf")}
            parser = FormParser(
                "multipart/form-data", note, files.append, boundary=boundary, config=in_memory
            )
            parser.write(form)
            parser.finalize()
    except (ValueError, LookupError):
        return []
    return files


def _content(file: Any) -> tuple[bytes, str]:
    return file.file_object.getvalue(), (file.file_name or b"-").decode(errors="replace")
