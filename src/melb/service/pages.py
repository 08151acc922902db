"""The public page and the desk's, with their scripts and styles."""

from collections.abc import Callable
from importlib.resources import files

from fastapi import APIRouter, Response
from jinja2 import Template

from melb.service.settings import Settings

_OWN, _REPORT = "service/static", "report/templates"


def router(settings: Settings) -> APIRouter:
    start = Template(_joined(f"{_OWN}/index.html").decode(), autoescape=True)
    told = {
        "provider": settings.disclosure.provider,
        "links": settings.links,
        "desk": settings.desk,
    }
    pages = {
        "/": start.render(told).encode(errors="replace"),
        "/app.js": _joined(f"{_REPORT}/slider.js", f"{_OWN}/app.js"),
        "/app.css": _joined(f"{_REPORT}/base.css", f"{_REPORT}/report.css", f"{_OWN}/app.css"),
    }
    if settings.desk:
        pages["/desk/"] = _joined(f"{_OWN}/desk/index.html")
        pages["/desk/slider.js"] = _joined(f"{_REPORT}/slider.js")
        for folder in ("/desk", "/desk/vendor"):
            held = files("melb").joinpath(_OWN + folder).iterdir()
            pages |= {
                f"{folder}/{e.name}": e.read_bytes()
                for e in held
                if e.name.endswith((".js", ".css"))
            }
    routes, kinds = APIRouter(include_in_schema=False), {"js": "javascript", "css": "css"}
    for path, content in pages.items():
        routes.get(path)(_fixed(content, f"text/{kinds.get(path.rpartition('.')[2], 'html')}"))
    return routes


def _joined(*parts: str) -> bytes:
    return b"".join(files("melb").joinpath(each).read_bytes() for each in parts)


def _fixed(content: bytes, media_type: str) -> Callable[[], Response]:
    return lambda: Response(content, media_type=media_type)
