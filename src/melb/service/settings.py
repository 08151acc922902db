"""How the service is set up."""

import re
from dataclasses import asdict, dataclass, field, replace
from pathlib import Path
from typing import Any

from melb.credentials.signing import Signing
from melb.errors import BadOption
from melb.inputs import validate
from melb.keys import Key
from melb.media.opened import Limits
from melb.pipeline.request import CheckRequest, MarkRequest
from melb.report.values import Disclosure
from melb.sealed import Sealed
from melb.service import tokens
from melb.storage import places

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
    tokens: Path | None = None
    """A file of more tokens, with their roles. With it, `token` may be empty."""
    desk: bool = True
    work: float = 30
    """Seconds of a core, a minute, for each anonymous address."""
    public_workers: int = 1
    disclosure: Disclosure = field(default_factory=Disclosure)
    declares: bool = False
    """Whether all that it marks gets that disclosure, unless a request says otherwise."""
    links: tuple[tuple[str, str], ...] = ()
    """The provider's, for the public page: each a title and an address."""
    picture_days: float | None = None
    origins: tuple[str, ...] = ()
    prefix: str = ""
    drain: float = 30
    access_log: str | None = None
    audit_log: str | None = None

    def __post_init__(self) -> None:
        if self.token or not self.tokens:
            tokens.checked(self.token)
        validate.number("work", self.work, 0.2, 10**9)
        validate.number("drain", self.drain, 0, 86_400)
        validate.whole("public-workers", self.public_workers, 1, 1024)
        if not re.fullmatch(r"(/[\w.~-]+)*", self.prefix):
            raise BadOption("--prefix is a path such as /checker, with no slash at its end.")
        if not all(re.fullmatch(r"\*|https?://[^/\s]+", each) for each in self.origins):
            raise BadOption(
                "--cors takes an origin such as https://example.org, with no path, or *."
            )
        if not all(re.fullmatch(r"(https?://|mailto:)\S+", each) for _, each in self.links):
            raise BadOption(
                "--link takes a title and an address, as in Terms=https://example.org/terms."
            )
        if self.picture_days is not None:
            validate.number("picture-days", self.picture_days, 0, 36_500)
            if not self.register:
                raise BadOption("--picture-days needs --register.")
        if self.declares and not self.signing:
            raise BadOption(
                "--generated and --altered go in a signature. Add --sign and --signing-key."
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

    def marking(
        self, scheme: Sealed, stated: Disclosure | None = None, **options: Any
    ) -> MarkRequest:
        if stated and not self.signing:
            raise BadOption(
                "This service does not sign. Leave “generated” and what goes with it out."
            )
        signing = self.signing and replace(self.signing, disclosure=stated)
        options |= {"keep_picture": self.keep_pictures}
        return MarkRequest(scheme, self.register, self.limits, signing=signing, **options)

    def stated(
        self, generated: bool | None = None, altered: bool | None = None, **names: str | None
    ) -> Disclosure | None:
        """The server's own, with what a request says in its place."""
        named = {name: each for name, each in names.items() if each is not None}
        if generated and altered:
            raise BadOption("A picture is either “generated” or “altered”. Give one.")
        if generated is False and not altered:
            if named:
                raise BadOption("A model is named, but “generated” is false. Correct one of them.")
            return None
        if not (generated or altered or named or self.declares):
            return None
        is_altered = altered if altered is not None else self.disclosure.altered and not generated
        return Disclosure.of(asdict(self.disclosure) | {"altered": is_altered} | named)
