"""Every failure as JSON, with the right status."""

import logging

from fastapi import FastAPI, Request
from fastapi.exceptions import RequestValidationError
from fastapi.responses import JSONResponse
from starlette.exceptions import HTTPException

from melb import errors
from melb.notices import Voice

_STATUSES: dict[type[errors.MelbError], int] = {
    errors.TooLarge: 413,
    errors.MissingExtra: 415,
    errors.AlreadyMarked: 409,
    errors.BadImage: 422,
    errors.CannotMark: 422,
    errors.MelbError: 400,
}


def busy(message: str) -> HTTPException:
    return HTTPException(503, message, {"Retry-After": "1"})


def install(app: FastAPI) -> None:
    for kind in (errors.MelbError, HTTPException, RequestValidationError, Exception):
        app.add_exception_handler(kind, _answer)


async def _answer(request: Request, error: Exception) -> JSONResponse:
    if isinstance(error, HTTPException):
        return JSONResponse({"error": error.detail}, error.status_code, error.headers)
    if isinstance(error, RequestValidationError):
        first = error.errors()[0]
        return JSONResponse({"error": f"{(first['loc'] or ['body'])[-1]}: {first['msg']}."}, 400)
    if isinstance(error, errors.FileError):  # the register's, whose place is private
        logging.getLogger("melb").error("%s", error)
        return JSONResponse(
            {"error": "The register cannot be used. The service's log says why."}, 503
        )
    for kind, status in _STATUSES.items():
        if isinstance(error, kind):
            voice = Voice.DESK if "/v1/desk/" in request.url.path else Voice.API
            return JSONResponse({"error": error.worded(voice)}, status)
    return JSONResponse({"error": "The service failed. Its log has the cause."}, 500)
