"""An option that a caller gave must take effect, or be refused, or be named."""

import difflib
from collections.abc import Iterable
from typing import Any

from fastapi import Request

from melb.errors import BadOption
from melb.notices import Notice

MOST_TOLD = 5


async def in_the_query(request: Request) -> None:
    known = _known(request)
    for name in request.query_params.keys() - known:
        _unknown(request, name, known)


def in_a_form(request: Request, names: Iterable[str]) -> None:
    known = _known(request)
    for name in names:
        if name in known:
            raise BadOption(f"“{name}” goes in the address, as ?{name}=…, and not in the form.")
        _unknown(request, name, known)


def notices(request: Request) -> list[Notice]:
    names = sorted(getattr(request.state, "unknown", ()))[:MOST_TOLD]
    return [Notice("unknown-option", name=each) for each in names]


def _unknown(request: Request, name: str, known: set[str]) -> None:
    if near := difflib.get_close_matches(name[:40].lower(), known, 1, 0.8):
        raise BadOption(f"There is no option “{name[:40]}”. Did you mean “{near[0]}”?")
    request.state.unknown = {*getattr(request.state, "unknown", ()), name[:40]}


def _known(request: Request) -> set[str]:
    def of(dependant: Any) -> set[str]:
        return {each.alias for each in dependant.query_params}.union(
            *map(of, dependant.dependencies)
        )

    return of(request.scope["route"].dependant)
