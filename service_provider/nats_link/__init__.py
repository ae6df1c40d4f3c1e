"""A provider's link to NATS JetStream, and the messages that it shares with `pmah central`."""

from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from service_provider.nats_link.uplink import Uplink

__all__ = ["Uplink"]


def __getattr__(name: str) -> object:
    """Import late, as whoever reads a ward file imports this package for its settings."""
    if name != "Uplink":
        raise AttributeError(name)
    from service_provider.nats_link.uplink import Uplink

    return Uplink
