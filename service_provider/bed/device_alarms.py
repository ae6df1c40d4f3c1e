"""The alarms that a bed's devices raise themselves, as its one `device_alarm`.

A device tells a new master all its alarms again. What is only told again changes the causes in
silence, and the board is then brought into line with them.
"""

import math
from collections import defaultdict
from dataclasses import replace
from typing import TYPE_CHECKING

from protocol.stream import DeviceAlarm, Urgency
from service_provider.alarms.causes import Causes
from service_provider.alarms.conditions import Offset, Sign
from service_provider.alarms.kinds import Kind, Priority
from service_provider.messages.status import Link

if TYPE_CHECKING:
    from service_provider.bed.bed import Bed

RETOLD_S = 1.0  # after the last that was told again, a device has told them all
RETURN_S = 10.0  # after a start, for the devices to come back and tell theirs


class DeviceAlarms:
    """Those before `told_s` of the bed's time were heard by an earlier worker."""

    def __init__(self, bed: "Bed", told_s: float, now: float) -> None:
        self._bed, self._told_s = bed, told_s
        self._causes = Causes(Kind.DEVICE_ALARM)
        self._raised: defaultdict[int, dict[str, Sign]] = defaultdict(dict)  # by device
        self._newest: dict[int, int] = {}  # the sample of each device's last
        self._told_until: dict[int, int] = {}
        self._started_at, self._retold_at = now, -math.inf

    def hear(
        self, device: int, alarm: DeviceAlarm, at_s: float | None, raised_at: float, now: float
    ) -> None:
        """Take an alarm that was at `at_s` of the bed's time, if that is known."""
        bed, raised, name = self._bed, self._raised[device], f"{device}/{alarm.code}"
        if alarm.urgency is Urgency.ENDED:
            raised.pop(name, None)
        else:
            reason = f"device {device}: {alarm.text or f'alarm {alarm.code}'}"
            raised[name] = Sign(reason, priority=Priority[alarm.urgency.name])
        self._newest[device] = max(alarm.sample, self._newest.get(device, 0))
        at_s = bed.time_s(now) if at_s is None else min(at_s, bed.time_s(now))
        changes = self._causes.update(device, dict(raised), at_s)
        is_old = at_s < max(self._told_s, bed.occupancy.start_s)
        if is_old or alarm.sample <= self._told_until.get(device, -1):
            self._retold_at = now
            return
        for change in changes:
            bed.apply(change, bed.utc(raised_at))

    def expect_again(self, device: int) -> None:
        self._told_until[device] = self._newest.get(device, -1)

    def forget(self, device: int, now: float) -> None:
        """End the alarms of a stream that has ended."""
        for known in (self._raised, self._newest, self._told_until):
            known.pop(device, None)
        for change in self._causes.update(device, {}, self._bed.time_s(now)):
            self._bed.apply(change, self._bed.utc(now))

    def watch(self, now: float) -> None:
        bed, onset = self._bed, self._causes.onset
        running = bed.alarms.running.get(Kind.DEVICE_ALARM)
        if not (onset or running) or now - self._retold_at < RETOLD_S:
            return
        if onset:
            bed.apply(replace(onset, at_s=bed.time_s(now)), bed.utc(now))
        elif running and now - self._started_at >= RETURN_S:
            is_whole = bed.link is Link.CONNECTED and not bed.waves.roll.missed
            if is_whole or running.acknowledged_by:  # no device that could end it is missing
                bed.apply(Offset(Kind.DEVICE_ALARM, bed.time_s(now)), bed.utc(now))
