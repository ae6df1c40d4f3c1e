"""A record in which two patients have each been in beds 1 and 2, told apart by their signal.

    clock   0     100     200     260     300     400
    bed 1   | Ann  |      Ben      |  -    |  Ann  |
    bed 2   | Ben  |  Ann  |           -           |

Bed 2's time is 1000 s ahead of bed 1's, and its sensor has another rate, and one lead.
Ann's signal is at 1 mV, and all other signal at -1 mV.
"""

import numpy as np

from dsp.findings import Beat, Label, Waves
from protocol.stream import Channel, StreamInfo
from service_provider.alarms.alarm import Alarm
from service_provider.alarms.kinds import Kind
from service_provider.messages.journal import AlarmChanged, BeatFound, Opened, SignalReceived
from service_provider.store import Patient
from tests.service_provider.store.entries import INFO, UTC, write

MARKUP = "<img src=x onerror=alert(1)>"
ANN = Patient(name=f"Ánn {MARKUP}", identifier="A-1", authority="East", birth_date="1950-02-03")
BEN = Patient(name="Ben Roe", identifier="B-2")
AHEAD_S = {1: 0, 2: 1000}
INFOS = {1: INFO, 2: StreamInfo(125, (Channel("I", 200.0),))}
ANNS = {1: [(0, 100), (300, 400)], 2: [(100, 200)]}


def record_journey(store, clock):
    """Return Ann's id and Ben's."""
    for bed, info in INFOS.items():
        write(store, Opened(bed, bed, bed, info, AHEAD_S[bed], UTC), *_stream(bed))
    ann, ben = store.admit(1, ANN, 0), store.admit(2, BEN, 1000)
    clock.now = UTC + 100
    store.discharge(ben, 1100)
    store.move(ann, 100, 2, 1100)
    store.readmit(ben, 1, 100)
    clock.now = UTC + 200
    store.discharge(ann, 1200)
    clock.now = UTC + 260
    store.discharge(ben, 260)
    clock.now = UTC + 300
    store.readmit(ann, 1, 300)
    alarms = (1, Kind.PAUSE, 50, ann), (2, Kind.VT, 1150, ann), (1, Kind.VF, 150, ben)
    for bed, kind, at_s, whose in alarms:
        alarm = Alarm(kind, "a reason", at_s, at_s + 3, "kim", patient_id=whose)
        write(store, AlarmChanged(bed, alarm, "cleared"))
    return ann, ben


def _stream(bed):
    """Ann's beats are normal, and the others ventricular."""
    fs, leads = round(INFOS[bed].fs), len(INFOS[bed].channels)
    for s in range(400):
        is_anns = any(start_s <= s < end_s for start_s, end_s in ANNS[bed])
        counts = np.full((fs, leads), 200 if is_anns else -200, np.int16)
        yield SignalReceived(bed, bed, s * fs, counts, True, AHEAD_S[bed] + s)
        label, at = Label.NORMAL if is_anns else Label.VENTRICULAR, s * fs + fs // 2
        beat = Beat(at, False, label, Waves(qrs_on=at - 4), 1.0, 0.25)
        yield BeatFound(bed, bed, AHEAD_S[bed] + at / fs, beat)
