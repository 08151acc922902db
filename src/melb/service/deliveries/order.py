"""Who gets copies, and how they are marked."""

from dataclasses import replace
from typing import Self

from pydantic import BaseModel, Field

from melb import recipients
from melb.inputs import validate
from melb.pipeline.request import MarkRequest
from melb.recipients import Recipient
from melb.sealed import Sealed
from melb.service.settings import Settings

MOST_COPIES = 20_000


class Person(BaseModel):
    name: str
    id: str | None = None
    note: str | None = None

    def recipient(self, request: MarkRequest) -> Recipient:
        return request.recipient(
            self.name, validate.hex_id(self.id) if self.id else None, self.note
        )


class Order(BaseModel):
    recipients: list[Person] = Field([], max_length=MOST_COPIES)
    text: str | None = None
    note: str | None = None
    strength: float = 1.0
    format: str | None = None
    replace: bool = False
    strip_metadata: bool = False

    def request(self, settings: Settings, delivery: str = "") -> MarkRequest:
        options = self.model_dump(exclude={"recipients", "strength"})
        asked = settings.marking(
            Sealed(self.strength), settings.stated(), copies=len(self.recipients) or 1, **options
        )
        return replace(asked, delivery=delivery, provisional=True)

    def checked(self, settings: Settings) -> Self:
        """With the names as the register will have them."""
        asked = self.request(settings)
        if people := [each.recipient(asked) for each in self.recipients]:
            recipients.checked("The list", people)
        for given, tidy in zip(self.recipients, people, strict=True):
            given.name = tidy.name
        return self
