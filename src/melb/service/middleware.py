"""What happens round every request: protective headers, a clean early refusal, and metrics."""

import asyncio
import contextlib
import time

from prometheus_client import CollectorRegistry, Counter, Histogram
from starlette.datastructures import Headers, MutableHeaders
from starlette.types import ASGIApp, Message, Receive, Scope, Send

_HEADERS = {
    "Content-Security-Policy": "default-src 'none'; script-src 'self'; style-src 'self'; "
    "img-src 'self' data: blob:; connect-src 'self'; base-uri 'none'; form-action 'none'; "
    "frame-ancestors 'none'",
    "X-Content-Type-Options": "nosniff",
    "Referrer-Policy": "same-origin",
    "Cache-Control": "no-store",
}
LINGER, LINGER_IDLE = 30.0, 3.0
"""Seconds for which a refused upload is read and thrown away: in all, and with nothing coming."""


class Envelope:
    def __init__(self, app: ASGIApp, registry: CollectorRegistry) -> None:
        self._app = app
        self._count = Counter("melb_requests", "Requests.", ["route", "status"], registry=registry)
        self._time = Histogram("melb_request_seconds", "Time taken.", ["route"], registry=registry)

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        if scope["type"] != "http":
            await self._app(scope, receive, send)
            return
        start, status, headers = time.perf_counter(), 500, Headers(scope=scope)
        has_body = headers.get("content-length", "0") != "0" or "transfer-encoding" in headers
        sending = has_body and "expect" not in headers

        async def watched() -> Message:
            nonlocal sending
            message = await receive()
            sending = message.get("more_body", False)
            return message

        async def send_with_headers(message: Message) -> None:
            nonlocal status
            if message["type"] == "http.response.start":
                status = message["status"]
                MutableHeaders(scope=message).update(_HEADERS)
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
        finally:
            # The route's pattern, never the path, of which a stranger can invent any number.
            route = getattr(scope.get("route"), "path", "other")
            self._count.labels(route, status).inc()
            self._time.labels(route).observe(time.perf_counter() - start)
