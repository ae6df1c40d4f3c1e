"""A heart, and the sensors on it. They are the truth that the providers are held to."""

import asyncio
import math
import time
from functools import cache

import numpy as np

from protocol.device.device import Device
from protocol.stream import INVALID, Confirmed, Gap, Samples, Settled, Verdict
from tests.service_provider.timeline import FS, GAIN, INFO, R_BEFORE_END, Script
from tests.simulation.network import Machine

ASYSTOLE, LEAD_OFF = "asystole", "lead off"  # any other rhythm is a rate
CRYSTAL = 1.001
MAX_PIECE = FS  # samples, so that a template need not be long


@cache
def _template(rate):
    """Return a beat's length, and enough beats for a piece that starts anywhere in the first."""
    beat = Script().beats(60 / rate, rate)[0].counts
    return len(beat), np.tile(beat, (2 + MAX_PIECE // len(beat), 1))


class Heart:
    def __init__(self):
        self.sensors = []
        self.rhythms = [(-math.inf, 75)]  # each with its start

    @property
    def rhythm(self):
        return self.rhythms[-1][1]

    def change(self, rhythm):
        for sensor in self.sensors:
            sensor.sample(time.monotonic(), always=True)
        if rhythm != self.rhythm:
            self.rhythms.append((time.monotonic(), rhythm))

    def between(self, start, end=math.inf):
        """Return the rhythms that it had at some time in a range."""
        ends = [*(since for since, _ in self.rhythms[1:]), math.inf]
        spans = zip(self.rhythms, ends, strict=True)
        return {rhythm for (since, rhythm), until in spans if since <= end and until >= start}


class Sensor(Machine):
    """`pace` is a multiple of its stated rate. It loses `gap_s` in every `gap_period_s`."""

    def __init__(self, heart, switch, key, device_id, entropy):
        self.pace, self.gap_s, self.gap_period_s = 1.0, 0.0, 1.0
        self.heart, self.device_id = heart, device_id
        self._switch, self._key, self._entropy = switch, key, entropy
        heart.sensors.append(self)
        self.start()

    @property
    def reachable(self):
        return self.on and not (self.deaf or self.mute)

    @property
    def readable(self):
        is_fast = self.heart.rhythm == 150  # which gives a rate even between long gaps
        last = self.gaps[-1] if self.gaps else range(0)
        is_broken = len(last) >= 2 * FS and self.end - last.stop < self.gap_period_s * FS
        in_view = (self.gap_s < 2 or not is_broken or is_fast) and self.heart.rhythm != LEAD_OFF
        return self.on and self.pace == 1 and in_view

    @property
    def works(self):
        """Whether a provider that hears it could monitor the heart."""
        return self.reachable and self.readable

    def start(self):
        self.on, self.end, self.gaps = True, 0, []
        self.newest_at = self._looked_at = time.monotonic()
        self._due = 0.0
        self.device = Device(self._key, self.device_id, INFO, buffer_s=200, entropy=self._entropy)
        cycles = self._switch.drive(self.device, self._key.bed, self, on_wake=self.sample)
        self._task = asyncio.create_task(cycles)

    def stop(self):
        self.on = False
        self._task.cancel()

    def sample(self, now, always=False):
        if not self.on or (now - self._looked_at < 0.3 and not always):
            return
        self._due += (now - self._looked_at) * FS * self.pace * CRYSTAL
        self._looked_at, events = now, []
        while (left := int(self._due) - self.end) > 0:
            period, lost = round(self.gap_period_s * FS), round(self.gap_s * FS)
            phase = self.end % period
            if phase >= lost:
                events += self._piece(min(left, MAX_PIECE, period - phase if lost else left))
            elif left >= lost - phase:  # a gap is told of when it is over
                events.append(Gap(self.end, lost - phase))
                self.gaps.append(range(self.end, self.end + lost - phase))
                self.end = self.gaps[-1].stop
            else:
                break
        if events:
            self.newest_at = now - (self._due - self.end) / (FS * (self.pace or 1))
            self.device.publish([*events, Settled(0, self.end)], self.newest_at)

    def _piece(self, count):
        first, rhythm = self.end, self.heart.rhythm
        self.end += count
        if rhythm in (ASYSTOLE, LEAD_OFF):
            return [Samples(first, np.full((count, 1), INVALID * (rhythm == LEAD_OFF), np.int16))]
        length, counts = _template(rhythm)
        peaks = range(first + (-R_BEFORE_END - first) % length, self.end, length)
        beats = [Confirmed(0, peak, GAIN, Verdict.CLEAN, 0.0) for peak in peaks]
        return [Samples(first, counts[first % length :][:count]), *beats]
