"""Signing in, and the first use of a desk."""

import hmac
from contextlib import suppress
from pathlib import Path
from typing import Any

from fastapi import APIRouter, Request
from pydantic import BaseModel
from starlette.exceptions import HTTPException

from melb.errors import BadOption, FileError
from melb.keys import Key
from melb.keys.ring import default_key_path, load_keys
from melb.register import layout
from melb.service import schema, upload
from melb.service.settings import Settings
from melb.storage import places


class Invitation(BaseModel):
    code: str


def add_routes(anyone: APIRouter, routes: APIRouter, settings: Settings) -> None:
    unused = [settings.invitation] if settings.invitation else []

    @anyone.post("/session", openapi_extra=schema.json_body(Invitation))
    async def sign_in(request: Request) -> dict[str, str]:
        """Change the code that `melb desk` opened the browser with for the token. It works once."""
        given = (await upload.json(request, Invitation, settings)).code.encode(errors="replace")
        if not (unused and hmac.compare_digest(given, unused[0].encode())):
            raise HTTPException(
                401, "This link has been used. Start melb desk again for a new one."
            )
        unused.clear()
        return {"token": settings.token}

    @routes.get("/state")
    def state() -> dict[str, Any]:
        """What there is to work with. Only a user's own desk tells where its files are."""
        register, own = settings.register, bool(settings.invitation)
        if own and not settings.keys and default_key_path().exists():
            settings.keys[:] = load_keys([default_key_path()])
        missing = own and register and not (places.is_url(register) or places.exists(register))
        others = set[str]()
        with suppress(FileError):  # whatever needs the register will say so
            others.update(layout.fingerprints(register) if register and not missing else ())
        return {
            "key": settings.keys[0].fingerprint if settings.keys else None,
            "other_keys": sorted(others - {each.fingerprint for each in settings.keys}),
            "register": bool(register) and not missing,
            "ready": bool(settings.keys) and not missing,
            "signs": bool(settings.signing),
            "megabytes": settings.megabytes,
            "keep_days": settings.keep_days,
            "places": {"key": settings.key_place, "register": register} if own else None,
        }

    @routes.post("/setup")
    def set_up() -> dict[str, Any]:
        """On a user's own desk, make the key and the register if they are not there yet."""
        if not (settings.invitation and settings.register):
            raise BadOption("Only melb desk sets itself up. Ask whoever runs this service.")
        try:
            if not places.is_url(settings.register):
                layout.fingerprints(settings.register)  # one that has gone is not made anew
                Path(settings.register).mkdir(0o700, parents=True, exist_ok=True)
        except FileError as error:
            raise BadOption(*error.args) from None
        except OSError as error:
            raise BadOption(
                f"Cannot make the register: {error.strerror}. Check your rights."
            ) from None
        if not (settings.keys or default_key_path().exists()):
            Key.generate().save(default_key_path())
        return state()
