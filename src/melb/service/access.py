"""Who may call, how often, and for how much work."""

import ipaddress
import math
import re
import time
from collections import OrderedDict
from collections.abc import Callable
from typing import NamedTuple

from fastapi import Request
from starlette.exceptions import HTTPException

from melb.batch.workers import ResultT
from melb.service.pool import Pool, while_wanted
from melb.service.settings import Settings
from melb.service.tokens import Role, Tokens

_OWN_NAMES = re.compile(r"(localhost|127(\.\d+){3}|\[::1\])(:\d+)?", re.I)
LEAST_WORK = 0.1
"""Seconds that a caller must have left, for a job to begin."""
MOST_CALLERS = 100_000
"""Addresses remembered; the one that has been quiet longest is forgotten first."""


class Buckets:
    """For each address, a token bucket that holds what it may have in one minute."""

    def __init__(self, a_minute: float, refusal: str) -> None:
        self._most, self._refusal = a_minute, refusal
        self._levels: OrderedDict[str, tuple[float, float]] = OrderedDict()

    def draw(self, caller: str, amount: float, needs: float) -> None:
        """It is refused if less is there than it `needs`. If that is none, it can go into debt."""
        now, per_second = time.monotonic(), self._most / 60
        left, then = self._levels.pop(caller, (self._most, now))
        left = min(self._most, left + (now - then) * per_second)
        after = left - amount if left >= needs or not needs else left
        self._levels[caller] = after, now
        if len(self._levels) > MOST_CALLERS:
            self._levels.popitem(last=False)
        if (left if needs else after) < needs:
            wait = math.ceil((needs - after) / per_second)
            message = f"{self._refusal} Try again in {wait} seconds."
            raise HTTPException(429, message, {"Retry-After": str(wait)})


class Work(NamedTuple):
    """An anonymous caller's allowance."""

    buckets: Buckets
    caller: str

    def check(self) -> None:
        self.buckets.draw(self.caller, 0, LEAST_WORK)

    def spend(self, seconds: float) -> None:
        self.buckets.draw(self.caller, seconds, 0)


class Caller(NamedTuple):
    """Who has been let in, and where their work is done."""

    roles: frozenset[Role]
    pool: Pool
    allowance: Work | None = None

    async def run(
        self, request: Request, job: Callable[..., ResultT], *arguments: object
    ) -> ResultT:
        return await while_wanted(request, self.pool.run(job, *arguments, within=self.allowance))


class Gate:
    def __init__(self, settings: Settings, pool: Pool, public_pool: Pool) -> None:
        self._settings, self._pool, self._public_pool = settings, pool, public_pool
        self._tokens = Tokens(settings.token, settings.tokens)
        self._requests = Buckets(settings.rate, "Too many requests.")
        self._work = Buckets(settings.work, "That was too much work. Send smaller or fewer files.")

    def admit(self, request: Request, role: Role, *, or_anyone: bool = False) -> Caller:
        """A wrong token is refused, never taken as none. One without the role counts as none."""
        header, is_open = request.headers.get("authorization"), or_anyone and self._settings.public
        if self._settings.invitation:
            refuse_other_sites(request, self._settings)
        kind, _, given = (header or "").partition(" ")
        holder = self._tokens.holder(given.strip()) if kind.lower() == "bearer" else None
        request.state.holder = holder and holder.name
        if holder and role in holder.roles:
            return Caller(holder.roles, self._pool)
        if is_open and (holder or header is None):
            self._requests.draw(address := _address(request), 1, 1)
            (work := Work(self._work, address)).check()
            return Caller(frozenset(), self._public_pool, work)
        if holder:
            raise HTTPException(403, f"This needs a token with the role “{role}”.")
        problem = "This needs a token." if header is None else "The token is wrong."
        advice = "Ask whoever runs this service for it."
        raise HTTPException(401, f"{problem} {advice}", {"WWW-Authenticate": "Bearer"})


def refuse_other_sites(request: Request, settings: Settings) -> None:
    """A page elsewhere may send requests here, or point a name of its own at this address."""
    host, origin = request.headers.get("host", ""), request.headers.get("origin")
    if settings.on_loopback and not _OWN_NAMES.fullmatch(host):
        raise HTTPException(403, "The desk answers only at 127.0.0.1. Open it there.")
    site = request.headers.get("sec-fetch-site")
    # Behind a proxy the host may have been rewritten, and then the browser's own word serves.
    same = origin is None or origin.partition("://")[2] == host
    if site not in (None, "none", "same-origin") or not (
        same or (site and not settings.on_loopback)
    ):
        raise HTTPException(403, "Another site may not use the desk. Open the desk's own page.")


def _address(request: Request) -> str:
    """An IPv6 user holds a whole /64, and so counts as one."""
    try:
        address = ipaddress.ip_address(request.client.host if request.client else "")
    except ValueError:
        return "unknown"
    if isinstance(address, ipaddress.IPv6Address):
        return str(address.ipv4_mapped or address.packed[:8].hex())
    return str(address)
