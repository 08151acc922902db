"""C2PA's soft binding resolution API, answered from the register. It never fetches a URL."""

import base64
import binascii
from collections.abc import Awaitable, Callable
from dataclasses import replace
from functools import partial
from typing import Annotated, Any

from fastapi import APIRouter, Query, Request, Response
from pydantic import BaseModel, Field, ValidationError
from starlette.exceptions import HTTPException

from melb.credentials import ALGORITHM, library
from melb.errors import BadOption
from melb.inputs import validate
from melb.service import jobs, schema, upload
from melb.service.access import Gate
from melb.service.settings import Settings
from melb.service.tokens import Role

Most = Annotated[int, Query(alias="maxResults", ge=1, le=100)]
LARGEST_QUERY = 4096


class Binding(BaseModel):
    alg: str
    value: str = Field(description="Base64 of the id: its 16 hex digits, or its 8 bytes.")


class Match(BaseModel):
    manifestId: str


class Matches(BaseModel):
    matches: list[Match]


def router(settings: Settings, gate: Gate) -> APIRouter:
    routes = APIRouter(prefix="/v1", tags=["C2PA soft binding resolution"])

    async def run(
        request: Request, job: Callable[..., Any], ask: Callable[[], Awaitable[Any]]
    ) -> Any:
        caller = gate.admit(request, Role.CHECK, or_anyone=True)
        with caller.pool.place():
            asked = settings.checking(by_content=bool(settings.disclosure.provider))
            return await caller.run(
                request, job, await ask(), settings.keys, asked, bool(caller.roles)
            )

    async def by_id(request: Request, ask: Callable[[], Awaitable[int]], most: int) -> Matches:
        return _matches(await run(request, partial(jobs.manifest_ids, most=most), ask), most)

    @routes.get("/services/supportedAlgorithms")
    async def supported_algorithms(request: Request) -> dict[str, list[dict[str, str]]]:
        gate.admit(request, Role.CHECK, or_anyone=True)
        return {"watermarks": [{"alg": ALGORITHM}], "fingerprints": []}

    @routes.get("/matches/byBinding")
    async def by_binding(request: Request, alg: str, value: str, most: Most = 10) -> Matches:
        """The manifests that are bound to an id."""

        async def ask() -> int:
            return _id(Binding(alg=alg, value=value))

        return await by_id(request, ask, most)

    @routes.post("/matches/byBinding", openapi_extra=schema.json_body(Binding))
    async def by_large_binding(request: Request, most: Most = 10) -> Matches:
        """The same, with the query as JSON."""

        async def ask() -> int:
            body = await upload.body(
                request, replace(settings.limits, bytes=LARGEST_QUERY), settings.timeout
            )
            try:
                return _id(Binding.model_validate_json(body))
            except ValidationError:
                raise BadOption('Send JSON of the form {"alg": "...", "value": "..."}.') from None

        return await by_id(request, ask, most)

    @routes.post("/matches/byContent", **schema.upload_route({"model": Matches}))
    async def by_content(request: Request, alg: str = ALGORITHM, most: Most = 10) -> Matches:
        """The manifests of the marked pictures in an upload. A copied mark has none."""

        async def ask() -> bytes:
            _check_algorithm(alg)
            return (await upload.receive(request, settings))[0]

        return _matches(await run(request, jobs.manifest_ids_in, ask), most)

    @routes.get("/manifests/{manifest_id:path}", response_class=Response)
    async def manifest(request: Request, manifest_id: str) -> Response:
        """The manifest store."""

        async def ask() -> str:
            return manifest_id

        if not (store := await run(request, jobs.manifest, ask)):
            raise HTTPException(404, "The register has no such manifest. Check its id.")
        return Response(store, media_type=library.STORE)

    return routes


def _matches(ids: list[str], most: int) -> Matches:
    return Matches(matches=[Match(manifestId=each) for each in ids[:most]])


def _check_algorithm(alg: str) -> None:
    if alg != ALGORITHM:
        raise BadOption(f"The only algorithm here is {ALGORITHM}. Pass that as alg.")


def _id(binding: Binding) -> int:
    _check_algorithm(binding.alg)
    letters = binding.value.translate(str.maketrans(" -_", "++/")).rstrip("=")
    try:
        raw = base64.b64decode(letters + "=" * (-len(letters) % 4), validate=True)
        return int.from_bytes(raw) if len(raw) == 8 else validate.hex_id(raw.decode())
    except (binascii.Error, ValueError):
        raise BadOption(
            "value must be base64 of an id: its 16 hex digits, or its 8 bytes."
        ) from None
