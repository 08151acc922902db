"""Tell a document or a video by its content. It loads no library."""

import re
from pathlib import PurePath
from typing import NamedTuple

from melb.errors import BadImage, BadOption
from melb.media import formats
from melb.storage.content import Content

PDF, ZIP, TAR, PACKED = "PDF", "ZIP", "tar", "compressed file"
PAGE, FLAT, MAIL, MAILBOX = "page", "XML document", "mail", "mailbox"
WARC, WEB_ARCHIVE = "WARC", "web archive"
HEAD_BYTES = 1024
SMALLEST_FILE = 200
"""Bytes below which a part of an unknown kind holds no picture worth naming."""
_MARKABLE = re.compile(
    r"pdf|epub|do[ct][xm]|p(pt|ps|ot)[xm]|ppam|sld[xm]|xl(s[xmb]|t[xm]|am)|vs[dst][xm]|thmx"
    r"|f?od[tpsg]|ot[tpsghm]|od[mf]"
)
_CHECKED = "zip tar tgz gz bz2 xz warc wacz eml emlx mbox mht mhtml webarchive"
_UNREAD = "doc dot ppt pps pot xls xlt msg rar 7z rtf"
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


_HEADERS = (
    rb"mime-version|content-type|received|return-path|delivered-to|message-id|subject|from|dkim-\w+"
)
_DOCUMENTS = {
    ZIP: rb"PK\x03\x04|PK\x05\x06",
    WARC: rb"WARC/\d",
    TAR: rb".{257}ustar",
    PACKED: rb"\x1f\x8b\x08|BZh\d1AY|\xfd7zXZ\0",
    WEB_ARCHIVE: rb"(bplist00|<\?xml.*<plist).*Web(MainResource|Sub|ResourceData)",
    MAILBOX: rb"From \S+ +\w{3},? [^\n]*\d\d:\d\d",
    MAIL: rb"(?i)(\xef\xbb\xbf)?(\d+\s*\n)?([\w-]+:[^\n]*+\n([ \t][^\n]*+\n)*+)*?(%b):" % _HEADERS,
    PDF: rb"[^\0]{0,1000}?%PDF-\d\.\d",
    FLAT: rb"[^\0]{0,3}<\?xml.*(<office:document|<pkg:package|<w:wordDocument|mso-application)",
    PAGE: rb"(?i)[^\w<]*+(<\?[^>]*+>\s*+)*+"
    rb"<(!--|(!doctype\s+(html|svg)|html|head|body|svg|img|div|meta|title|script|table|p|h1)[\s>])",
}
_PICTURES_AS_TEXT = rb"\{\\rtf|%!PS|P[1-7]\s|/\* XPM"
_NO_PICTURES = (
    rb"wOF[F2]|OTTO|\0\x01\0\0\0|ttcf|.{34}LP|RIFF....WAVE|\xff[\xe2-\xfb]|OggS|MThd|\0asm"
    rb"|\0\0\0\x01Bud1"
)
"""Fonts, sound without a cover, programs for a page, and macOS's notes on a folder."""
_NO_PICTURES_NAMED = (
    r"(?i).*(\.(odttf|fntdata|[ot]tf|woff2?|ico)|(Settings|vbaProject)\w*\.bin|-cache)"
)


def sniff(head: bytes) -> str | None:
    """The kind of a document, or a video's demuxer; None for a picture or anything else."""
    head = head[:HEAD_BYTES]
    if formats.sniff(head):
        return None
    if head.startswith((b"\xff\xfe", b"\xfe\xff")):
        head = head.decode("utf-16", "replace").encode()
    every = (_DOCUMENTS | VIDEO).items()
    return next((name for name, magic in every if re.match(magic, head, re.DOTALL)), None)


def is_text(head: bytes) -> bool:
    """And not of a kind that spells pictures in a way of its own."""
    if head.startswith((b"\xff\xfe", b"\xfe\xff")):
        return True
    return not (re.search(rb"[\0-\x08\x0e-\x19]", head) or re.match(_PICTURES_AS_TEXT, head))


def could_hold_a_picture(name: str, content: Content) -> bool:
    """For what is no text. Anything could, unless it is known not to."""
    known = re.match(_NO_PICTURES, content[:64], re.DOTALL) or re.fullmatch(
        _NO_PICTURES_NAMED, name
    )
    return len(content) >= SMALLEST_FILE and not known


def identify(head: bytes) -> str | None:
    """None for a picture. Anything else is refused."""
    if head.startswith(_OLE):
        raise BadImage(
            "This is an encrypted Office file, or one of the old kind such as .doc or .msg. "
            "Save it without a password as .docx, .pptx, .xlsx or .eml."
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
    return bool(_MARKABLE.fullmatch(PurePath(name).suffix[1:].lower()))


def named_document(name: str) -> bool:
    """Whether a run should say so if it cannot be opened."""
    return (
        named_markable(name) or PurePath(name).suffix[1:].lower() in f"{_CHECKED} {_UNREAD}".split()
    )
