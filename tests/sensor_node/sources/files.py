"""Writes and reads recordings for the tests of the file readers."""

import edfio
import numpy as np
import pytest

from sensor_node.sources import open_source
from sensor_node.sources.base import SourceError

FS = 200


def pulses(seconds=10):
    """A pulse of 1 mV each second, on a little noise, in steps of 1 µV."""
    signal = np.random.default_rng(0).integers(0, 20, seconds * FS) / 1000
    signal[50::FS] = 1
    return signal


def write_edf(path, signals, *, bits=16, fs=FS, gain=1000, unit="mV", **options):
    """Write digital values, by their labels, with edfio: as EDF or, with 24 bits, as BDF."""
    file, signal = (edfio.Edf, edfio.EdfSignal) if bits == 16 else (edfio.Bdf, edfio.BdfSignal)
    reach = 32_000 if bits == 16 else 8_000_000
    made = [
        signal.from_digital(
            np.rint(values).astype(np.int16 if bits == 16 else np.int32),
            fs,
            label=label,
            physical_dimension=unit,
            physical_range=(-reach / gain, reach / gain),
            digital_range=(-reach, reach),
        )
        for label, values in signals.items()
    ]
    file(made, **options).write(path)
    return path


def read(path, **options):
    """Return a recording's leads in millivolts, a row for each."""
    source = open_source(str(path), **options)
    counts = source.read(10**9)
    return np.array([lead.millivolts(counts[:, n]) for n, lead in enumerate(source.channels)])


def refusal(path, **options):
    """Return the one line with which a recording is refused at opening."""
    with pytest.raises(SourceError) as caught:
        open_source(str(path), **options)
    assert str(caught.value).isprintable()
    assert str(caught.value).startswith(f"{path}: ")
    return str(caught.value)
