"""Several devices of one bed that share a process and a socket, run as one node.

To the group they are separate devices, which pass the token on the wire. Among themselves they hand
it on directly, so that none has to open the others' datagrams, and one wake-up serves them all.
"""

from collections.abc import Iterable

from protocol.device.device import Device
from protocol.events import Event


class Rack:
    """Its `devices` may be changed at any time."""

    def __init__(self, devices: Iterable[Device]) -> None:
        self.devices = list(devices)

    def receive_datagram(self, data: bytes, now: float) -> None:
        """Take in anything that was heard on the bed's group."""
        devices = self.devices
        if len(devices) > 1:
            devices = [each for each in devices if each.awaits_echo(data)] or devices
        for device in devices:
            device.receive_datagram(data, now)

    def datagrams_to_send(self, now: float) -> list[bytes]:
        """Return what must be sent now, in the order of the holders."""
        if len(self.devices) == 1:
            return self.devices[0].datagrams_to_send(now)
        datagrams, token = [], None
        for device in sorted(self.devices, key=lambda each: each.place or 0):
            if token is not None:
                device.take_turn(token, now)
            datagrams += device.datagrams_to_send(now)
            token = device.passed or token
        return datagrams

    def get_timer(self) -> float | None:
        """Return when `datagrams_to_send` is next needed, if nothing is heard or published."""
        if len(self.devices) == 1:
            return self.devices[0].get_timer()
        timers = [timer for each in self.devices if (timer := each.get_timer()) is not None]
        return min(timers, default=None)

    def next_event(self) -> Event | None:
        """Devices have no events."""
        return None
