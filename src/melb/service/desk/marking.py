"""Marking many pictures for many recipients. The copies are entered when they are fetched."""

import asyncio
import dataclasses
import tempfile
from pathlib import Path, PurePath
from typing import Annotated, Any

from fastapi import APIRouter, Query, Request
from fastapi.responses import StreamingResponse
from pydantic import BaseModel, Field

from melb.api import check_recipient
from melb.batch import recipients
from melb.batch.recipients import Recipient
from melb.errors import BadOption, FileError, MelbError
from melb.files import delivering, formats
from melb.files.marker import Options
from melb.inputs import validate
from melb.register.entries import Described
from melb.results import id_text
from melb.sealed import Sealed
from melb.service import jobs, schema, upload
from melb.service.desk.deliveries import MOST_COPIES, Deliveries, Delivery
from melb.service.pool import Pool
from melb.service.problems import without_flags
from melb.service.settings import Settings

Name = Annotated[str, Query(min_length=1, max_length=255, description="The file's name.")]


class Person(BaseModel):
    name: str
    id: str | None = None
    note: str | None = None


class Understood(BaseModel):
    recipients: list[Person]
    notices: list[str]


class Order(BaseModel):
    recipients: list[Person] = Field([], max_length=MOST_COPIES)
    text: str | None = None
    note: str | None = None
    strength: float = 1.0
    format: str | None = None
    replace: bool = False
    strip_metadata: bool = False


def add_routes(
    anyone: APIRouter, routes: APIRouter, settings: Settings, pool: Pool, deliveries: Deliveries
) -> None:
    @routes.post("/recipients", openapi_extra=schema.ANY_BODY)
    async def understand(request: Request) -> Understood:
        """Read a list of recipients, as text or as a file's bytes. Nothing is made."""
        return await asyncio.to_thread(_understood, await upload.small_body(request, settings))

    @routes.post("/deliveries", openapi_extra=schema.json_body(Order))
    async def start(request: Request) -> dict[str, str]:
        """Begin a marking, to which pictures are then added."""
        order = await upload.json(request, Order, settings)
        return {"delivery": deliveries.start(_delivery(order, settings))}

    @routes.post("/deliveries/{delivery}/pictures", **schema.upload_route({}))
    async def add(request: Request, delivery: str, name: Name) -> dict[str, Any]:
        """Mark one picture for every recipient. A copy that fails has an `error`."""
        own = deliveries[delivery]
        with pool.place():
            data, _ = await upload.receive(request, settings)
            kind, suffix = formats.sniff(data), PurePath(name).suffix
            target = kind and (own.target or (None if kind.writer else formats.named("webp")))
            if (written := target or kind) and suffix.lower() not in written.suffixes:
                suffix = written.suffixes[0]
            saved = own.name_for(name, suffix if suffix[1:].isalnum() else "")
            copies, notices = list[dict[str, str | None]](), list[str]()
            people: list[Recipient | None] = [*own.recipients] or [None]
            for each in people:
                deliveries.refuse_more(deliveries[delivery])  # which ends here, once cancelled
                told = Described(name, *((each.note, each.name) if each else ()))
                wanted = settings.key, each and each.id, own.options, target, settings.limits, told
                try:
                    copy = await pool.run(delivering.prepared, data, *wanted)
                except MelbError as error:
                    if not copies or isinstance(error, FileError):
                        raise
                    copies.append({"recipient": told.recipient, "error": without_flags(str(error))})
                    continue
                await asyncio.to_thread(own.add, saved, each, copy)
                copies.append({"recipient": told.recipient, "id": id_text(copy.marked.id)})
                notices += map(without_flags, copy.marked.notices)
        return {"saved_as": saved, "copies": copies, "notices": list(dict.fromkeys(notices))}

    @routes.post("/deliveries/{delivery}/download")
    async def release(delivery: str) -> dict[str, str]:
        """Enter the copies in the register, and get a link to their ZIP that works once."""
        own = deliveries[delivery]
        with pool.place():
            for entries in own.unentered():
                if settings.register:
                    await pool.run(jobs.enter, entries, settings.key, settings.register)
        return {"ticket": deliveries.ticket(own)}

    @anyone.get("/downloads/{ticket}", response_class=StreamingResponse)
    async def download(ticket: str) -> StreamingResponse:
        """The ZIP, with a folder for each recipient. The ticket stands in for the token."""
        saved = {"Content-Disposition": 'attachment; filename="marked.zip"'}
        return StreamingResponse(deliveries.redeem(ticket), 200, saved, "application/zip")

    @routes.delete("/deliveries/{delivery}", status_code=204)
    async def discard(delivery: str) -> None:
        """Stop, and delete the copies. Those that were never fetched leave no entry."""
        deliveries.discard(delivery)


def _understood(data: bytes) -> Understood:
    notices: list[str] = []
    with tempfile.TemporaryDirectory() as folder:
        (path := Path(folder, "list")).write_bytes(data)
        try:
            people = recipients.read(path, notices.append, "The list")
        except FileError as error:
            raise BadOption(str(error).replace(str(path), "The list")) from None
    listed = [Person(name=each.name, id=id_text(each.id), note=each.note) for each in people]
    return Understood(recipients=listed, notices=notices)


def _delivery(order: Order, settings: Settings) -> Delivery:
    if not settings.register and (order.recipients or order.note):
        raise BadOption("This service has no register to keep recipients or notes in.")
    people: list[Recipient] = []
    for each in order.recipients:
        validate.label("note", each.note)
        person = recipients.one(check_recipient(each.name, Sealed(), order.text) or "")
        id = validate.hex_id(each.id) if each.id else None
        people.append(person._replace(id=id, note=each.note))
    options = Options(Sealed(order.strength), None, order.strip_metadata, order.text, order.replace)
    kept = {"register": settings.register, "note": order.note, "signing": settings.signing}
    return Delivery(
        dataclasses.replace(options, **kept),  # type: ignore[arg-type]
        formats.named(order.format) if order.format else None,
        recipients.checked("The list", people) if people else [],
    )
