"""Mail, mailboxes and MHTML, which is a saved page in the form of a mail."""

import email.policy
import re
from collections.abc import Iterator
from contextlib import suppress
from email.header import decode_header, make_header
from email.message import Message
from email.utils import parsedate_to_datetime
from functools import partial
from typing import Any

from melb.inputs.text import readable
from melb.media.documents.parts import Found, Page, Part
from melb.media.extraction import Extraction
from melb.media.opened import decoding
from melb.storage.content import Content, stream_of

LONGEST_SUBJECT = 60
_ENVELOPE = re.compile(rb"From \S+ +\w{3},? .*\d\d:\d\d")


def of_a_mail(data: Content, extraction: Extraction) -> Iterator[Found]:
    return _parts(re.sub(rb"\A(\xef\xbb\xbf)?(\d+\s*\n)?", b"", data[:]), "", extraction)


def of_a_mailbox(data: Content, extraction: Extraction) -> Iterator[Found]:
    """One message is held at a time."""
    message, number = bytearray(), 1
    with stream_of(data) as lines:
        for line in lines:
            if message and line.startswith(b"From ") and _ENVELOPE.match(line[:200]):
                yield from _parts(bytes(message), f"message {number}", extraction)
                message, number = bytearray(), number + 1
            message += line
    yield from _parts(bytes(message), f"message {number}", extraction)


def _parts(data: bytes, within: str, extraction: Extraction) -> Iterator[Found]:
    with decoding("mail"):
        message = email.message_from_bytes(data, policy=email.policy.compat32)
        leaves = [each for each in message.walk() if not each.is_multipart()]
    extraction.count(members=len(leaves))
    address = _header(message, "Snapshot-Content-Location") or _header(
        leaves[0] if leaves else message, "Content-Location"
    )
    page, subject = Page(address or None, _date(message)), _header(message, "Subject")
    told = f"{within} ({subject[:LONGEST_SUBJECT]})" if within and subject else within
    for number, each in enumerate(leaves, 1):
        location, id = _header(each, "Content-Location"), _header(each, "Content-ID").strip("<>")
        name = _file_name(each) or location or f"part {number}"
        yield Part(
            ": ".join(filter(None, (within, name))),
            partial(_content, each),
            ": ".join(filter(None, (told, name))),
            page if any(page) else None,
            tuple(filter(None, (location, id and f"cid:{id}"))),
            stored=each.get_content_disposition() != "attachment",
        )


def _content(part: Message) -> bytes:
    with decoding("mail"):
        content = part.get_payload(decode=True)
        return content if isinstance(content, bytes) else b""


def _header(message: Message, name: str) -> str:
    return _words(message.get(name, ""))


def _file_name(part: Message) -> str:
    with suppress(ValueError, LookupError, TypeError):
        return _words(part.get_filename(""))
    return ""


def _words(value: Any) -> str:
    with suppress(Exception):  # the parser raises all kinds on a broken header
        pieces = decode_header(value)
        value = make_header(
            [(e, "utf-8" if kind == "unknown-8bit" else kind) for e, kind in pieces]
        )
    return " ".join(readable(str(value)).split())


def _date(message: Message) -> str | None:
    with suppress(ValueError, OverflowError):
        return parsedate_to_datetime(_header(message, "Date")).isoformat()
    return None
