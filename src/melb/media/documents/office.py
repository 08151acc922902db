"""Write an Office or OpenDocument file again, with other pictures and all else as it was."""

import io
import zipfile
from collections.abc import Callable
from pathlib import PurePosixPath

from melb.errors import CannotMark
from melb.media import formats
from melb.media.documents import archives
from melb.media.extraction import SIGNED, Extraction

_OFFICE = {"word/": "DOCX", "ppt/": "PPTX", "xl/": "XLSX"}
_OPEN = {b"text": "ODT", b"presentation": "ODP", b"spreadsheet": "ODS", b"graphics": "ODG"}


def rewritten(
    data: bytes, extraction: Extraction, replaced: Callable[[str, int, bytes], bytes]
) -> tuple[str, bytes, list[str]]:
    """Its kind, its bytes, and the members that may keep a copy of a picture as it was.

    `replaced` gets the name, the number and the content of each picture or other medium.
    """
    output, copies = io.BytesIO(), list[str]()
    with archives.opened(data, extraction) as archive, zipfile.ZipFile(output, "w") as new:
        kind, new.comment = _kind_of(archive), archive.comment
        if any("_xmlsignatures/" in e or "documentsignatures" in e for e in archive.namelist()):
            raise CannotMark(SIGNED)
        for number, member in enumerate(archive.infolist()):
            name, content = member.filename, archives.read(archive, member)
            folder, is_picture = PurePosixPath(name).parent.name, formats.sniff(content)
            if name.startswith(archives.PREVIEWS) or folder in ("embeddings", "ObjectReplacements"):
                copies.append(name)
            elif is_picture or (folder in ("media", "Pictures") and not member.is_dir()):
                extraction.count(size=(1, 1) if is_picture else None)
                content = replaced(name, number, content)
            like = zipfile.ZipInfo(name, member.date_time)
            like.compress_type, like.comment = member.compress_type, member.comment
            like.external_attr, like.create_system = member.external_attr, member.create_system
            new.writestr(like, content)
    return kind, output.getvalue(), copies


def _kind_of(archive: zipfile.ZipFile) -> str:
    names, media_type = archive.namelist(), archives.named(archive, "mimetype").strip()
    if b"opendocument" in media_type:
        return _OPEN.get(media_type.rpartition(b".")[2], "OpenDocument")
    for folder, kind in _OFFICE.items() if "[Content_Types].xml" in names else ():
        if any(each.startswith(folder) for each in names):
            return kind
    raise CannotMark("melb checks a ZIP, but does not mark one. Unpack it, and mark the folder.")
