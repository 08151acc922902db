"""HTML pages from templates, in which every value is escaped."""

import base64
import hashlib
from functools import cache
from importlib.resources import files
from typing import Any

import jinja2
from markupsafe import Markup

from melb.report import phrases


def data_url(data: bytes, media_type: str) -> str:
    return f"data:{media_type};base64,{base64.b64encode(data).decode()}"


@cache
def _environment() -> jinja2.Environment:
    environment = jinja2.Environment(
        loader=jinja2.PackageLoader("melb.report"),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    environment.filters["data_url"] = data_url
    environment.filters["percent"] = phrases.percent
    slider = files("melb.report").joinpath("templates/slider.js").read_text("utf-8")
    digest = base64.b64encode(hashlib.sha256(slider.encode()).digest()).decode()
    environment.globals.update(slider=Markup(slider), slider_digest=digest)
    return environment


def render(template: str, **values: Any) -> str:
    return _environment().get_template(template).render(values)
