"""Alarms and rates for other systems, sent by the front. It imports little until it is run."""

from collections.abc import Sequence
from typing import TYPE_CHECKING

from service_provider.outputs.settings import Outputs

if TYPE_CHECKING:
    from service_provider.front.provider import Provider
    from service_provider.outputs.notices import Destination

__all__ = ["Outputs", "run"]


async def run(provider: "Provider", settings: Outputs, extra: Sequence["Destination"] = ()) -> None:
    """Serve the ward file's destinations, and any others, until cancelled."""
    from service_provider.outputs import mllp, outbox, webhook

    destinations: list[Destination] = [
        *map(webhook.WebhookDestination, settings.webhook),
        *map(mllp.Hl7Destination, settings.hl7),
        *extra,
    ]
    await outbox.run(provider, destinations, settings.keep_h)
