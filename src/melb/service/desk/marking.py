"""The routes of deliveries: many files, marked for many recipients."""

import asyncio
import tempfile
from http import HTTPStatus
from pathlib import Path
from typing import Annotated, Any

from fastapi import APIRouter, Query, Request
from fastapi.responses import StreamingResponse
from pydantic import BaseModel, Field
from starlette.exceptions import HTTPException

from melb import recipients
from melb.errors import BadOption, FileError, MelbError
from melb.notices import Notice, Voice, as_json
from melb.report.values import id_text
from melb.service import problems, schema, upload
from melb.service.deliveries import telling
from melb.service.deliveries.courier import Courier
from melb.service.deliveries.order import Order, Person
from melb.service.pool import Pool
from melb.service.settings import Settings

Name = Annotated[str, Query(min_length=1, max_length=255, description="The file's name.")]


class Understood(BaseModel):
    recipients: list[Person]
    notices: list[str]
    notice_codes: list[str]


class Start(Order):
    again: str | None = Field(None, description="A delivery whose files are to be marked anew.")


class Expected(BaseModel):
    name: str = Field(min_length=1, max_length=255)
    size: int = Field(ge=0, lt=1 << 60)


class Files(BaseModel):
    files: list[Expected]


def add_routes(
    anyone: APIRouter, routes: APIRouter, settings: Settings, pool: Pool, courier: Courier
) -> None:
    @routes.post("/recipients", openapi_extra=schema.ANY_BODY)
    async def understand(request: Request) -> Understood:
        """Read a list of recipients, as text or as a file's bytes. Nothing is made."""
        return await asyncio.to_thread(_understood, await upload.small_body(request, settings))

    @routes.get("/deliveries")
    def listed() -> list[dict[str, Any]]:
        """Those whose files are still kept, newest first."""
        return [telling.brief(each) for each in courier.deliveries()]

    @routes.post("/deliveries", openapi_extra=schema.json_body(Start))
    async def start(request: Request) -> dict[str, str]:
        """Begin a delivery, to which files are then added."""
        asked = await upload.json(request, Start, settings)
        order = Order(**asked.model_dump(exclude={"again"})).checked(settings)
        earlier = courier[asked.again] if asked.again else None
        return {"delivery": (await courier.start(order, earlier)).name}

    @routes.get("/deliveries/{delivery}")
    def describe(delivery: str) -> dict[str, Any]:
        """Its order, its state, and what became of each file."""
        own = courier[delivery]
        return telling.whole(own, courier.progress(own))

    @routes.post("/deliveries/{delivery}/files", openapi_extra=schema.json_body(Files))
    async def expect(request: Request, delivery: str) -> dict[str, list[int]]:
        """List files, in the order that their names should follow, and get a number for each."""
        listed = (await upload.json(request, Files, settings)).files
        pairs = [(each.name, each.size) for each in listed]
        return {"numbers": await asyncio.to_thread(courier[delivery].expect, pairs)}

    @routes.put("/deliveries/{delivery}/files/{number}", **schema.upload_route({}))
    async def send(
        request: Request, delivery: str, number: Annotated[int, Field(ge=0, lt=1 << 60)]
    ) -> None:
        """Send a file that was listed. It is marked when its turn comes, even after a restart."""
        (own := courier[delivery]).file(number)
        with pool.place():
            try:
                data, _ = await upload.receive(request, settings)
            except (MelbError, HTTPException) as error:
                status, why = problems.explained(error, Voice.DESK)
                if status != HTTPStatus.REQUEST_TIMEOUT:
                    own.refuse(number, why)
                raise
            await courier.take(own, number, data)
        courier.go_on(own)

    @routes.post("/deliveries/{delivery}/pictures", **schema.upload_route({}))
    async def add(request: Request, delivery: str, name: Name) -> dict[str, Any]:
        """Add one file, and wait for every recipient's copy. One that fails has an `error`."""
        own = courier[delivery]
        with pool.place():
            data, _ = await upload.receive(request, settings)
            (number,) = await asyncio.to_thread(own.expect, [(name, len(data))], anew=True)
            await courier.take(own, number, data)
            await courier.marked(own, number)
        return await asyncio.to_thread(telling.of_a_file, own, number)

    @routes.post("/deliveries/{delivery}/retry")
    async def retry(delivery: str) -> None:
        """Mark again the files that failed."""
        (own := courier[delivery]).retry()
        courier.go_on(own)

    @routes.post("/deliveries/{delivery}/download")
    async def release(delivery: str) -> dict[str, Any]:
        """Enter the copies in the register, and get a link to their ZIP that works once."""
        own = courier[delivery]
        with pool.place():
            return await courier.release(own)

    @anyone.get("/downloads/{ticket}", response_class=StreamingResponse)
    def download(ticket: str) -> StreamingResponse:
        """The ZIP, with a folder for each recipient. The ticket stands in for the token."""
        saved = {"Content-Disposition": 'attachment; filename="marked.zip"'}
        return StreamingResponse(courier.tickets.redeem(ticket), 200, saved, "application/zip")

    @routes.delete("/deliveries/{delivery}", status_code=204)
    async def discard(delivery: str) -> None:
        """Stop, and delete the files. Copies that were never downloaded leave no entry."""
        await courier.discard(delivery)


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
