"""The `[nats]` table of the ward file. It imports no client, as sensors read it too."""

from pathlib import Path
from typing import Self
from urllib.parse import urlsplit

from pydantic import BaseModel, ConfigDict, Field, field_validator, model_validator


class Nats(BaseModel):
    """Where the broker is, and how it knows us. Without a URL there is none."""

    model_config = ConfigDict(extra="forbid", frozen=True, hide_input_in_errors=True)

    url: str | None = Field(default=None, repr=False)
    creds_file: Path | None = None
    ca_file: Path | None = None
    tls_certificate: Path | None = None
    tls_key: Path | None = None

    @field_validator("url")
    @classmethod
    def _names_a_broker(cls, url: str | None) -> str | None:
        if url is not None and not _is_a_server(_split(url)[1]):
            raise ValueError("must be nats://HOST:PORT or tls://HOST:PORT")
        return url

    @model_validator(mode="after")
    def _is_complete(self) -> Self:
        if self.tls_key and not self.tls_certificate:
            raise ValueError("tls_key needs a tls_certificate")
        if self.creds_file and self.login:
            raise ValueError("give a creds_file or a user in the url, not both")
        return self

    @property
    def login(self) -> str:
        """`USER:PASSWORD` or a token, as the URL has it."""
        return _split(self.url or "")[0]

    @property
    def server(self) -> str:
        """The URL without its login."""
        return _split(self.url or "")[1]

    @property
    def address(self) -> str:
        """The host and port, for logs."""
        return urlsplit(self.server).netloc


def _split(url: str) -> tuple[str, str]:
    """All up to the last "@" is the login, so a password may hold any character."""
    scheme, separator, rest = url.partition("://")
    login, _, place = rest.rpartition("@")
    return login, scheme + separator + place


def _is_a_server(url: str) -> bool:
    try:
        parts = urlsplit(url)
        return parts.scheme in ("nats", "tls") and bool(parts.hostname) and parts.port != 0
    except ValueError:  # its text might quote a password
        return False
