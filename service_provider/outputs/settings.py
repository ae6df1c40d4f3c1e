"""The `[outputs]` table of the ward file. It imports nothing heavy, as sensors read it too."""

from pathlib import Path
from typing import Annotated, Self

from pydantic import BaseModel, ConfigDict, Field, HttpUrl, StringConstraints, model_validator

KEEP_H = 24.0

Name = Annotated[str, StringConstraints(pattern=r"^[\w.-]+$", max_length=64)]
Label = Annotated[str, StringConstraints(max_length=200)]
Timeout = Annotated[float, Field(gt=0, le=300)]


class _Table(BaseModel):
    model_config = ConfigDict(extra="forbid", frozen=True, hide_input_in_errors=True)


class Webhook(_Table):
    """An address that is sent each change of an alarm as JSON."""

    name: Name = "webhook"
    url: HttpUrl = Field(repr=False)
    token_file: Path | None = None
    secret_file: Path | None = None
    ca_file: Path | None = None
    timeout_s: Timeout = 10.0
    heartbeat_s: float = Field(default=0.0, ge=0, le=86400)

    @model_validator(mode="after")
    def _has_a_fair_period(self) -> Self:
        if 0 < self.heartbeat_s < 1:
            raise ValueError("heartbeat_s must be at least 1, or 0 to send no heartbeat")
        return self

    @model_validator(mode="after")
    def _has_one_credential(self) -> Self:
        if self.token_file and (self.url.username or self.url.password):
            raise ValueError("give a token_file or a user in the url, not both")
        return self


class Hl7(_Table):
    """A receiver of HL7 v2 over MLLP."""

    name: Name = "hl7"
    host: str = Field(pattern=r"^[\w.:%-]+$", max_length=253)
    port: int = Field(default=2575, ge=1, le=65535)
    rate_period_s: float = Field(default=60.0, ge=0, le=86400)
    timeout_s: Timeout = 10.0
    facility: Label = ""
    receiving_application: Label = ""
    receiving_facility: Label = ""
    mdc_first: bool = False

    @model_validator(mode="after")
    def _has_a_fair_period(self) -> Self:
        if 0 < self.rate_period_s < 1:
            raise ValueError("rate_period_s must be at least 1, or 0 to send no rates")
        return self


class Outputs(_Table):
    """Where alarms go, and how long they wait for a receiver that is down."""

    keep_h: float = Field(default=KEEP_H, gt=0, le=720)
    webhook: tuple[Webhook, ...] = ()
    hl7: tuple[Hl7, ...] = ()

    @model_validator(mode="after")
    def _has_distinct_names(self) -> Self:
        names = [each.name for each in self.webhook] + [each.name for each in self.hl7]
        for name in names:
            if name == "nats":
                raise ValueError('the name "nats" belongs to the central station\'s link')
            if names.count(name) > 1:
                raise ValueError(f'two outputs are called "{name}": give each its own name')
        return self
