"""The register: its pictures, who has them, and adding and removing."""

import asyncio
import contextlib
import io
import threading
from datetime import date
from typing import Annotated, Any

from fastapi import APIRouter, Query, Request, Response
from PIL import Image
from starlette.exceptions import HTTPException

from melb.errors import FileError
from melb.imaging.encoding import encode
from melb.notices import Voice, worded
from melb.pipeline import enter
from melb.register import removal
from melb.register.overview import Overview, Picture
from melb.register.records import State
from melb.register.store import Store
from melb.sealed import Sealed
from melb.service import jobs, schema, upload
from melb.service.desk.marking import Name
from melb.service.pool import Pool
from melb.service.settings import Settings

PAGE = 24


def add_routes(routes: APIRouter, settings: Settings, place: str, pool: Pool) -> None:
    latest: list[Overview] = []

    def overview() -> Overview:
        latest[:] = [found := Overview(place, settings.keys)]
        return found

    def read_ahead() -> None:
        with contextlib.suppress(FileError):  # the first request will say so
            overview().recipients()

    if settings.invitation:
        threading.Thread(target=read_ahead, daemon=True).start()

    def named(picture: str) -> Picture:
        if not (found := overview().picture(picture)):
            raise HTTPException(404, "The register no longer has this picture. Search again.")
        return found

    def page_of(of: Overview, total: int, sources: list[str], page: int) -> dict[str, Any]:
        shown = filter(None, map(of.picture, sources[(page - 1) * PAGE :][:PAGE]))
        return {
            "total": total,
            "pages": -(-total // PAGE),
            "pictures": list(map(_brief, shown)),
            "problems": [worded(each, Voice.DESK) for each in of.problems],
        }

    @routes.get("/register/pictures")
    def search(
        words: Annotated[str, Query(description="Of a name, recipient, note, id or date.")] = "",
        recipient: str | None = None,
        since: date | None = None,
        until: date | None = None,
        page: Annotated[int, Query(ge=1)] = 1,
    ) -> dict[str, Any]:
        """A page of pictures, newest first."""
        first, last = (each.isoformat() if each else "" for each in (since, until))
        found = (every := overview()).search(words, recipient, first, last, page * PAGE)
        return page_of(every, *found, page)

    @routes.post("/register/likenesses", **schema.upload_route({}))
    async def search_by_picture(request: Request) -> dict[str, Any]:
        """The pictures that an upload shows."""
        with pool.place():
            data, _ = await upload.receive(request, settings)
            names = await pool.run(jobs.alike, data, settings.reading_keys, settings.checking())
        return await asyncio.to_thread(page_of, overview(), len(names), names, 1)

    @routes.post("/register/pictures", **schema.upload_route({}))
    async def enter_unmarked(
        request: Request, name: Name, note: str | None = None
    ) -> dict[str, Any]:
        """Enter a picture without marking it."""
        asked = settings.marking(Sealed(), note=note)
        with pool.place():
            data, _ = await upload.receive(request, settings)
            entry, new = await pool.run(enter.file, data, name, asked, settings.key)
        return {"entry": entry.to_dict(), "new": new}

    @routes.get("/register/pictures/{picture}")
    def entries(picture: str) -> dict[str, Any]:
        """A picture with all its entries, oldest first."""
        found = named(picture)
        live = (each.entry for each in found.copies if each.state == State.LIVE)
        return _brief(found) | {"entries": [each.to_dict() for each in live]}

    @routes.get("/register/pictures/{picture}/thumbnail", response_class=Response)
    def thumbnail(picture: str, side: Annotated[int, Query(ge=16, le=1024)] = 320) -> Response:
        # Its page has just looked for news, so this does so only if it must.
        found = next((each.picture(picture) for each in latest[:]), None) or named(picture)
        if not (kept := found.store.image_of(found.copies[0])):
            raise HTTPException(
                404, "The register has no picture here. It was not kept, or is lost."
            )
        image = Image.open(io.BytesIO(kept), formats=["WEBP", "JPEG"])
        image.thumbnail((side, side), Image.Resampling.BILINEAR, reducing_gap=1)
        return Response(encode(image, "WEBP", method=0), media_type="image/webp")

    @routes.delete("/register/pictures/{picture}")
    def remove(picture: str) -> dict[str, int]:
        """Put a picture in the bin, with all its entries."""
        found = named(picture)
        return {"removed": removal.remove(found.store, removal.of_picture(found.source))}

    @routes.post("/register/restore")
    def restore() -> dict[str, int]:
        """Undo the last removal of a picture or an id."""
        return {"restored": removal.restore(overview().stores)}

    @routes.get("/register/recipients")
    def recipients() -> list[dict[str, Any]]:
        listed = sorted(overview().recipients().items(), key=lambda each: each[0].casefold())
        return [{"name": name, "pictures": count} for name, count in listed]

    @routes.delete("/register/recipients")
    def erase(name: str) -> dict[str, int]:
        """Erase a recipient, for good."""
        return {"removed": sum(removal.erase(Store(place, key), name) for key in settings.keys)}


def _brief(picture: Picture) -> dict[str, Any]:
    entries = [each.entry for each in picture.copies]
    names = list(dict.fromkeys(each.recipient for each in entries if each.recipient))
    return {
        "picture": picture.source,
        "name": next((each.name for each in entries if each.name), None),
        "time": entries[-1].time,
        "marked": any(each.marked for each in entries),
        "recipients": names[:3],
        "more_recipients": len(names[3:]),
    }
