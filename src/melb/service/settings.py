"""How the service is set up."""

from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

from melb.credentials.signing import Signing
from melb.errors import BadOption
from melb.inputs import validate
from melb.keys import Key
from melb.media.opened import Limits
from melb.pipeline.request import CheckRequest, MarkRequest
from melb.sealed import Sealed
from melb.storage import places

SHORTEST_TOKEN = 16
MOST_FRAMES = 100


@dataclass(frozen=True)
class Settings:
    keys: list[Key]
    """It marks with the first, and reads with any."""
    token: str = field(repr=False)
    public: bool
    workers: int
    queue: int
    """Requests that may be uploading or waiting, beyond one for each worker."""
    rate: int
    """Requests a minute for each anonymous address."""
    megabytes: float
    megapixels: float
    timeout: float
    """Seconds allowed for an upload, and again for the work on it."""
    register: str | None = None
    public_register: bool = False
    """Whether callers without the token see its names, notes and copies."""
    signing: Signing | None = None
    trusted: str = field(default="", repr=False)
    invitation: str = field(default="", repr=False)
    """For a user's own desk: the code that signs one browser in. It may have no key yet."""
    key_place: str = ""
    on_loopback: bool = False
    """Whether every caller must have reached it under a name of this computer's."""
    keep_pictures: bool = True
    signed: bool = False
    """Whether detections and reports are signed with the key's identity."""
    deliveries: Path | None = None
    """The folder for the desk's files, if not the usual one."""
    keep_days: float = 7

    def __post_init__(self) -> None:
        if len(self.token) < SHORTEST_TOKEN or not (
            self.token.isascii() and self.token.isprintable()
        ):
            raise BadOption(
                f"The token must be at least {SHORTEST_TOKEN} plain ASCII characters. "
                "Make one with: openssl rand -hex 24"
            )
        if self.public_register and not (self.public and self.register):
            raise BadOption("--public-register needs both --public and --register.")
        if not (self.keep_pictures or self.register):
            raise BadOption("--no-picture needs --register.")
        validate.whole("workers", self.workers, 1, 1024)
        validate.whole("queue", self.queue, 0, 10_000)
        validate.whole("rate", self.rate, 1, 10**9)
        validate.number("max-megabytes", self.megabytes, 0.01, Limits.bytes / 1e6)
        validate.number("max-megapixels", self.megapixels, 0.01, Limits.pixels / 1e6)
        validate.number("timeout", self.timeout, 0.01, 86_400)
        validate.number("keep-days", self.keep_days, 0.0001, 3650)
        if (
            self.register
            and self.deliveries
            and places.below(
                places.real(str(self.deliveries.absolute() / "a")), places.real(self.register)
            )
        ):
            raise BadOption("Deliveries hold whole pictures. Keep them outside the register.")

    @property
    def reading_keys(self) -> list[Key]:
        if not self.keys:
            raise BadOption("There is no key yet. Set the desk up first.")
        return self.keys

    @property
    def key(self) -> Key:
        return self.reading_keys[0]

    @property
    def limits(self) -> Limits:
        pixels = round(self.megapixels * 1e6)
        own = Limits(pixels, bytes=round(self.megabytes * 1e6))
        shared = replace(own, all_pixels=2 * pixels, frames=MOST_FRAMES, members=2000)
        return own if self.invitation else replace(shared, pages=300, seconds=600)

    def checking(self, *, quick: bool = False, by_content: bool = True) -> CheckRequest:
        return CheckRequest(
            Sealed(), self.register, self.limits, quick, None, self.trusted, by_content
        )

    def marking(self, scheme: Sealed, generated: bool = False, **options: Any) -> MarkRequest:
        if generated and not self.signing:
            raise BadOption("This service does not sign. Leave “generated” out.")
        signing = self.signing and replace(self.signing, generated=generated)
        options |= {"keep_picture": self.keep_pictures}
        return MarkRequest(scheme, self.register, self.limits, signing=signing, **options)
