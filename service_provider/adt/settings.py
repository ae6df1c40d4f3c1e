"""The `[adt]` table of the ward file. It imports nothing heavy, as sensors read it too."""

from ipaddress import ip_address
from typing import Self

from pydantic import (
    BaseModel,
    ConfigDict,
    Field,
    IPvAnyAddress,
    IPvAnyNetwork,
    field_validator,
    model_validator,
)

from service_provider.hl7.reading import CHARACTER_SETS
from service_provider.hl7.writing import UTF_8


class Adt(BaseModel):
    """Where ADT messages are taken, from whom, and which are ours. Without a port, none are."""

    model_config = ConfigDict(extra="forbid", frozen=True)

    port: int | None = Field(default=None, ge=1, le=65535)
    host: IPvAnyAddress = ip_address("127.0.0.1")
    senders: tuple[IPvAnyNetwork, ...] = ()
    unit: str = Field(default="", max_length=200)
    authority: str = Field(default="", max_length=100)
    character_set: str = UTF_8

    @field_validator("character_set")
    @classmethod
    def _is_supported(cls, name: str) -> str:
        if name not in CHARACTER_SETS:
            raise ValueError(f"must be one of {', '.join(CHARACTER_SETS)}")
        return name

    @model_validator(mode="after")
    def _is_not_open_to_all(self) -> Self:
        if not (self.host.is_loopback or self.senders):
            raise ValueError("MLLP has no login, so any host but loopback needs a list of senders")
        return self

    def admits(self, address: str) -> bool:
        sender = ip_address(address)
        return any(sender in each for each in self.senders) if self.senders else sender.is_loopback
