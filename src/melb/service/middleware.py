"""What happens round every request: protective headers, a clean early refusal, metrics and logs."""

import asyncio
import contextlib
import json
import re
import secrets
import time

from fastapi import Request
from starlette.datastructures import Headers, MutableHeaders
from starlette.responses import JSONResponse
from starlette.types import ASGIApp, Message, Receive, Scope, Send

from melb.service import options
from melb.service.logs import Log
from melb.service.metrics import Metrics
from melb.service.settings import Settings

_HEADERS = {
    "Content-Security-Policy": "default-src 'none'; script-src 'self'; style-src 'self'; "
    "img-src 'self' data: blob:; connect-src 'self'; base-uri 'none'; form-action 'none'; "
    "frame-ancestors 'none'",
    "X-Content-Type-Options": "nosniff",
    "Referrer-Policy": "same-origin",
    "Cache-Control": "no-store",
}
_STOPPED = {"error": "The service was stopped before this was done. Send it again."}
LINGER, LINGER_IDLE = 30.0, 3.0
"""Seconds for which a refused upload is read and thrown away: in all, and with nothing coming."""


class Envelope:
    def __init__(
        self, app: ASGIApp, settings: Settings, metrics: Metrics, logs: tuple[Log, Log]
    ) -> None:
        self._app, self._prefix, self._metrics = app, settings.prefix, metrics
        self._access, self._audit = logs

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        if scope["type"] != "http":
            await self._app(scope, receive, send)
            return
        start, status, headers = time.perf_counter(), 503, Headers(scope=scope)
        given, method = headers.get("x-request-id", ""), scope["method"]
        id = given if re.fullmatch(r"[\w.-]{8,64}", given, re.A) else secrets.token_hex(12)
        scope = {**scope, "state": {}, "root_path": self._prefix}
        if method == "HEAD" and "/downloads/" not in scope["path"]:  # a ticket works only once
            scope["method"] = "GET"
        if not f"{scope['path']}/".startswith(f"{self._prefix}/"):  # a proxy has taken it off
            scope["path"] = self._prefix + scope["path"]
        has_body = headers.get("content-length", "0") != "0" or "transfer-encoding" in headers
        sending, answering = has_body and "expect" not in headers, False

        async def watched() -> Message:
            nonlocal sending
            message = await receive()
            sending = message.get("more_body", False)
            return message

        async def send_with_headers(message: Message) -> None:
            nonlocal status, answering
            if message["type"] == "http.response.start":
                status, answering = message["status"], True
                (own := MutableHeaders(scope=message)).update(_HEADERS | {"X-Request-Id": id})
                if unknown := options.notices(Request(scope)):
                    own["Melb-Notices"] = json.dumps(unknown)
            elif sending and not message.get("more_body"):
                # To close while the upload still comes would reset the connection, and a client
                # that sends before it reads would never see why.
                await send({**message, "more_body": True})
                with contextlib.suppress(TimeoutError):
                    async with asyncio.timeout(LINGER):
                        while sending:
                            await asyncio.wait_for(watched(), LINGER_IDLE)
                message = {"type": "http.response.body"}
            await send(message)

        try:
            await self._app(scope, watched, send_with_headers)
        except asyncio.CancelledError:  # the drain has ended, and so does this request
            if not answering:
                sending = False
                await JSONResponse(_STOPPED, 503, {"Retry-After": "5"})(
                    scope, watched, send_with_headers
                )
        finally:
            # The route's pattern, never the path, of which a stranger can invent any number.
            route = getattr(scope.get("route"), "path", "other")
            seconds, state = time.perf_counter() - start, scope["state"]
            self._metrics.requests.labels(route, status).inc()
            self._metrics.seconds.labels(route).observe(seconds)
            line = {"request": id, "method": method, "route": route, "status": status}
            line["token"] = state.get("holder")
            address = (scope.get("client") or [None])[0]
            self._access.write(line | {"address": address, "seconds": round(seconds, 3)})
            if line["token"] or status in (401, 403):
                about = {n: e for n, e in scope.get("path_params", {}).items() if n != "ticket"}
                self._audit.write(line | about | state.get("audit", {}))
