"""A bed on a driven clock, with sensors that play a script in step with it."""

from collections import deque

from protocol.events import DataArrived, Delivered, Joined
from protocol.stream import Confirmed, Gap, Samples, Settled
from service_provider.alarms.limits import Limits
from service_provider.alarms.settings import AlarmSettings
from service_provider.bed.bed import Bed
from service_provider.bed.describe import bed_status
from service_provider.messages.journal import Occupancy, StandbyOrder
from tests.service_provider.timeline import FS, INFO, Script

STEP_S = 0.25
UTC = 1.8e9  # when the clock reads 0


class Sensor:
    """Sends what has been scripted, at `pace` times the rate that it states."""

    def __init__(self, device, leads):
        self.device, self.script, self.pace = device, Script(leads), 1.0
        self.due, self._waiting = 0.0, deque()

    def __getattr__(self, step):
        def add(*arguments):
            self._waiting.extend(getattr(self.script, step)(*arguments))
            return self

        return add

    def events(self, now):
        self.due += STEP_S * FS * self.pace
        while self._waiting and (event := self._next()):
            yield Delivered(self.device, event)
            if isinstance(event, Samples):
                count, newest = len(event.counts), event.first + len(event.counts) - 1
                taken_at = now - (int(self.due) - 1 - newest) / (FS * self.pace)
                yield DataArrived(self.device, True, count, 0.0, 1 / FS, newest, taken_at)
                if self._waiting and isinstance(self._waiting[0], Samples):  # in mid-piece
                    for lead in range(event.counts.shape[1]):
                        yield Delivered(self.device, Settled(lead, max(newest - 20, 0)))

    def _next(self):
        event, due = self._waiting[0], int(self.due)
        if isinstance(event, Samples) and event.first < due < event.first + len(event.counts):
            self._waiting[0] = Samples(due, event.counts[due - event.first :])
            return Samples(event.first, event.counts[: due - event.first])
        if isinstance(event, Settled | Confirmed):
            return self._waiting.popleft()
        length = event.length if isinstance(event, Gap) else len(event.counts)
        return self._waiting.popleft() if event.first + length <= due else None


class Bedside:
    def __init__(self):
        self.now, self.utc_offset = 0.0, UTC
        self.bed = Bed(1, Limits(), 0.0, utc_offset=UTC)
        self.sensors, self.journal = {}, []
        self._streams = 0

    def join(self, device=1, info=INFO):
        self._streams += 1
        self.bed.handle(Joined(device, self._streams, info), self.now)
        self.sensors[device] = Sensor(device, len(info.channels))
        return self.sensors[device]

    def tell(self, event):
        self.bed.handle(event, self.now)

    def wait(self, seconds):
        """Let time pass, and return the kinds that are then running."""
        for _ in range(round(seconds / STEP_S)):
            self.now += STEP_S
            for sensor in self.sensors.values():
                for event in sensor.events(self.now):
                    self.tell(event)
            self.bed.watch(self.now, self.utc_offset)
            self.journal += self.bed.take_journal(True, self.now)
        return set(self.bed.alarms.running)

    def give_to(self, patient_id, arriving=(), departed=None):
        stay = Occupancy(self.bed.next_stay_s(self.now), patient_id)
        self.bed.set_stay(stay, arriving, departed or {}, self.now)

    def choose(self, **settings):
        self._change(settings=AlarmSettings(**settings))

    def stand_by(self, lasts_s=None):
        self._change(
            standby=StandbyOrder(round(1e3 * self.now) + 1, self.bed.utc(self.now), lasts_s)
        )

    def _change(self, **changes):
        self.bed.set_stay(self.bed.occupancy._replace(**changes), (), {}, self.now)

    def acknowledge(self):
        for alarm in self.bed.alarms.active:
            self.bed.alarms.acknowledge(alarm.name, "nurse", self.bed.utc(self.now))

    @property
    def status(self):
        return bed_status(self.bed, self.now, "master")

    @property
    def heard(self):
        return {alarm.kind for alarm in self.status.alarms if alarm.audible}

    @property
    def board(self):
        return [(a.kind, self.bed.alarms.state(a), a.patient_id) for a in self.bed.alarms.active]
