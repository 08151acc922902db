"""The routes that check, verify and mark."""

import json
from collections.abc import Callable
from datetime import UTC, tzinfo
from typing import Annotated, Literal

from fastapi import APIRouter, Query, Request, Response
from fastapi.responses import HTMLResponse

from melb.errors import MelbError
from melb.inputs import validate
from melb.media import formats, kinds
from melb.notices import Voice
from melb.paper.scheme import Paper
from melb.pipeline.request import CheckRequest
from melb.report import audience
from melb.report.audience import Access
from melb.sealed import Sealed
from melb.service import jobs, options, schema, upload
from melb.service.access import Caller, Gate
from melb.service.metrics import Metrics
from melb.service.settings import Settings
from melb.service.tokens import Role

Name = Annotated[str | None, Query(max_length=255, description="A name to show for the picture.")]
SchemeName = Annotated[Literal["sealed", "paper"], Query(description="paper needs a token.")]
Quick = Annotated[bool, Query(description="Skip the search for tilted and inset pictures.")]
Stated = Annotated[str | None, Query(max_length=200, description="For the disclosure.")]


def checking(settings: Settings, gate: Gate, metrics: Metrics) -> APIRouter:
    routes, provider = APIRouter(prefix="/v1"), settings.disclosure.provider

    async def check(
        job: Callable[..., tuple[str, str]], request: Request, name: str | None, scheme: str,
        quick: bool, share: bool = False, zone: tzinfo = UTC,
    ) -> str:  # fmt: skip
        caller = gate.admit(request, Role.CHECK, or_anyone=scheme != "paper")
        access = _access(caller, settings)
        # Even the time that a look-up takes would tell whether a picture is in the register.
        asked = settings.checking(
            quick=quick, by_content=Access.REGISTER in access or bool(provider)
        )
        asked = CheckRequest(Paper(), limits=settings.limits) if scheme == "paper" else asked
        access &= audience.SHARED if share else access
        with caller.pool.place():
            data, given = await upload.receive(request, settings)
            telling = jobs.Telling(
                access, settings.signed, options.notices(request), zone, provider
            )
            answer, verdict = await caller.run(
                request, job, data, name or given, settings.reading_keys, asked, telling
            )
        metrics.verdicts.labels(verdict).inc()
        request.state.audit = {"verdict": verdict}
        return answer

    @routes.post("/detect", **schema.upload_route({"model": schema.NamedDetection}))
    async def detect(
        request: Request, name: Name = None, scheme: SchemeName = "sealed", quick: Quick = False
    ) -> Response:
        """Look for a mark. The answer is that of `melb detect --json`."""
        answer = await check(jobs.detect, request, name, scheme, quick)
        return Response(answer, media_type="application/json")

    @routes.post(
        "/report", response_class=Response, **schema.upload_route({"content": {"text/html": {}}})
    )
    async def report(
        request: Request,
        zone: upload.Zone,
        name: Name = None,
        scheme: SchemeName = "sealed",
        quick: Quick = False,
        share: Annotated[bool, Query(description="Write it for an outsider.")] = False,
    ) -> Response:
        """Look for a mark. The answer is the page of `melb detect --report`."""
        return HTMLResponse(await check(jobs.page, request, name, scheme, quick, share, zone))

    @routes.post("/verify", openapi_extra=schema.PROOF_AND_FILE)
    async def verify(
        request: Request,
        signer: Annotated[str | None, Query(description="Who should have signed.")] = None,
        page: Annotated[bool, Query(description="Answer with an HTML page.")] = False,
    ) -> Response:
        """Check anyone's proof, with no key. The answer is that of `melb verify --json`."""
        caller = gate.admit(request, Role.CHECK, or_anyone=True)
        with caller.pool.place():
            given = await upload.with_a_proof(request, settings)
            answer = await caller.run(
                request, jobs.verification, *given, signer, settings.limits, page
            )
        kind = "text/html" if page else "application/json"
        return Response(answer.encode(errors="replace"), media_type=kind)

    return routes


def marking(settings: Settings, gate: Gate, metrics: Metrics) -> APIRouter:
    routes = APIRouter(prefix="/v1")

    @routes.post("/embed", response_class=Response, **schema.upload_route(schema.MARKED_FILE))
    async def embed(
        request: Request,
        name: Name = None,
        id: Annotated[str | None, Query(description="Up to 16 hex digits.")] = None,
        text: Annotated[str | None, Query(description="Up to 32 bytes of UTF-8.")] = None,
        replace: bool = False,
        strength: float = 1.0,
        fine: bool = False,
        format: str | None = None,
        quality: int | None = None,
        strip_metadata: bool = False,
        note: Annotated[str | None, Query(description="Free text for the register.")] = None,
        recipient: Annotated[str | None, Query(description="Whose copy it is.")] = None,
        generated: Annotated[bool | None, Query(description="Sign it as made by a model.")] = None,
        altered: Annotated[bool | None, Query(description="Sign it as altered by one.")] = None,
        provider: Stated = None,
        system: Stated = None,
        system_version: Stated = None,
    ) -> Response:
        """Mark a picture with the sealed scheme. It always needs a token."""
        caller = gate.admit(request, Role.MARK)
        stated = settings.stated(
            generated, altered, provider=provider, system=system, version=system_version
        )
        asked = settings.marking(
            Sealed(strength, fine), stated, id=None if id is None else validate.hex_id(id),
            text=text, replace=replace, format=format, quality=quality, note=note,
            strip_metadata=strip_metadata,
        )  # fmt: skip
        whose = None if recipient is None else asked.recipient(recipient)
        with caller.pool.place():
            data, given = await upload.receive(request, settings)
            name = (name or given)[:255]
            how = None if name == "-" else name, settings.key, asked, whose
            try:
                copy = await caller.run(request, jobs.embed, data, *how)
            except MelbError as error:
                metrics.signings.labels("failed").inc(error.is_own_fault)
                raise
        metrics.signings.labels("signed").inc(bool(asked.signing))
        marked = copy.noting(*options.notices(request)).marked
        record = {"input": name, "output": "-", **marked.to_dict(Voice.API)}
        request.state.audit = {
            "id": record["id"],
            "signed": bool(asked.signing),
            "disclosed": bool(stated),
        }
        record["notices"] = [each[:300] for each in record["notices"]]  # proxies limit headers
        headers = {"Melb-Id": str(record["id"]), "Melb-Result": json.dumps(record)}
        kind = formats.sniff(copy.content) or kinds.container_of(copy.content)
        return Response(
            copy.content, 200, headers, kind.media_type if kind else "application/octet-stream"
        )

    return routes


def _access(caller: Caller, settings: Settings) -> Access:
    """Only an administrator sees the register's pictures."""
    if Role.ADMINISTER in caller.roles:
        return audience.OWNER
    if caller.roles:
        return audience.OWNER & ~Access.ORIGINALS
    return audience.PUBLIC_REGISTER if settings.public_register else audience.PUBLIC
