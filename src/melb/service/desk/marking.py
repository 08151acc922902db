"""Marking many pictures for many recipients. The copies are entered when they are fetched."""

import asyncio
import pickle
import tempfile
from pathlib import Path, PurePath
from typing import Annotated, Any

from fastapi import APIRouter, Query, Request
from fastapi.responses import StreamingResponse
from pydantic import BaseModel, Field

from melb import recipients
from melb.errors import BadOption, FileError, MelbError
from melb.inputs import validate
from melb.media import formats, kinds
from melb.notices import Notice, Voice, as_json
from melb.pipeline import mark
from melb.report.values import id_text
from melb.sealed import Sealed
from melb.service import jobs, schema, upload
from melb.service.desk.deliveries import MOST_COPIES, Deliveries, Delivery
from melb.service.pool import Pool
from melb.service.settings import Settings

Name = Annotated[str, Query(min_length=1, max_length=255, description="The file's name.")]


class Person(BaseModel):
    name: str
    id: str | None = None
    note: str | None = None


class Understood(BaseModel):
    recipients: list[Person]
    notices: list[str]
    notice_codes: list[str]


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
        own, copies, notices = deliveries[delivery], list[dict[str, Any]](), list[Notice]()
        with pool.place():
            data, _ = await upload.receive(request, settings)
            saved = own.name_for(name, _suffix(data, name, own.request.format))
            source = await asyncio.to_thread(own.put, data)
            async with pool.worker() as worker:
                try:
                    how = settings.key, own.request, own.recipients
                    await pool.run_on(worker, jobs.open_source, data, *how)
                    for whose in own.recipients:
                        deliveries.refuse_more(deliveries[delivery])  # or it has been cancelled
                        copies.append({"recipient": whose and whose.name})
                        try:
                            copy = await pool.run_on(worker, jobs.prepare, name, whose)
                        except MelbError as error:
                            if len(copies) == 1 or isinstance(error, FileError):
                                raise
                            copies[-1]["error"] = error.worded(Voice.DESK)
                            continue
                        path = f"{whose.folder}/{saved}" if whose else saved
                        await asyncio.to_thread(own.add, path, copy, name, whose, source)
                        copies[-1]["id"] = id_text(copy.marked.id)
                        notices += copy.marked.notices
                finally:
                    worker.submit(jobs.close_source)
        return {"saved_as": saved, "copies": copies, **as_json(dict.fromkeys(notices), Voice.DESK)}

    @routes.post("/deliveries/{delivery}/download")
    async def release(delivery: str) -> dict[str, Any]:
        """Enter the copies in the register, and get a link to their ZIP that works once."""
        own, new_ids, notices = deliveries[delivery], dict[str, str | None](), list[Notice]()
        with pool.place():
            for path, each in list(own.waiting.items()):
                copy = pickle.loads(await asyncio.to_thread(own.get, each.copy))
                try:
                    done = await pool.run(mark.commit, copy, own.request, settings.key)
                except mark.Clash:  # someone else has been given this copy in the meantime
                    data = await asyncio.to_thread(own.get, each.source)
                    done = await pool.run(
                        jobs.embed, data, each.name, settings.key, own.request, each.recipient
                    )
                    new_ids[path] = id_text(done.marked.id)
                notices += (e.at(path) for e in done.marked.notices if e not in copy.marked.notices)
                await asyncio.to_thread(own.release, path, done.content)
        return {
            "ticket": deliveries.ticket(own),
            "new_ids": new_ids,
            **as_json(notices, Voice.DESK),
        }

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
    notices: list[Notice] = []
    with tempfile.TemporaryDirectory() as folder:
        (path := Path(folder, "list")).write_bytes(data)
        try:
            people = recipients.read(path, notices.append, "The list")
        except FileError as error:
            raise BadOption(*error.args) from None
    listed = [Person(name=each.name, id=id_text(each.id), note=each.note) for each in people]
    return Understood(recipients=listed, **as_json(notices, Voice.DESK))


def _delivery(order: Order, settings: Settings) -> Delivery:
    options = order.model_dump(exclude={"recipients", "strength"})
    asked = settings.marking(Sealed(order.strength), copies=len(order.recipients) or 1, **options)
    people = [
        asked.recipient(each.name, validate.hex_id(each.id) if each.id else None, each.note)
        for each in order.recipients
    ]
    return Delivery(asked, recipients.checked("The list", people) if people else [None])


def _suffix(data: bytes, name: str, format: str | None) -> str:
    suffix = PurePath(name).suffix
    if kinds.sniff(data) in kinds.VIDEO:
        container = kinds.container_for(kinds.container_of(data), "", format)
        return suffix if suffix.lower() in container.suffixes else container.suffixes[0]
    if kind := formats.sniff(data):
        format = None if kinds.writes_video(format) else format
        written = formats.named(format or formats.written_suffix(kind.suffixes[0]))
        return suffix if suffix.lower() in written.suffixes else written.suffixes[0]
    return suffix if suffix[1:].isalnum() else ""
