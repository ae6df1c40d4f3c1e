"""The Service Provider: a PM-AH master and a bed for each group, on one event loop."""

import asyncio
import socket
import time
from collections.abc import Mapping
from contextlib import ExitStack

from protocol.keys import WardKey
from protocol.master import Master
from protocol.multicast import Network, drive, open_socket
from protocol.timing import Timing
from service_provider.alarms.limits import Limits
from service_provider.bed import Bed


class Provider:
    """Serves the beds of one ward."""

    def __init__(self, key: WardKey, timing: Timing, beds: Mapping[int, Limits]) -> None:
        now = time.monotonic()
        self.beds = {bed_id: Bed(bed_id, limits, now) for bed_id, limits in beds.items()}
        # The starts are spread over the cycle, so that beds do not queue for the provider.
        stagger_s = timing.cycle_s / len(beds)
        self.masters = {
            bed_id: Master(key.bed(bed_id), timing, now + timing.cycle_s + place * stagger_s)
            for place, bed_id in enumerate(beds)
        }

    async def run(self, network: Network, *, loss: float = 0.0) -> None:
        """Serve until cancelled."""
        with ExitStack() as stack:
            sockets = {bed: stack.enter_context(open_socket(network, bed)) for bed in self.beds}
            async with asyncio.TaskGroup() as tasks:
                for bed_id, sock in sockets.items():
                    tasks.create_task(self._serve(self.beds[bed_id], sock, loss))

    async def _serve(self, bed: Bed, sock: socket.socket, loss: float) -> None:
        await drive(
            self.masters[bed.id],
            sock,
            on_event=lambda event: bed.handle(event, time.monotonic()),
            loss=loss,
        )
