"""What crawlers and Safari save: WARC, and web archives."""

import plistlib
from collections.abc import Iterator
from functools import partial
from typing import Any

from melb.errors import need
from melb.media.documents.parts import Found, Page, Part
from melb.media.extraction import Extraction, refuse_over
from melb.media.opened import decoding
from melb.storage.content import CHUNK, Content, stream_of

_WITH_CONTENT = ("response", "resource", "conversion", "continuation")


def of_a_warc(data: Content, extraction: Extraction) -> Iterator[Found]:
    def read(record: Any) -> bytes:
        content = bytearray()
        with decoding("WARC"):
            stream = record.content_stream()
            while part := stream.read(CHUNK):
                content += part
                extraction.limits.check_bytes(len(content))
        extraction.count(unpacked=len(content))
        return bytes(content)

    records = need("warcio.archiveiterator", "archives", "A WARC file").ArchiveIterator
    with decoding("WARC"):
        for record in records(stream_of(data)):
            address = (record.rec_headers.get_header("WARC-Target-URI") or "").strip("<>")
            page = Page(address or None, record.rec_headers.get_header("WARC-Date"))
            if record.rec_type in _WITH_CONTENT:
                extraction.count(members=1)
                yield Part(address or "record", partial(read, record), None, page, (address,))
            elif record.rec_type == "revisit":
                yield Part(address, bytes, addresses=(address,))


def of_a_web_archive(data: Content, extraction: Extraction) -> Iterator[Found]:
    with decoding("web archive"):
        waiting = [plistlib.loads(data[:])]
        page = Page(str(waiting[0]["WebMainResource"].get("WebResourceURL", "")) or None)
        for number, frame in enumerate(waiting):
            refuse_over(number, extraction.limits.members, "members")
            waiting += frame.get("WebSubframeArchives", ())
            for each in (frame["WebMainResource"], *frame.get("WebSubresources", ())):
                address, content = str(each.get("WebResourceURL", "")), each["WebResourceData"]
                extraction.count(members=1, unpacked=len(content))
                name = "inline" if address.startswith("data:") else address
                if not isinstance(content, bytes):
                    raise TypeError("a resource has no content")
                yield Part(name, partial(bytes, content), None, page, (address,), stored=True)
