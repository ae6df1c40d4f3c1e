"""Two minutes of record 208 give the same beats in every form."""

from dataclasses import replace

import numpy as np
import pytest

from pmah.analysis import analyze
from sensor_node.acquisition import Acquisition
from sensor_node.sources import open_source
from service_provider.alarms.limits import Limits
from tests.needs import database
from tests.sensor_node.sources.text.forms import FORMS, FS

SECONDS = 120
UNCALIBRATED = {"bare counts", "opensignals"}


def record_208():
    return open_source(str(database("mitdb") / "208"), lead="MLII")


def beats(source):
    return [b.sample for b in analyze(Acquisition(source, duration_s=SECONDS), Limits()).beats]


@pytest.fixture(scope="module")
def clean():
    source = record_208()
    return source.channels[0].millivolts(source.read(SECONDS * FS)[:, 0]), beats(record_208())


@pytest.fixture(scope="module")
def analysed():
    """Beats by scale and counts, which many forms share, so that each is analysed once."""
    return {}


@pytest.mark.parametrize("name", FORMS)
def test_a_form_gives_the_samples_and_beats_of_the_record(name, clean, analysed, tmp_path):
    millivolts, expected = clean
    path = tmp_path / "208.csv"
    options = FORMS[name](path, millivolts.tolist())
    source = open_source(str(path), **options)
    counts = source.read(10**6)
    assert (source.fs, counts.shape) == (FS, (SECONDS * FS, 1))
    if name in UNCALIBRATED:
        np.testing.assert_allclose(counts[:, 0], millivolts * 200 + 1024)
    else:
        np.testing.assert_allclose(source.channels[0].millivolts(counts[:, 0]), millivolts)
    assert len(expected) > 150
    signal = replace(source.channels[0], name=""), counts.tobytes()
    if signal not in analysed:
        analysed[signal] = beats(open_source(str(path), **options))
    assert analysed[signal] == expected
