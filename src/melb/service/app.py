"""The routes."""

import json
from collections.abc import AsyncIterator, Callable
from contextlib import asynccontextmanager
from functools import partial
from importlib.metadata import version
from importlib.resources import files
from typing import Annotated, Literal

from fastapi import Depends, FastAPI, Query, Request, Response
from fastapi.responses import HTMLResponse
from fastapi.security import HTTPBearer
from prometheus_client import CONTENT_TYPE_LATEST, CollectorRegistry, generate_latest

from melb.batch.workers import ResultT
from melb.inputs import validate
from melb.media import formats, kinds
from melb.notices import Voice
from melb.paper.scheme import Paper
from melb.pipeline.request import CheckRequest
from melb.report import audience
from melb.sealed import Sealed
from melb.service import bindings, desk, jobs, problems, schema, upload
from melb.service.access import Gate
from melb.service.deliveries.courier import Courier
from melb.service.middleware import Envelope
from melb.service.pool import Pool, while_wanted
from melb.service.settings import Settings

Name = Annotated[str | None, Query(max_length=255, description="A name to show for the picture.")]
SchemeName = Annotated[Literal["sealed", "paper"], Query(description="paper needs the token.")]
Quick = Annotated[bool, Query(description="Skip the search for tilted and inset pictures.")]

_DESK = "service/static/desk"
_PAGE = {
    "/": ("text/html", "service/static/index.html"),
    "/app.js": ("text/javascript", "report/templates/slider.js", "service/static/app.js"),
    "/app.css": (
        "text/css",
        "report/templates/base.css",
        "report/templates/report.css",
        "service/static/app.css",
    ),
    "/desk/": ("text/html", f"{_DESK}/index.html"),
    "/desk/desk.css": ("text/css", f"{_DESK}/desk.css"),
    "/desk/slider.js": ("text/javascript", "report/templates/slider.js"),
    **{
        f"/desk/{folder}{each.name}": ("text/javascript", f"{_DESK}/{folder}{each.name}")
        for folder in ("", "vendor/")
        for each in files("melb").joinpath(f"{_DESK}/{folder}").iterdir()
        if each.name.endswith(".js")
    },
}


def create_app(settings: Settings) -> FastAPI:
    registry, gate = CollectorRegistry(), Gate(settings)
    pool = Pool(settings, registry)
    courier = Courier(settings, pool)

    @asynccontextmanager
    async def lifespan(_: FastAPI) -> AsyncIterator[None]:
        try:
            await pool.start()
            async with courier.working():
                yield
        finally:
            pool.close()

    # FastAPI's own documentation pages load scripts from another host.
    app = FastAPI(
        title="melb", version=version("melb"), lifespan=lifespan, docs_url=None, redoc_url=None
    )
    app.add_middleware(Envelope, registry=registry)
    problems.install(app)
    bearer = [Depends(HTTPBearer(auto_error=False))]  # describes the token; the gate checks it

    async def check(
        job: Callable[..., ResultT],
        request: Request,
        name: str | None,
        scheme: str,
        quick: bool,
        share: bool = False,
    ) -> ResultT:
        access = audience.PUBLIC_REGISTER if settings.public_register else audience.PUBLIC
        access = audience.OWNER if gate.admit(request, needs_token=scheme == "paper") else access
        # Even the time that a look-up takes would tell whether a picture is in the register.
        asked = settings.checking(quick=quick, by_content=audience.Access.REGISTER in access)
        asked = CheckRequest(Paper(), limits=settings.limits) if scheme == "paper" else asked
        access &= audience.SHARED if share else access
        with pool.place():
            data, given = await upload.receive(request, settings)
            how = settings.reading_keys, asked, access, settings.signed
            return await while_wanted(request, pool.run(job, data, name or given, *how))

    @app.post(
        "/v1/detect", dependencies=bearer, **schema.upload_route({"model": schema.NamedDetection})
    )
    async def detect(
        request: Request, name: Name = None, scheme: SchemeName = "sealed", quick: Quick = False
    ) -> Response:
        """Look for a mark. The answer is that of `melb detect --json`."""
        answer = await check(jobs.detect, request, name, scheme, quick)
        return Response(json.dumps(answer), media_type="application/json")

    @app.post(
        "/v1/report",
        dependencies=bearer,
        response_class=Response,
        **schema.upload_route({"content": {"text/html": {}}}),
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
        return HTMLResponse(
            await check(partial(jobs.page, zone=zone), request, name, scheme, quick, share)
        )

    @app.post("/v1/verify", dependencies=bearer, openapi_extra=schema.PROOF_AND_FILE)
    async def verify(
        request: Request,
        signer: Annotated[str | None, Query(description="Who should have signed.")] = None,
        page: Annotated[bool, Query(description="Answer with an HTML page.")] = False,
    ) -> Response:
        """Check anyone's proof, with no key. The answer is that of `melb verify --json`."""
        gate.admit(request, needs_token=False)
        with pool.place():
            given = await upload.with_a_proof(request, settings)
            work = pool.run(jobs.verification, *given, signer, settings.limits, page)
            answer = (await while_wanted(request, work)).encode(errors="replace")
        return Response(answer, media_type="text/html" if page else "application/json")

    @app.post(
        "/v1/embed",
        dependencies=bearer,
        response_class=Response,
        **schema.upload_route(schema.MARKED_FILE),
    )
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
        generated: Annotated[bool, Query(description="Sign it as AI-generated.")] = False,
    ) -> Response:
        """Mark a picture with the sealed scheme. It always needs the token."""
        gate.admit(request, needs_token=True)
        asked = settings.marking(
            Sealed(strength, fine), generated, id=None if id is None else validate.hex_id(id),
            text=text, replace=replace, format=format, quality=quality, note=note,
            strip_metadata=strip_metadata,
        )  # fmt: skip
        whose = None if recipient is None else asked.recipient(recipient)
        with pool.place():
            data, given = await upload.receive(request, settings)
            name = (name or given)[:255]
            entered_as = None if name == "-" else name
            copy = await pool.run(jobs.embed, data, entered_as, settings.key, asked, whose)
        record = {"input": name, "output": "-", **copy.marked.to_dict(Voice.API)}
        record["notices"] = [each[:300] for each in record["notices"]]  # proxies limit headers
        headers = {"Melb-Id": str(record["id"]), "Melb-Result": json.dumps(record)}
        kind = formats.sniff(copy.content) or kinds.container_of(copy.content)
        return Response(
            copy.content, 200, headers, kind.media_type if kind else "application/octet-stream"
        )

    if settings.register:
        app.include_router(bindings.router(settings, gate, pool), dependencies=bearer)

    app.include_router(desk.router(settings, gate, pool, courier))

    @app.get("/health")
    async def health() -> dict[str, str]:
        """Answers at once, however busy the workers are."""
        return {"status": "ok"}

    @app.get("/metrics", response_class=Response)
    async def metrics() -> Response:
        """For Prometheus."""
        return Response(generate_latest(registry), media_type=CONTENT_TYPE_LATEST)

    for path, (media_type, *parts) in _PAGE.items():
        content = b"".join(files("melb").joinpath(part).read_bytes() for part in parts)
        app.get(path, include_in_schema=False)(_fixed(content, media_type))
    return app


def _fixed(content: bytes, media_type: str) -> Callable[[], Response]:
    return lambda: Response(content, media_type=media_type)
