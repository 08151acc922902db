"""Marked copies that wait to be downloaded, in files without names, which vanish even on a kill."""

import io
import os
import pickle
import secrets
import tempfile
import threading
import time
import zipfile
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field, replace
from typing import NamedTuple

from starlette.exceptions import HTTPException

from melb.pipeline.mark import Copy
from melb.pipeline.request import MarkRequest
from melb.recipients import Recipient, safe_name

MOST_OPEN, MOST_COPIES, MOST_BYTES = 16, 20_000, 20 * 10**9
"""Deliveries at one time; copies in each; and bytes in all of them."""
IDLE_SECONDS, TICKET_SECONDS = 3600, 60


Span = tuple[int, int]


class Waiting(NamedTuple):
    """A copy that is not entered yet."""

    name: str
    recipient: Recipient | None
    copy: Span
    source: Span


@dataclass
class Delivery:
    request: MarkRequest
    recipients: Sequence[Recipient | None]
    touched: float = field(default_factory=time.monotonic)
    size: int = 0

    def __post_init__(self) -> None:
        self._file, self._lock = tempfile.TemporaryFile(), threading.Lock()  # noqa: SIM115
        self._members: dict[str, Span] = {}
        self.waiting: dict[str, Waiting] = {}
        """By their paths in the ZIP."""
        self._names: set[str] = set()

    @property
    def copies(self) -> int:
        return len(self._members)

    @property
    def closed(self) -> bool:
        return self._file.closed

    def name_for(self, given: str, suffix: str) -> str:
        """One that is safe anywhere, and that no other picture here has, in any letter case."""
        stem, number = safe_name(os.path.splitext(given)[0] or "picture"), 1  # noqa: PTH122
        while (name := f"{stem}{f' ({number})' * (number > 1)}{suffix}").casefold() in self._names:
            number += 1
        self._names.add(name.casefold())
        return name

    def add(self, path: str, copy: Copy, name: str, whose: Recipient | None, source: Span) -> None:
        content, rest = self.put(copy.content), self.put(pickle.dumps(replace(copy, content=None)))
        self.waiting[path], self._members[path] = Waiting(name, whose, rest, source), content

    def release(self, path: str, content: bytes | None) -> None:
        """It has been entered, perhaps with other content."""
        if content:
            self._members[path] = self.put(content)
        self.waiting.pop(path, None)

    def entered(self) -> list[str]:
        """The copies that may leave."""
        return sorted(self._members.keys() - self.waiting.keys())

    def archive(self, members: list[str]) -> Iterator[bytes]:
        stream = _Pipe()
        with zipfile.ZipFile(stream, "w") as archive:
            for name in members:
                about = zipfile.ZipInfo(name, time.localtime()[:6])
                about.external_attr = 0o644 << 16
                archive.writestr(about, self.get(self._members[name]))
                yield stream.drained()
        yield stream.drained()

    def close(self) -> None:
        with self._lock:
            self._file.close()

    def put(self, data: bytes) -> Span:
        with self._lock:
            self._refuse_if_closed()
            try:
                self._file.seek(start := self.size)
                self._file.write(data)
                self._file.flush()
            except OSError as error:
                raise HTTPException(
                    507, f"{error.strerror}. Free some space on the disk."
                ) from None
            self.size += len(data)
            return start, len(data)

    def get(self, span: Span) -> bytes:
        with self._lock:
            self._refuse_if_closed()
            self._file.seek(span[0])
            self.touched = time.monotonic()
            return self._file.read(span[1])

    def _refuse_if_closed(self) -> None:
        if self.closed:
            raise HTTPException(404, "This marking was cancelled. Start it again.")


class _Pipe(io.RawIOBase):
    def __init__(self) -> None:
        self._parts: list[bytes] = []

    def write(self, data: object) -> int:
        self._parts.append(bytes(memoryview(data)))  # type: ignore[arg-type]
        return len(self._parts[-1])

    def drained(self) -> bytes:
        parts, self._parts = self._parts, []
        return b"".join(parts)


class Deliveries:
    def __init__(self) -> None:
        self._open: dict[str, Delivery] = {}
        self._tickets: dict[str, tuple[float, Delivery, list[str]]] = {}

    def start(self, delivery: Delivery) -> str:
        self.sweep()
        if len(self._open) >= MOST_OPEN:
            delivery.close()
            raise HTTPException(503, "Too many markings are open. Finish or cancel one first.")
        self._open[name := secrets.token_hex(12)] = delivery
        return name

    def __getitem__(self, name: str) -> Delivery:
        if name not in self._open:
            raise HTTPException(
                404, "This marking was cancelled, or left for an hour. Start it again."
            )
        self._open[name].touched = time.monotonic()
        return self._open[name]

    def refuse_more(self, delivery: Delivery) -> None:
        if delivery.copies >= MOST_COPIES or sum(e.size for e in self._open.values()) > MOST_BYTES:
            raise HTTPException(413, "This marking is full. Download it, and mark the rest anew.")

    def ticket(self, delivery: Delivery) -> str:
        """A browser saves a large file only from a link, which can carry no token."""
        code = secrets.token_urlsafe(24)
        self._tickets[code] = time.monotonic() + TICKET_SECONDS, delivery, delivery.entered()
        return code

    def redeem(self, code: str) -> Iterator[bytes]:
        until, delivery, members = self._tickets.pop(code, (0.0, None, []))
        if not delivery or delivery.closed or until < time.monotonic():
            raise HTTPException(404, "This link has been used. Press the download button again.")
        return delivery.archive(members)

    def discard(self, name: str) -> None:
        if delivery := self._open.pop(name, None):
            delivery.close()

    def sweep(self, idle: float = IDLE_SECONDS) -> None:
        now = time.monotonic()
        for name in [name for name, each in self._open.items() if now - each.touched >= idle]:
            self.discard(name)
        self._tickets = {code: each for code, each in self._tickets.items() if each[0] > now}
