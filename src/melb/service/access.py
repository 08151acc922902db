"""Who may call, and how often."""

import hashlib
import hmac
import ipaddress
import math
import re
import time
from collections import OrderedDict

from fastapi import Request
from starlette.exceptions import HTTPException

from melb.service.settings import Settings

_OWN_NAMES = re.compile(r"(localhost|127(\.\d+){3}|\[::1\])(:\d+)?", re.I)
MOST_CALLERS = 100_000
"""Addresses remembered; the one that has been quiet longest is forgotten first."""


class Gate:
    def __init__(self, settings: Settings) -> None:
        self._settings, self._public, self._rate = settings, settings.public, settings.rate
        self._digest = hashlib.sha256(settings.token.encode()).digest()
        self._allowances: OrderedDict[str, tuple[float, float]] = OrderedDict()

    def admit(self, request: Request, *, needs_token: bool) -> bool:
        """Whether the caller has the token. A wrong token is refused, never taken as none."""
        header = request.headers.get("authorization")
        if self._settings.invitation:
            refuse_other_sites(request, self._settings)
        if header is None and self._public and not needs_token:
            self._spend(_caller(request))
            return False
        kind, _, given = (header or "").partition(" ")
        # Digests have one length, so the comparison's time shows nothing of the token's either.
        right = hmac.compare_digest(hashlib.sha256(given.strip().encode()).digest(), self._digest)
        if right and kind.lower() == "bearer":
            return True
        problem = "This needs a token." if header is None else "The token is wrong."
        advice = "Ask whoever runs this service for it."
        raise HTTPException(401, f"{problem} {advice}", {"WWW-Authenticate": "Bearer"})

    def _spend(self, caller: str) -> None:
        """A token bucket that holds one minute's requests."""
        now, per_second = time.monotonic(), self._rate / 60
        left, then = self._allowances.pop(caller, (self._rate, now))
        left = min(self._rate, left + (now - then) * per_second)
        self._allowances[caller] = left - 1 if left >= 1 else left, now
        if len(self._allowances) > MOST_CALLERS:
            self._allowances.popitem(last=False)
        if left < 1:
            wait = math.ceil((1 - left) / per_second)
            message = f"Too many requests. Try again in {wait} seconds."
            raise HTTPException(429, message, {"Retry-After": str(wait)})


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


def _caller(request: Request) -> str:
    """An IPv6 user holds a whole /64, and so counts as one."""
    try:
        address = ipaddress.ip_address(request.client.host if request.client else "")
    except ValueError:
        return "unknown"
    if isinstance(address, ipaddress.IPv6Address):
        return str(address.ipv4_mapped or address.packed[:8].hex())
    return str(address)
