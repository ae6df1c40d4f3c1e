"""Journal entries for the record's tests, on bed 1 at 100 Hz unless said otherwise."""

import sqlite3
from contextlib import closing

import numpy as np

from dsp.findings import Beat, Label, Rhythm, RhythmChange, Waves
from protocol.stream import Channel, SignalKind, StreamInfo
from service_provider.alarms.alarm import Alarm
from service_provider.analysis.vitals.findings import Breath, Pulse, Vitals, VitalsAt
from service_provider.messages.journal import (
    AlarmChanged,
    BeatFound,
    Opened,
    RhythmChanged,
    SignalReceived,
    VitalFound,
    WaveReceived,
)
from service_provider.store import Store

FS = 100
STREAM = 2**64 - 1
INFO = StreamInfo(FS, (Channel("II", 200.0), Channel("V1", 200.0)))
PLETH = Channel("Pleth", 1000.0, kind=SignalKind.PLETH, unit="NU")
ABP = Channel("ART", 16.0, -800, kind=SignalKind.ABP, unit="mmHg")
RESP = Channel("Resp", 500.0, kind=SignalKind.RESP, unit="Ohm")
SPO2 = Channel("SpO2", 10.0, kind=SignalKind.SPO2, unit="%")
UTC = 1.7e9
COUNTS = np.random.default_rng(0).integers(-30000, 30000, (3600 * FS, 2), np.int16)


class Clock:
    """Changing `now` lets time pass, and `step` sets the time of day."""

    now = UTC
    stepped_s = 0.0

    def __call__(self):
        return self.now

    def monotonic(self):
        return self.now - self.stepped_s - UTC

    def step(self, seconds):
        self.now += seconds
        self.stepped_s += seconds


def driven(folder, clock, retention_h=1):
    """Open a store that does nothing unasked."""
    clocks = {"clock": clock, "monotonic": clock.monotonic}
    return Store(folder, retention_h, **clocks, threaded=False, synced=False)


def query(store, sql):
    with closing(sqlite3.connect(store.data_dir / "record.sqlite")) as db, db:
        return db.execute(sql).fetchall()


def sweep(store):
    for _ in range(3):
        store.step()


def opened(stream=STREAM, device=1, start_s=0.0, info=INFO, bed=1):
    return Opened(bed, stream, device, info, start_s, UTC + start_s)


def counts(start_s, end_s):
    return COUNTS[round(start_s * FS) : round(end_s * FS)]


def signal(start_s, end_s, stream=STREAM, followed=True, bed=1):
    return SignalReceived(
        bed, stream, round(start_s * FS), counts(start_s, end_s), followed, end_s - 2.0
    )


def beat(time_s, label=Label.NORMAL, rr_s=1.0, transient=False):
    at = round(time_s * FS)
    found = Beat(at, transient, label, Waves(qrs_on=at - 4, t_off=at + 35), rr_s, 0.25)
    return BeatFound(1, STREAM, time_s, found)


def seconds(start_s, end_s):
    """Signal in pieces of a second, with a beat in the middle of each."""
    return [each for s in range(start_s, end_s) for each in (signal(s, s + 1), beat(s + 0.5))]


def alarm(kind, start_s, end_s=None, by=None, **more):
    changed = Alarm(kind, "a reason", start_s, end_s, by, **more)
    state = "active" if end_s is None else "latched" if changed.latched else "cleared"
    return AlarmChanged(1, changed, state)


def af(present, at_s):
    return RhythmChanged(1, RhythmChange(Rhythm.AF, present, at_s))


def write(store, *entries):
    store.submit(entries)
    store.flush()


def wave(channel, start_s, end_s, fs=50, late_s=0.0):
    """A run of a signal that is no ECG, whose counts follow from their times."""
    run = COUNTS[round(start_s * fs) : round(end_s * fs), 0]
    return WaveReceived(1, channel, fs, 1.0, start_s + late_s, run, UTC + start_s)


def found(time_s, spo2=97.0):
    """The vitals of a second, and a pulse on each wave and a breath within it."""
    findings = [
        VitalsAt(time_s, Vitals(pulse_rate=60.5, spo2=spo2)),
        Pulse(time_s + 0.25, PLETH.name, 0.75),
        Pulse(time_s + 0.25, ABP.name, 1.0, 118.3, 64.0),
        Breath(time_s + 0.5, 0.5),
    ]
    return [VitalFound(1, finding) for finding in findings]


def wave_seconds(start_s, end_s):
    """A pleth and an SpO2 in pieces of a second, with what is found in each."""
    return [
        each
        for s in range(start_s, end_s)
        for each in (wave(PLETH, s, s + 1), wave(SPO2, s, s + 1, fs=1), *found(s))
    ]
