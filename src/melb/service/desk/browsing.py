"""The register: its pictures, who has them, and adding and removing."""

import asyncio
import contextlib
import io
import threading
from dataclasses import replace
from datetime import date
from typing import Annotated, Any

from fastapi import APIRouter, Query, Request, Response
from PIL import Image
from starlette.exceptions import HTTPException

from melb.errors import FileError
from melb.imaging.encoding import encode
from melb.notices import Voice, worded
from melb.pipeline import enter
from melb.register import query, removal
from melb.register.overview import Overview, Picture
from melb.register.overview import deliveries as runs
from melb.register.records import State
from melb.register.store import Store
from melb.sealed import Sealed
from melb.service import jobs, schema, upload
from melb.service.deliveries.courier import Courier
from melb.service.desk.marking import Name
from melb.service.pool import Pool
from melb.service.settings import Settings

PAGE, MOST_RUNS = 24, 200


def add_routes(
    routes: APIRouter, settings: Settings, place: str, pool: Pool, courier: Courier
) -> None:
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

    def page_of(
        of: Overview, total: int, sources: list[str], page: int, whose: str | None = None
    ) -> dict[str, Any]:
        shown = filter(None, map(of.picture, sources[(page - 1) * PAGE :][:PAGE]))
        return {
            "total": total,
            "pages": -(-total // PAGE),
            "pictures": [_brief(each, whose) for each in shown],
            "problems": [worded(each, Voice.DESK) for each in of.problems],
        }

    @routes.get("/register/pictures")
    def search(
        zone: upload.Zone,
        words: Annotated[str, Query(description="Of a name, recipient, note, id or date.")] = "",
        recipient: str | None = None,
        since: date | None = None,
        until: date | None = None,
        delivery: str | None = None,
        page: Annotated[int, Query(ge=1)] = 1,
    ) -> dict[str, Any]:
        """A page of pictures, newest first."""
        asked = query.Query(words, recipient, since, until, delivery, zone)
        found = (every := overview()).search(asked, page * PAGE)
        return page_of(every, *found, page, recipient)

    @routes.post("/register/likenesses", **schema.upload_route({}))
    async def search_by_picture(request: Request) -> dict[str, Any]:
        """The pictures that an upload shows."""
        with pool.place():
            data, _ = await upload.receive(request, settings)
            names = await pool.run(jobs.alike, data, settings.reading_keys, settings.checking())
        return await asyncio.to_thread(page_of, overview(), len(names), names, 1)

    @routes.post("/register/pictures", **schema.upload_route({}))
    async def enter_unmarked(
        request: Request,
        name: Name,
        note: str | None = None,
        delivery: Annotated[
            str | None, Query(pattern="^[0-9a-f]{16}$", description="Of several files.")
        ] = None,
    ) -> dict[str, Any]:
        """Enter a picture without marking it."""
        asked = settings.marking(Sealed(), note=note)
        asked = replace(asked, delivery=delivery or asked.delivery)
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
    def remove(picture: str) -> dict[str, int | str]:
        """Put a picture in the bin, with all its entries."""
        found, name = named(picture), removal.new_name()
        count = removal.remove(found.store, removal.of_picture(found.source), name)
        return {"removed": count, "removal": name}

    @routes.get("/register/bin")
    def in_the_bin() -> list[dict[str, Any]]:
        """The removals that can be undone, newest first."""
        every = (each for store in overview().stores for each in removal.in_the_bin(store))
        return [
            {
                "removal": e.name,
                "time": e.time,
                "by": e.by,
                "entries": e.copies,
                "pictures": e.pictures,
            }
            for e in sorted(every, key=lambda each: each.record, reverse=True)
        ]

    @routes.post("/register/restore")
    def restore(name: Annotated[str | None, Query(alias="removal")] = None) -> dict[str, int]:
        """Undo a removal of a picture or an id: the one named, or else the last."""
        return {"restored": removal.restore(overview().stores, name)}

    @routes.get("/register/deliveries")
    def deliveries() -> list[dict[str, Any]]:
        """The latest runs that entered something, from any computer; newest first."""
        every = (each for store in overview().stores for each in runs(store, MOST_RUNS))
        return sorted(every, key=lambda each: each["time"], reverse=True)[:MOST_RUNS]

    @routes.get("/register/recipients")
    def recipients() -> list[dict[str, Any]]:
        listed = sorted(overview().recipients().items(), key=lambda each: each[0].casefold())
        return [{"name": name, "pictures": count} for name, count in listed]

    @routes.get("/register/recipients/entries")
    def of_a_recipient(name: str) -> list[dict[str, Any]]:
        """All that erasing them would take, in the bin too."""
        stores = overview().stores
        return [
            e.entry.to_dict()
            for s in stores
            for e in removal.of_recipient(s, name).listed(s)
            if e.entry.recipient
        ]

    @routes.delete("/register/recipients")
    async def erase(name: str) -> dict[str, int]:
        """Erase a recipient for good, from the deliveries too."""
        stores = [Store(place, key) for key in settings.keys]
        counts = [await asyncio.to_thread(removal.erase, each, name) for each in stores]
        await asyncio.to_thread(courier.forget_the_erased)
        return {"removed": sum(counts)}


def _brief(picture: Picture, whose: str | None = None) -> dict[str, Any]:
    """Where one recipient was asked for, the time is theirs, and they come first."""
    entries = [each.entry for each in picture.copies]
    own = [each for each in entries if whose and each.recipient == whose]
    names = list(dict.fromkeys(each.recipient for each in own + entries if each.recipient))
    return {
        "picture": picture.source,
        "name": next((each.name for each in own + entries if each.name), None),
        "time": (own or entries)[-1].time,
        "marked": any(each.marked for each in entries),
        "recipients": names[:3],
        "more_recipients": len(names[3:]),
    }
