"""A browser saves a large file only from a link, which can carry no token. So it gets a ticket."""

import io
import secrets
import time
import zipfile
from collections.abc import Iterator

from starlette.exceptions import HTTPException

from melb.service.deliveries.delivery import Delivery, Sent
from melb.storage.content import CHUNK

TICKET_SECONDS = 60
Members = dict[tuple[int, int], str]
"""The path in the ZIP of each copy, by its file and its person."""


class Tickets:
    def __init__(self) -> None:
        self._open: dict[str, tuple[float, Delivery, Members]] = {}

    def issue(self, delivery: Delivery, members: Members) -> str:
        now, code = time.monotonic(), secrets.token_urlsafe(24)
        self._open = {old: each for old, each in self._open.items() if each[0] > now}
        self._open[code] = now + TICKET_SECONDS, delivery, members
        return code

    def redeem(self, code: str) -> Iterator[bytes]:
        until, delivery, members = self._open.pop(code, (0.0, None, {}))
        if (
            not delivery
            or until < time.monotonic()
            or not all(delivery.copy(*e).exists() for e in members)
        ):
            raise HTTPException(404, "This link has been used. Press the download button again.")
        return _archive(delivery, members)


def _archive(delivery: Delivery, members: Members) -> Iterator[bytes]:
    stream = _Pipe()
    with zipfile.ZipFile(stream, "w") as archive:
        for copy, name in members.items():
            delivery.note_sent([copy], Sent.BEGUN)
            about = zipfile.ZipInfo.from_file(delivery.copy(*copy), name)
            about.external_attr = 0o644 << 16
            with delivery.copy(*copy).open("rb") as file, archive.open(about, "w") as member:
                while part := file.read(CHUNK):
                    member.write(part)
                    yield stream.drained()
    yield stream.drained()
    delivery.note_sent(members, Sent.WHOLE)


class _Pipe(io.RawIOBase):
    def __init__(self) -> None:
        self._parts: list[bytes] = []

    def write(self, data: object) -> int:
        self._parts.append(bytes(memoryview(data)))  # type: ignore[arg-type]
        return len(self._parts[-1])

    def drained(self) -> bytes:
        parts, self._parts = self._parts, []
        return b"".join(parts)
