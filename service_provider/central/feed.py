"""The central station's live feed."""

import asyncio
import time

from service_provider.central.hospital import Hospital
from service_provider.front.feed import STATUS_PERIOD_S, Feed
from service_provider.nats.subjects import Traces, ward_key


class CentralFeed(Feed):
    """The same messages as a provider's, with a slimmer status."""

    def __init__(self, hospital: Hospital) -> None:
        super().__init__()
        self.new_wish = asyncio.Event()
        self._hospital = hospital

    def wish_changed(self) -> None:
        self.new_wish.set()
        self.hurry()

    def pass_on(self, traces: Traces) -> None:
        """Send the browsers what a provider has sent of the beds that it speaks for."""
        if ward := self._hospital.wards.get(ward_key(traces.ward)):
            owned = (bed for bed in traces.beds if ward.owners.get(bed.id) == traces.provider)
            self._send_traces({f"{ward.key}:{bed.id}": bed for bed in owned})

    async def _feed(self) -> None:
        while True:
            await self._send_status()
            await self._rest(STATUS_PERIOD_S)

    async def _status(self) -> dict[str, object]:
        return self._hospital.status(self.wanted, time.monotonic())
