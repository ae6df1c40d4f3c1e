"""An oximeter beside a bed's ECG, with a clock of its own, and what the providers owe it."""

import asyncio
import math
import time
from contextlib import asynccontextmanager

import numpy as np

from protocol.device.device import Device
from protocol.stream import (
    INVALID,
    Channel,
    Confirmed,
    DeviceAlarm,
    Samples,
    Settled,
    SignalKind,
    StreamInfo,
    Urgency,
    Verdict,
)
from service_provider.store import Reader
from tests.protocol.simulation import WARD_KEY
from tests.simulation.bedside import ASYSTOLE, LEAD_OFF
from tests.simulation.invariants import RECOVERY_S, TOLD_S
from tests.simulation.network import Machine

BED, DEVICE, FS, HEIGHT = 2, 9, 50, 1000
CRYSTAL = 0.99  # so that it drifts by a quarter of a second several times in a run
NORMAL, LOW, OFF = 97, 75, INVALID
INFO = StreamInfo(
    FS,
    (
        Channel("Pleth", HEIGHT, kind=SignalKind.PLETH, unit=""),
        Channel("SpO2", 1, kind=SignalKind.SPO2, unit="%", divisor=FS),
    ),
)


class Oximeter(Machine):
    def __init__(self, ward):
        self.ward, self.heart = ward, ward.hearts[BED]
        self.spo2, self.pace, self.urgency = NORMAL, 1.0, Urgency.ENDED
        self.start()

    def start(self):
        self.on, self.end, self._due, self._phase = True, 0, 0.0, 0.0
        self._looked_at, self._told = time.monotonic(), Urgency.ENDED
        entropy = self.ward.random.randbytes
        self.device = Device(WARD_KEY.bed(BED), DEVICE, INFO, buffer_s=200, entropy=entropy)
        cycles = self.ward.switch.drive(self.device, BED, self, on_wake=self.sample)
        self._task = asyncio.create_task(cycles)

    def sample(self, now):
        if now - self._looked_at < 0.3:
            return
        self._due += (now - self._looked_at) * FS * self.pace * CRYSTAL
        self._looked_at, first, self.end = now, self.end, int(self._due)
        if self.end == first:
            return
        rate = {ASYSTOLE: 0, LEAD_OFF: 75}.get(self.heart.rhythm, self.heart.rhythm)
        phases = self._phase + np.arange(self.end - first + 1) * rate / 60 / FS
        self._phase = phases[-1]
        pleth = HEIGHT * np.cos(np.pi * phases[1:]) ** 2
        counts = np.column_stack([pleth, np.full(len(pleth), self.spo2)]).astype(np.int16)
        peaks = first + np.flatnonzero(np.diff(np.floor(phases)))
        events = [Samples(first, counts)]
        events += [Confirmed(0, int(peak), HEIGHT, Verdict.CLEAN, 1.0) for peak in peaks]
        events += [Settled(0, self.end), Settled(1, self.end)]
        if self.urgency != self._told:
            self._told = self.urgency
            events.append(DeviceAlarm(1, self.end - 1, self.urgency, "battery low"))
        self.device.publish(events, now - (self._due - self.end) / (FS * self.pace))

    async def mishap(self):
        changes = self.ward.random.choice(
            [
                *({"spo2": spo2} for spo2 in (LOW, LOW, OFF)),
                *({"pace": pace} for pace in (0, 0.5, 2)),
                {"urgency": Urgency.MEDIUM},
                {"deaf": True, "mute": True},
                {"on": False},
            ]
        )
        if self not in self.ward.faulty:
            async with self.spell(changes):
                await asyncio.sleep(self.ward.random.choice((1, 6, 16, 30)))

    @asynccontextmanager
    async def spell(self, changes):
        ward, before = self.ward, {name: getattr(self, name) for name in changes}
        ward.note("the oximeter", changes)
        ward.faulty.add(self)
        vars(self).update(changes)
        if not self.on:
            self._task.cancel()
        yield
        if not self.on:
            self.start()
        vars(self).update(before)
        ward.note("the oximeter is mended")
        ward.faulty.remove(self)
        ward.mended_at[self] = time.monotonic()

    async def watch(self):
        """Hold both providers to the first invariant, and to telling what the oximeter shows."""
        state, since, seen = None, math.inf, set()
        while True:
            await asyncio.sleep(0.5)
            gives = self.on and not self.mute and self.pace == 1 and self.spo2 != OFF
            if state != (state := (gives, self.spo2, self.urgency)):
                since = time.monotonic()
            for host, witness in self.ward.witnesses.items():
                if host.provider and witness.statuses:
                    status = witness.statuses[BED - 1]
                    if gives and any(signal.state != "lost" for signal in status.signals):
                        seen.add((host.provider, status.stay_start_s))
                    if (host.provider, status.stay_start_s) in seen:
                        self._check(host, status, gives, since)

    def _check(self, host, status, gives, since):
        ward, now = self.ward, time.monotonic()
        running = {alarm.kind for alarm in status.alarms if alarm.state == "active"}
        calm_s = now - max(ward.calm_since(*ward.hosts, ward.switch), ward.changed_at)
        if not gives and now - since >= TOLD_S + 2:
            is_fresh = self.pace not in (0, 1) and calm_s < RECOVERY_S  # until its pace is seen
            assert is_fresh or not (status.vitals and status.vitals.spo2), "1: an old SpO2 shows"
            assert "signal_poor" in running or calm_s < RECOVERY_S, "1: SpO2 is silently missing"
        if gives and min(now - since, calm_s) >= RECOVERY_S:
            assert status.vitals.spo2 == self.spo2, f"2: SpO2 reads {status.vitals.spo2}"
            assert "spo2_low" in running or self.spo2 != LOW, "1: a desaturation is not told"
            assert "device_alarm" in running or not self.urgency, "1: its own alarm is not told"

    def check_at_rest(self, host, status):
        assert status.vitals
        assert (status.vitals.spo2, round((status.vitals.pulse_rate or 0) / 5)) == (NORMAL, 15)
        assert [signal.state for signal in status.signals] == ["good", "good"]
        with Reader(host.store.data_dir) as reader:
            stay = reader.stays(BED)[-1]
            end_s = reader.span(stay)[1]
            waves = reader.waves(stay, end_s - 8, end_s)
        assert sum(np.count_nonzero(wave.counts != INVALID) for wave in waves) > 3 * FS, (
            "2: the record has stopped"
        )
