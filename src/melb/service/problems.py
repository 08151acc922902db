"""Every failure as JSON, with the right status."""

import logging
import re

from fastapi import FastAPI, Request
from fastapi.exceptions import RequestValidationError
from fastapi.responses import JSONResponse
from starlette.exceptions import HTTPException

from melb import errors

_FLAG = re.compile(
    r"([Pp]ass )?--(id|text|replace|strength|fine|format|quality|strip-metadata|recipient|note)\b"
    r"( png| tif)?"
)
_OF_THE_OPERATOR = {
    "Add --register; or, for the mark, use": "This service has none. For words in the mark, use",
    "--sign keeps it": "A service that signs keeps it",
    "Mark it without --sign": "Convert it to JPEG or PNG",
}
_STATUSES: dict[type[Exception], int] = {
    errors.TooLarge: 413,
    errors.MissingExtra: 415,
    errors.AlreadyMarked: 409,
    errors.BadImage: 422,
    errors.CannotMark: 422,
    errors.MelbError: 400,
}


def without_flags(message: str) -> str:
    """The library names the command's options. Here they are parameters, and a page's fields."""

    def parameter(found: re.Match[str]) -> str:
        verb = {"Pass ": "Set ", "pass ": "set ", None: ""}[found[1]]
        value = f" to{found[3]}" if found[3] else ""
        return f"{verb}“{found[2].replace('-', '_')}”{value}"

    for flags, said in _OF_THE_OPERATOR.items():
        message = message.replace(flags, said)
    return _FLAG.sub(parameter, message.replace(" (replace=True)", ""))


def busy(message: str) -> HTTPException:
    return HTTPException(503, message, {"Retry-After": "1"})


def install(app: FastAPI) -> None:
    for kind in (errors.MelbError, HTTPException, RequestValidationError, Exception):
        app.add_exception_handler(kind, _answer)


async def _answer(_: Request, error: Exception) -> JSONResponse:
    if isinstance(error, HTTPException):
        return JSONResponse({"error": error.detail}, error.status_code, error.headers)
    if isinstance(error, RequestValidationError):
        first = error.errors()[0]
        return JSONResponse({"error": f"{(first['loc'] or ['body'])[-1]}: {first['msg']}."}, 400)
    if isinstance(
        error, errors.FileError
    ):  # only the register is a file here, and its place is private
        logging.getLogger("melb").error("%s", error)
        return JSONResponse(
            {"error": "The register cannot be used. The service's log says why."}, 503
        )
    for kind, status in _STATUSES.items():
        if isinstance(error, kind):
            return JSONResponse({"error": without_flags(str(error))}, status)
    return JSONResponse({"error": "The service failed. Its log has the cause."}, 500)
