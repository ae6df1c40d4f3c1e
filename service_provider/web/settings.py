"""The `[http]` table of the ward file. It imports no web framework, as sensors read it too."""

from enum import StrEnum
from pathlib import Path
from typing import Annotated, Self

from pydantic import BaseModel, ConfigDict, Field, StringConstraints, model_validator

STATION = Path(__file__).with_name("station")

HostName = Annotated[str, StringConstraints(pattern=r"^[\w.-]+$", max_length=253, to_lower=True)]


class AccessError(OSError):
    """The server cannot open, or its users cannot be kept, as asked. The text is one line."""


class UserRole(StrEnum):
    """A viewer reads. An operator also acknowledges alarms, and edits limits and patients.

    The role of metrics reads those alone.
    """

    METRICS = "metrics"
    VIEWER = "viewer"
    OPERATOR = "operator"


class Http(BaseModel):
    """Where the server listens, and whom it lets in."""

    model_config = ConfigDict(extra="forbid", frozen=True)

    host: str = Field(default="127.0.0.1", min_length=1)
    port: int = Field(default=8400, ge=0, le=65535)
    names: tuple[HostName, ...] = ()
    users_file: Path | None = None
    tls_certificate: Path | None = None
    tls_key: Path | None = None

    @model_validator(mode="after")
    def _is_complete(self) -> Self:
        if self.tls_key and not self.tls_certificate:
            raise ValueError("tls_key needs a tls_certificate")
        return self
