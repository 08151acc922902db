"""Puts the service together, and tells of its state."""

import asyncio
import logging
from collections.abc import AsyncIterator
from contextlib import AsyncExitStack, asynccontextmanager

from fastapi import Depends, FastAPI, Response
from fastapi.middleware.cors import CORSMiddleware
from fastapi.security import HTTPBearer
from prometheus_client import CONTENT_TYPE_LATEST, generate_latest

from melb.credentials import signers, signing
from melb.errors import MelbError, own_fault
from melb.register import layout, removal
from melb.register.store import Store
from melb.service import bindings, desk, options, pages, problems, routes
from melb.service.access import Gate
from melb.service.deliveries.courier import Courier
from melb.service.logs import Log
from melb.service.metrics import Metrics
from melb.service.middleware import Envelope
from melb.service.pool import Pool
from melb.service.settings import Settings
from melb.version import VERSION

UPKEEP_SECONDS = 3600


def create_app(settings: Settings) -> FastAPI:
    metrics = Metrics(settings)
    pool, public_pool = Pool(settings, metrics), Pool(settings, metrics, anonymous=True)
    gate, courier = Gate(settings, pool, public_pool), Courier(settings, pool)

    @asynccontextmanager
    async def lifespan(_: FastAPI) -> AsyncIterator[None]:
        async with AsyncExitStack() as running:
            pools = [pool, public_pool] if settings.public else [pool]
            for each in pools:
                running.callback(each.close)
            await asyncio.gather(*(each.start() for each in pools))
            running.callback(asyncio.create_task(_keep_up(settings)).cancel)
            if settings.desk:
                await running.enter_async_context(courier.working())
            yield

    # FastAPI's own documentation pages load scripts from another host.
    app = FastAPI(title="melb", version=VERSION, lifespan=lifespan, docs_url=None, redoc_url=None)
    if settings.origins:
        app.add_middleware(
            CORSMiddleware,
            allow_origins=settings.origins,
            allow_methods=["GET", "POST"],
            allow_headers=["Authorization", "X-Request-Id"],
            expose_headers=[
                "Melb-Id",
                "Melb-Result",
                "Melb-Notices",
                "Retry-After",
                "X-Request-Id",
            ],
        )
    logs = Log(settings.access_log), Log(settings.audit_log)
    app.add_middleware(Envelope, settings=settings, metrics=metrics, logs=logs)
    problems.install(app)
    # The first describes the token; the gate checks it.
    guarded = [Depends(HTTPBearer(auto_error=False)), Depends(options.in_the_query)]
    app.include_router(routes.checking(settings, gate, metrics), dependencies=guarded)
    app.include_router(routes.marking(settings, gate, metrics), dependencies=guarded)
    if settings.register:
        app.include_router(bindings.router(settings, gate), dependencies=guarded)
    if settings.desk:
        app.include_router(desk.router(settings, gate, pool, courier))
    app.include_router(pages.router(settings))

    @app.get("/health")
    async def health() -> dict[str, str]:
        """Answers at once, however busy the workers are."""
        return {"status": "ok"}

    @app.get("/ready")
    def ready() -> dict[str, str]:
        """503 unless the register can be reached, and the certificate can sign."""
        if settings.register:
            layout.fingerprints(settings.register)
        if settings.signing:
            with own_fault(MelbError):
                signers.of(settings.signing.certificates, settings.signing.key)
        return {"status": "ready"}

    @app.get("/metrics", response_class=Response)
    async def measured() -> Response:
        """For Prometheus."""
        return Response(generate_latest(metrics.registry), media_type=CONTENT_TYPE_LATEST)

    return app


async def _keep_up(settings: Settings) -> None:
    log = logging.getLogger("melb")
    while True:
        try:
            for warning in signing.warnings(settings.signing) if settings.signing else ():
                log.warning("%s", warning)
            if settings.register and settings.picture_days is not None:
                for each in (
                    Store(settings.register, key, on_damage=log.warning) for key in settings.keys
                ):
                    await asyncio.to_thread(removal.expire, each, settings.picture_days)
        except MelbError as error:
            log.error("%s", error)
        await asyncio.sleep(UPKEEP_SECONDS)
