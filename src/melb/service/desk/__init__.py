"""The picture desk: routes for marking, checking and browsing, all for administrators."""

from fastapi import APIRouter, Depends, Request
from fastapi.security import HTTPBearer

from melb.service.access import Gate, refuse_other_sites
from melb.service.deliveries.courier import Courier
from melb.service.desk import browsing, checking, marking, session
from melb.service.pool import Pool
from melb.service.settings import Settings
from melb.service.tokens import Role


def router(settings: Settings, gate: Gate, pool: Pool, courier: Courier) -> APIRouter:
    async def from_this_site(request: Request) -> None:
        refuse_other_sites(request, settings)

    async def with_the_token(request: Request) -> None:
        gate.admit(request, Role.ADMINISTER)

    routes = APIRouter(prefix="/v1/desk", tags=["desk"], dependencies=[Depends(from_this_site)])
    guarded = APIRouter(
        dependencies=[Depends(HTTPBearer(auto_error=False)), Depends(with_the_token)]
    )
    session.add_routes(routes, guarded, settings)
    marking.add_routes(routes, guarded, settings, pool, courier)
    checking.add_routes(guarded, settings, pool)
    if settings.register:
        browsing.add_routes(guarded, settings, settings.register, pool, courier)
    routes.include_router(guarded)
    return routes
