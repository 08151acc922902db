"""Listen, and run the app until told to stop."""

import ipaddress
import math
import socket
from collections.abc import Callable
from dataclasses import replace

import uvicorn

from melb.errors import BadOption
from melb.inputs import validate
from melb.service.app import create_app
from melb.service.settings import Settings


def serve(
    settings: Settings,
    host: str,
    port: int,
    proxies: list[str],
    announce: Callable[[str], None],
    preferred: int = 0,
) -> None:
    """Forwarding headers count only when they come from one of `proxies`.

    A `preferred` port is taken in place of `port` if it is free.
    """
    validate.whole("port", port, 0, 65535)
    for proxy in proxies:
        try:
            ipaddress.ip_network(proxy)
        except ValueError:
            raise BadOption(
                f"--trusted-proxy takes an address or a network, not {proxy!r}."
            ) from None
    family = socket.AF_INET6 if ":" in host else socket.AF_INET
    try:
        try:
            listener = socket.create_server((host, preferred or port), family=family)
        except OSError:
            listener = socket.create_server((host, port), family=family)
    except OSError as error:
        raise BadOption(
            f"Cannot listen on {host}:{port} ({error.strerror}). Change --host or --port."
        ) from None
    listener.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
    on_loopback = ipaddress.ip_address(listener.getsockname()[0]).is_loopback
    config = uvicorn.Config(
        create_app(replace(settings, on_loopback=on_loopback and not proxies)),
        proxy_headers=bool(proxies),
        forwarded_allow_ips=proxies,
        log_level="warning",
        server_header=False,
        ws="none",
        timeout_graceful_shutdown=math.ceil(settings.drain),
    )
    shown = f"[{host}]" if ":" in host else host
    announce(f"http://{shown}:{listener.getsockname()[1]}{settings.prefix}")
    uvicorn.Server(config).run([listener])
