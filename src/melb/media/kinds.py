"""Tell a document or a video by its content. It loads no library."""

import re
from pathlib import PurePath
from typing import NamedTuple

from melb.errors import BadImage, BadOption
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


class Container(NamedTuple):
    """A kind of video file that melb writes."""

    name: str
    muxer: str
    suffixes: tuple[str, ...]
    media_type: str


MP4 = Container("MP4", "mp4", (".mp4", ".m4v", ".3gp"), "video/mp4")
MOV = Container("MOV", "mov", (".mov", ".qt"), "video/quicktime")
MKV = Container("MKV", "matroska", (".mkv",), "video/x-matroska")
WEBM = Container("WebM", "webm", (".webm",), "video/webm")
_CONTAINERS = {suffix: each for each in (MP4, MOV, MKV, WEBM) for suffix in each.suffixes}
_ONLY_READ = (".avi", ".ts", ".mts", ".m2ts", ".mpg", ".mpeg", ".vob", ".flv", ".wmv", ".ogv")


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


def container_of(head: bytes) -> Container | None:
    if (demuxer := sniff(head)) == "mov":
        return MP4 if head[4:8] == b"ftyp" and head[8:12] != b"qt  " else MOV
    if demuxer == "matroska":
        return WEBM if re.search(rb"\x42\x82.{1,8}webm", head[:128], re.DOTALL) else MKV
    return None


def container_for(own: Container | None, output: str, format: str | None) -> Container:
    """That which is asked for, or else its own. Matroska holds whatever the rest do."""
    suffix = PurePath(output).suffix.lower()
    if suffix in _ONLY_READ or formats.by_suffix(suffix) or named_markable(output):
        raise BadOption(
            f"melb does not write a video as {suffix}. Write .mp4, .mov, .mkv or .webm."
        )
    asked = _CONTAINERS.get(f".{(format or '').lower().removeprefix('.')}")
    return asked or _CONTAINERS.get(suffix) or own or MKV


def named_video(name: str) -> bool:
    suffix = name[name.rfind(".") :].lower()
    return suffix in _CONTAINERS or suffix in _ONLY_READ


def writes_video(format: object) -> bool:
    return isinstance(format, str) and f".{format.lower().removeprefix('.')}" in _CONTAINERS


def written_suffix(suffix: str, format: str | None) -> str:
    """For a file with this extension, where melb chooses the name."""
    asked = f".{(format or '').lower().removeprefix('.')}"
    if named_video(suffix):
        return asked if asked in _CONTAINERS else ".mkv" if suffix.lower() in _ONLY_READ else suffix
    if named_markable(f"a{suffix}") or asked in _CONTAINERS:
        return suffix
    new = formats.named(format).suffixes[0] if format else formats.written_suffix(suffix)
    return suffix if formats.by_suffix(suffix) is formats.by_suffix(new) else new


def named_markable(name: str) -> bool:
    return PurePath(name).suffix.lower() in (*MARKABLE, *MARKABLE_OPEN)


def named_document(name: str) -> bool:
    """Whether a run should say so if it cannot be opened."""
    return named_markable(name) or PurePath(name).suffix.lower() in (*_UNREAD, ".zip")
