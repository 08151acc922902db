"""Checking pictures: a sentence and a thumbnail for each, and the list as CSV."""

import csv
import io

from fastapi import APIRouter, Request, Response
from pydantic import BaseModel

from melb.inputs import tables
from melb.service import jobs, schema, upload
from melb.service.desk.marking import Name
from melb.service.pool import Pool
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
    @routes.post("/checks", **schema.upload_route({"model": Checked}))
    async def check(request: Request, name: Name) -> Checked:
        """Check a picture. `trouble` is higher for what should be looked at sooner."""
        with pool.place():
            data, _ = await upload.receive(request, settings)
            found = await pool.run(jobs.summary, data, settings.reading_keys, settings.checking())
        return Checked(file=name, **found)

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
