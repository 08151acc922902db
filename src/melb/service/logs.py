"""Access and audit logs, as JSON lines. They hold no token, query, note or file name."""

import json
import logging
import sys
from datetime import UTC, datetime
from logging.handlers import WatchedFileHandler
from typing import Any

from melb.errors import BadOption


class Log:
    def __init__(self, place: str | None) -> None:
        """`place` is a file, which may be rotated; or - for standard output."""
        self._handler: logging.Handler | None = None
        try:
            if place == "-":
                self._handler = logging.StreamHandler(sys.stdout)
            elif place:
                self._handler = WatchedFileHandler(place, encoding="utf-8")
        except OSError as error:
            raise BadOption(f"Cannot write {place}: {error.strerror}. Check the path.") from None

    def write(self, line: dict[str, Any]) -> None:
        if self._handler:
            time = datetime.now(UTC).isoformat(timespec="milliseconds")
            self._handler.handle(logging.makeLogRecord({"msg": json.dumps({"time": time, **line})}))
