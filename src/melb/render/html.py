"""HTML pages from templates, in which every value is escaped."""

import base64
from functools import cache
from typing import Any

import jinja2


def data_url(data: bytes, media_type: str) -> str:
    return f"data:{media_type};base64,{base64.b64encode(data).decode()}"


@cache
def _environment() -> jinja2.Environment:
    environment = jinja2.Environment(
        loader=jinja2.PackageLoader("melb.render"),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    environment.filters["data_url"] = data_url
    return environment


def render(template: str, **values: Any) -> str:
    return _environment().get_template(template).render(values)
