"""Records for the tests of exports and reports."""

import csv
from contextlib import closing

import numpy as np

from dsp.findings import Beat, Label, Waves
from protocol.stream import Channel, StreamInfo
from service_provider.export import Format
from service_provider.export.files import export
from service_provider.export.gather import gather
from service_provider.export.selection import open_selection
from service_provider.messages.journal import BeatFound, Opened, SignalReceived, WaveReceived
from service_provider.store import Store

LEADS = (Channel("MLII", 200.0, 1024, 0, 2047), Channel("V5", 1234.567, -7))
NOON_UTC = 1_800_014_400.25


def noise(samples, seed=0):
    counts = np.random.default_rng(seed).integers((0, -32767), (2048, 32768), (samples, 2))
    return counts.astype(np.int16)


def stream(counts, fs=360.0, leads=LEADS, start_s=0.0, key=1, gap=(0, 0), beats=()):
    """Return the entries of a sensor on bed 1. The samples within `gap` never arrive."""
    parts = [(0, counts[: gap[0]]), (gap[1], counts[gap[1] :])]
    return [
        Opened(1, key, key, StreamInfo(fs, leads), start_s, NOON_UTC + start_s),
        *(SignalReceived(1, key, first, part, True, start_s) for first, part in parts if len(part)),
        *(
            BeatFound(1, key, start_s + n / fs, Beat(n, False, Label.NORMAL, Waves(), 1.0))
            for n in beats
        ),
    ]


def wave(channel, fs, length_s):
    """Return the entry of a signal that is no ECG, with values that any kind could have."""
    counts = np.random.default_rng(round(fs)).integers(500, 1000, round(length_s * fs), np.int16)
    return WaveReceived(1, channel, fs, 1.0, 0.0, counts, NOON_UTC)


def record(folder, *entries, patient=None, admitted_s=0.0):
    """Write a record, and return its folder."""
    with closing(Store(folder / "record")) as store:
        store.submit(entries)
        store.flush()
        if patient:
            store.admit(1, patient, admitted_s)
    return folder / "record"


def exported(data_dir, form=Format.WFDB, **stretch):
    out = data_dir.parent / "out"
    with open_selection(data_dir, 1, **stretch) as opened:
        export(gather(opened), form, out)
    return out / "bed1"


def rows(path):
    with path.open(newline="", encoding="utf-8") as file:
        return list(csv.reader(file))
