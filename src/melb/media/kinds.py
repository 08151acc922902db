"""Tell a document or a video by its content. It loads no library."""

import re
from pathlib import PurePath

from melb.errors import BadImage
from melb.media import formats

PDF, ZIP = "PDF", "ZIP"
HEAD_BYTES = 1024
MARKABLE = (".pdf", ".docx", ".docm", ".dotx", ".pptx", ".pptm", ".ppsx", ".potx", ".xlsx", ".xlsm")
MARKABLE_OPEN = (".odt", ".odp", ".ods", ".odg")
_UNREAD = (".doc", ".ppt", ".pps", ".xls", ".rar", ".7z")
_OLE = b"\xd0\xcf\x11\xe0"
VIDEO = {
    "mov": rb"....(ftyp(?!crx |M4[ABP] |jp2 |jpx )|moov|mdat|wide\0)",
    "matroska": rb"\x1a\x45\xdf\xa3",
    "avi": rb"RIFF....AVI ",
    "mpegts": rb"(G.{187}){4}|(....G.{187}){4}",
    "mpeg": rb"\0\0\x01\xba",
    "flv": rb"FLV\x01",
    "asf": rb"\x30\x26\xb2\x75\x8e\x66\xcf\x11",
    "ogg": rb"OggS.{24}(\x80theora|fishead)",
}
"""By FFmpeg's demuxer. None of these is a playlist."""


def sniff(head: bytes) -> str | None:
    """PDF, ZIP (and so Office), or a video's demuxer; None for a picture or anything else."""
    head = head[:HEAD_BYTES]
    if formats.sniff(head):
        return None
    if head.startswith((b"PK\3\4", b"PK\5\6")):
        return ZIP
    if re.match(rb"(?s)[^\0]{0,512}?%PDF-\d\.\d", head):
        return PDF
    return next((name for name, magic in VIDEO.items() if re.match(magic, head, re.DOTALL)), None)


def identify(head: bytes) -> str | None:
    """None for a picture. Anything else is refused."""
    if head.startswith(_OLE):
        raise BadImage(
            "This is an encrypted Office file, or one of the old kind such as .doc. Save it "
            "without a password as .docx, .pptx or .xlsx."
        )
    if not (kind := sniff(head)):
        formats.identify(head)
    return kind


def named_markable(name: str) -> bool:
    return PurePath(name).suffix.lower() in (*MARKABLE, *MARKABLE_OPEN)


def named_document(name: str) -> bool:
    """Whether a run should say so if it cannot be opened."""
    return named_markable(name) or PurePath(name).suffix.lower() in (*_UNREAD, ".zip")
