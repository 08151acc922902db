"""Every failure as JSON, with the right status."""

import logging
from http import HTTPStatus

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
    status, words = explained(error, Voice.DESK if "/v1/desk/" in request.url.path else Voice.API)
    headers = error.headers if isinstance(error, HTTPException) else None
    headers = headers or (
        {"Retry-After": "5"} if status == HTTPStatus.SERVICE_UNAVAILABLE else None
    )
    return JSONResponse({"error": words}, status, headers)


def explained(error: Exception, voice: Voice) -> tuple[int, str]:
    if isinstance(error, HTTPException):
        return error.status_code, error.detail
    if isinstance(error, RequestValidationError):
        first = error.errors()[0]
        name = next((each for each in first["loc"][::-1] if isinstance(each, str)), "body")
        if voice != Voice.DESK:
            return 400, f"{name}: {first['msg']}."
        fault = "is too long" if "too_long" in first["type"] else "cannot be used"
        return 400, f"What was given as “{name.replace('_', ' ')}” {fault}. Correct it."
    if isinstance(error, errors.FileError):  # the register's, whose place is private
        logging.getLogger("melb").error("%s", error)
        log = (
            "The window in which the desk runs, or its log,"
            if voice == Voice.DESK
            else "The service's log"
        )
        return 503, f"The register cannot be used. {log} says why."
    if isinstance(error, errors.MelbError) and error.is_own_fault:
        logging.getLogger("melb").error("%s", error)
        return 503, "The service cannot sign just now. Its log says why."
    for kind, status in _STATUSES.items():
        if isinstance(error, kind):
            return status, error.worded(voice)
    return 503, "The service failed. Its log has the cause."
