"""Checking pictures: a sentence and a thumbnail for each, the list as CSV, and proofs."""

import csv
import io
from typing import Annotated, Any

from fastapi import APIRouter, Query, Request, Response
from pydantic import BaseModel

from melb.batch.workers import Worker
from melb.inputs import tables
from melb.service import jobs, schema, upload
from melb.service.desk.marking import Name
from melb.service.pool import Pool, while_wanted
from melb.service.settings import Settings


class Line(BaseModel):
    file: str
    finding: str
    verdict: str = "error"
    pictures: list[str] = []
    recipients: list[str] = []
    notes: list[str] = []
    ids: list[str] = []
    notices: list[str] = []
    sha256: str = ""
    changed: list[str] = []


class Checked(Line):
    trouble: int
    thumbnail: str
    notice_codes: list[str]


class Lines(BaseModel):
    lines: list[Line]


def add_routes(routes: APIRouter, settings: Settings, pool: Pool) -> None:
    watched: dict[str, Worker] = {}

    @routes.post("/checks", **schema.upload_route({"model": Checked}))
    async def check(
        request: Request,
        name: Name,
        zone: upload.Zone,
        watch: Annotated[str, Query(description="A name under which to ask for progress.")] = "",
    ) -> Checked:
        """Check a picture. `trouble` is higher for what should be looked at sooner."""

        async def checked(data: bytes) -> Checked:
            async with pool.worker() as watched[watch]:
                try:
                    how = settings.reading_keys, settings.checking(), zone
                    found = await pool.run_on(watched[watch], jobs.summary, data, *how)
                finally:
                    watched.pop(watch, None)
            return Checked(file=name, **found)

        with pool.place():
            data, _ = await upload.receive(request, settings)
            return await while_wanted(request, checked(data))

    @routes.get("/checks")
    async def progress() -> dict[str, float]:
        """By `watch`: the share that is done of each video that is being checked."""
        return {name: worker.progress for name, worker in watched.items() if name}

    @routes.post("/proofs", **schema.upload_route({}))
    async def prove(
        request: Request,
        extras: Annotated[
            list[str] | None, Query(alias="with", description="id, recipient, date.")
        ] = None,
    ) -> dict[str, Any]:
        """As `melb prove --json`, with the text of any `proof`."""
        with pool.place():
            data, _ = await upload.receive(request, settings)
            how = settings.reading_keys, settings.checking(), extras or []
            return await pool.run(jobs.proof, data, *how)

    @routes.post("/checks.csv", response_class=Response, openapi_extra=schema.json_body(Lines))
    async def table(request: Request) -> Response:
        """Those answers as CSV, in which all text stays text."""
        lines, text = (await upload.json(request, Lines, settings)).lines, io.StringIO()
        csv.writer(text).writerow(Line.model_fields)
        for line in lines:
            line.ids = [f"0x{each}" for each in line.ids]
            cells = (each if isinstance(each, str) else "; ".join(each) for _, each in line)
            csv.writer(text).writerow(map(tables.quoted, cells))
        return Response(text.getvalue().encode("utf-8-sig", "replace"), media_type="text/csv")
