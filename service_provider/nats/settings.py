"""The `[nats]` table of the ward file. It imports no client, as sensors read it too."""

from urllib.parse import urlsplit

from pydantic import BaseModel, ConfigDict, field_validator


class Nats(BaseModel):
    """Where the broker is. Without a URL there is none."""

    model_config = ConfigDict(extra="forbid", frozen=True)

    url: str | None = None

    @field_validator("url")
    @classmethod
    def _names_a_broker(cls, url: str | None) -> str | None:
        if url is not None:
            parts = urlsplit(url)
            if parts.scheme not in ("nats", "tls") or not parts.hostname or parts.port == 0:
                raise ValueError("must be nats://HOST:PORT or tls://HOST:PORT")
        return url

    @property
    def address(self) -> str:
        """The host and port, without any password, for logs."""
        return urlsplit(self.url or "").netloc.rpartition("@")[2]
