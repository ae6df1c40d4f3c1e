"""A file of every released format opens, and can be added to."""

import sqlite3
import zlib
from contextlib import closing
from datetime import date
from pathlib import Path

from dsp.findings import Rhythm
from service_provider.alarms.kinds import Kind
from service_provider.analysis.episodes import Episode
from service_provider.store import Reader, Store
from tests.service_provider.store import entries as e

SIGNAL_CRC = 4079398073  # of the samples that were submitted


def test_format_1(tmp_path, clock):
    with closing(sqlite3.connect(tmp_path / "record.sqlite")) as db:
        db.executescript(Path(__file__).with_name("format_1.sql").read_text())
    with Store(tmp_path, clock=clock) as store, Reader(tmp_path) as reader:
        (stay,) = reader.stays(1)
        assert (stay.patient.name, stay.patient.birth_date) == (
            "Synthetic patient",
            date(1950, 2, 1),
        )
        strip = reader.signal(stay, 0, 99)
        assert zlib.crc32(strip.counts.astype("<i2").tobytes()) == SIGNAL_CRC
        assert (strip.fs, strip.channels[1].name, strip.started_utc) == (128, "V1", e.UTC)
        assert [beat.waves.t_off for *_, beat in reader.beats(stay, 11, 13)] == [1507, 1635]
        assert [point["rate"] for point in reader.trend(stay, 0, 99, 9)] == [60, 60]
        assert reader.episodes(stay, 0, 99) == [Episode(Rhythm.AF, 1, 5)]
        times = {"start_utc": e.UTC + 2, "end_utc": e.UTC + 4, "acknowledged_utc": e.UTC}
        seen = e.alarm(Kind.VT, 2, 4, "nurse", patient_id=1, **times)
        assert reader.alarms(stay)[0] == (seen.alarm, e.UTC)
        checkpoint = store.restore(1)
        assert (checkpoint.alarms, checkpoint.occupancy.limits) == (
            (e.alarm(Kind.VF, 6, 8, patient_id=1, start_utc=e.UTC + 6, end_utc=e.UTC + 8).alarm,),
            {"tachy": 130},
        )
        store.submit([e.signal(0, 64)._replace(first=checkpoint.streams[0].received)])
        store.flush()
        assert reader.span(stay) == (0, 63)
        assert (reader.signal(stay, 0, 13).counts == strip.counts).all()
