"""Keeps the boards of a lost worker's beds, in the front, until another worker is ready.

They are the same beds, but no cycle runs. So they show no figures, raise `not_monitored`, and keep
their alarms for people to see and to acknowledge.
"""

import time

from service_provider.bed.served_bed import ServedBed
from service_provider.messages.requests import Call, Reply, Start


class StandIn:
    def __init__(self, start: Start, cause: str) -> None:
        now, utc_offset = time.monotonic(), time.time() - time.monotonic()
        self._beds = {
            bed: ServedBed(start.plan, bed, checkpoint, now, utc_offset)
            for bed, checkpoint in start.checkpoints.items()
        }
        for served in self._beds.values():
            served.bed.supervisor.unserved = cause
        self.watch()

    def watch(self) -> None:
        now, utc_offset = time.monotonic(), time.time() - time.monotonic()
        for served in self._beds.values():
            served.watch(now, utc_offset)

    def reply(self, call: Call) -> Reply:
        reply, now = Reply({}, []), time.monotonic()
        for bed in self._beds if call.bed is None else [call.bed]:
            reply.results[bed], journal = self._beds[bed].reply(call, now, overloaded=False)
            reply.journal.extend(journal)
        return reply
