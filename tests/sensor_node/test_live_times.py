"""From a live source, through the sensor and the wire, to a provider's bed, on a driven clock."""

from collections import deque
from types import SimpleNamespace

import numpy as np
import pytest

from protocol.events import Delivered
from protocol.master.master import Master
from protocol.security.keys import WardKey
from protocol.stream import Gap, Settled, SignalKind
from protocol.timing import Timing
from sensor_node.acquisition import Acquisition
from sensor_node.sensor import Sensor
from sensor_node.sources.common.leads import SignalInfo
from sensor_node.sources.live import source
from sensor_node.sources.live.inputs import LiveColumn
from sensor_node.sources.synthetic import SyntheticPatient
from sensor_node.sources.synthetic.scenario import Step
from service_provider.alarms.limits import Limits
from service_provider.bed.bed import Bed
from service_provider.bed.describe import heart_rate
from tests.sensor_node.sources.live.deliveries import FS, backlog, blank, polls, steady

KEY = WardKey.generate().bed(1)
PATIENT = SyntheticPatient([Step(rhythm="sinus", seconds=200)], fs=FS)
ECG = PATIENT.channels[0].millivolts(PATIENT.read(200 * FS)[:, 0])


class Ward:
    """It stands in for the source's thread, too."""

    def __init__(self, arrivals, until_s, paused, monkeypatch):
        self.now, self.events, self.rates, self.raised = 0.0, [], {}, {}
        self._waiting = deque(arrivals)
        monkeypatch.setattr(source, "InputThread", lambda *_: self)
        device = SimpleNamespace(
            fs=FS, columns=[LiveColumn(0, SignalInfo("ECG", "mV", FS), SignalKind.ECG)]
        )
        sensor = Sensor(
            [Acquisition(source.LiveReader("port", device, None).sources[0])], KEY, speed=20
        )
        master = Master(KEY, Timing(), first_cycle_at=self.now)
        self.bed = Bed(1, Limits(), self.now)
        for cycle_at in polls(until_s):
            if cycle_at >= self.now:
                self.now = cycle_at + 0.001
                self._cycle(master, None if paused[0] < self.now < paused[1] else sensor)

    def take(self, patience_s=0):
        self.now += patience_s
        come = []
        while self._waiting and self._waiting[0].at <= self.now:
            _, numbers, _ = arrival = self._waiting.popleft()
            values = numbers if np.isnan(numbers).any() else ECG[numbers.astype(int)]
            come.append(arrival._replace(values=values))
        return come

    def _cycle(self, master, sensor):
        if sensor:
            sensor.sample(self.now)
        for now in (self.now, self.now + 0.026, self.now + 0.027):
            for datagram in master.datagrams_to_send(now):
                if sensor:
                    sensor.device.receive_datagram(datagram, now)
            for datagram in sensor.device.datagrams_to_send(now) if sensor else []:
                master.receive_datagram(datagram, now)
        for event in iter(master.next_event, None):
            self.bed.handle(event, now)
            if isinstance(event, Delivered):
                self.events.append(event.event)
        self.bed.watch(now)
        self.rates[now] = heart_rate(self.bed)
        for alarm in self.bed.alarms.active:
            self.raised.setdefault(alarm.kind, now)

    @property
    def lost_s(self):
        gaps = [event for event in self.events if isinstance(event, Gap)]
        return gaps and [gaps[0].first / FS, (gaps[-1].first + gaps[-1].length) / FS]

    @property
    def running(self):
        return set(self.bed.alarms.running)


@pytest.fixture
def ward(monkeypatch):
    return lambda arrivals, until_s, paused=(0, 0): Ward(arrivals, until_s, paused, monkeypatch)


@pytest.mark.parametrize(("burst_s", "pace"), [(0.04, 1.001), (1.8, 0.999)])
def test_a_sound_source_raises_nothing(ward, burst_s, pace):
    run = ward(steady(0, 60, burst_s, pace), 60)
    assert (run.raised, run.lost_s) == ({}, [])


def test_a_pause_of_40_s_is_a_gap_and_what_follows_is_on_time(ward):
    run = ward(steady(0, 20) + backlog(20, 28, 60.002) + steady(60, 75), 75, paused=(20.1, 60))
    assert (run.lost_s, run.running) == ([28, 60], set())
    assert set(run.raised) == {"sensor_lost", "not_monitored"}
    assert run.bed.ecg.followed.clock.sampled_at(70 * FS, 75) == pytest.approx(70, abs=0.01)


@pytest.mark.parametrize("start_s", [20, 20.2, 20.4, 20.6])
@pytest.mark.parametrize("lost_s", [0.2, 1.4, 2.4])
def test_a_dropout_makes_no_false_beat_or_interval(ward, start_s, lost_s):
    run = ward(steady(0, start_s) + steady(start_s + lost_s, 32), 32)
    assert (run.lost_s, run.running) == (pytest.approx([start_s, start_s + lost_s]), set())
    assert set(run.raised) <= {"not_monitored", "lead_off"}
    beats = [beat for beat in run.bed.ecg.followed.recent if beat.sample > 15 * FS]
    assert not {beat.label for beat in beats} & {"S", "V"}
    assert all(0.6 < beat.rr_s < 1 for beat in beats if beat.rr_s)


@pytest.mark.parametrize("meanwhile", [[], blank(steady(20, 35, 1 / FS, 10 / FS))])
def test_a_stall_is_lead_off_and_beats_keep_being_settled(ward, meanwhile):
    run = ward(steady(0, 20) + meanwhile, 35)
    assert set(run.raised) == run.running == {"lead_off", "not_monitored"}
    assert max(run.raised.values()) < 27
    assert max(event.sample for event in run.events if isinstance(event, Settled)) > 32 * FS


@pytest.mark.parametrize(
    ("per_s", "burst"),
    [(1, 1), (36, 1), (36, 36), (125, 1), (125, 50), (125, 250), (125, 819), (500, 1), (500, 250)],
)
def test_a_wrong_rate_is_not_monitored_and_shows_no_heart_rate(ward, per_s, burst):
    run = ward(steady(0, 20) + steady(20, 55, burst / FS, per_s / FS), 55)
    assert 20 < run.raised["not_monitored"] < 30
    assert not any(rate for now, rate in run.rates.items() if now > 30)


def test_a_recording_that_is_poured_in_is_not_taken_for_a_wrong_rate(ward):
    arrivals = steady(0, 10, 1, pace=200)
    run = ward([each._replace(values=each.values % len(ECG)) for each in arrivals], 10)
    assert run.bed.counters.samples_received > 1000 * FS
    assert (run.bed.ecg.followed.clock.wrong_pace, run.lost_s) == (None, [])
    assert "not_monitored" not in run.raised
