"""What goes in comes out, once."""

import math
from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from hypothesis.extra.numpy import arrays

from dsp.findings import Label, Rhythm
from protocol.stream import INVALID, Channel
from service_provider.alarms.kinds import Kind
from service_provider.analysis.episodes import Episode
from service_provider.messages.checkpoint import KnownStream
from service_provider.messages.journal import Occupancy
from service_provider.store.chunks import compress, expand
from tests.service_provider.store import entries as e
from tests.service_provider.store.entries import write


@settings(max_examples=60, derandomize=True, deadline=None)
@given(arrays(np.int16, st.tuples(st.integers(1, 200), st.integers(1, 3))))
def test_compression_is_lossless(counts):
    assert np.array_equal(expand(compress(counts), counts.shape[1]), counts)


def test_a_bed_with_no_record_has_one_empty_stay(store, reader):
    (stay,) = reader.stays(1)
    assert (stay.patient, stay.start_s, stay.end_s) == (None, 0, None)
    assert reader.span(stay) is reader.signal(stay, 0, 9) is store.restore(1) is None
    assert reader.trend(stay, 0, math.inf, 9) == []
    write(store, e.opened(), e.signal(0, 1))
    assert reader.span(stay) == (0, 1)


def test_repeated_pieces_read_as_the_signal_that_was_sent(store, reader):
    write(store, e.opened(), e.signal(0, 130))
    for second in range(130, 175):
        write(store, e.opened(), e.signal(second - 2.5, second + 1))
    stay = reader.stays(1)[-1]
    assert np.array_equal(reader.signal(stay, -math.inf, math.inf).counts, e.counts(0, 175))
    strip = reader.signal(stay, 119.07, 170.005)
    assert (strip.start_s, strip.started_utc) == pytest.approx((119.07, e.UTC + 119.07), abs=1e-4)
    assert np.array_equal(strip.counts, e.counts(119.07, 170.01))


def test_a_gap_reads_as_invalid(store, reader):
    write(store, e.opened(), e.signal(0, 1), e.signal(200, 201))
    stay = reader.stays(1)[-1]
    whole = reader.signal(stay, 0, 999).counts
    assert (whole[100:20000] == INVALID).all()
    assert np.array_equal(whole[20000:], e.counts(200, 201))
    assert np.array_equal(reader.signal(stay, 100, 101).counts, np.full((100, 2), INVALID))


def test_a_spare_fills_holes_only_if_it_has_the_same_leads(store, reader):
    other = replace(e.INFO, channels=(Channel("I", 200.0), Channel("V1", 200.0)))
    write(store, e.opened(), e.opened(2, 2, 1.0), e.opened(3, 3, info=other))
    write(store, e.signal(0, 3), e.signal(6, 9), e.signal(0, 4, 2, False), e.signal(0, 9, 3, False))
    hole = np.full((100, 2), INVALID)
    expected = np.concatenate([e.counts(0, 3), e.counts(2, 4), hole, e.counts(6, 9)])
    assert np.array_equal(reader.signal(reader.stays(1)[-1], 0, 9).counts, expected)


def test_a_sensor_with_another_gain_is_scaled(store, reader):
    halved = replace(e.INFO, channels=(Channel("II", 100.0), Channel("V1", 100.0)))
    write(store, e.opened(info=halved), e.signal(0, 5), e.opened(2, 2, 5.0), e.signal(0, 1, 2))
    strip = reader.signal(reader.stays(1)[-1], 0, 9)
    assert strip.channels == halved.channels
    assert np.abs(strip.counts[500:] - e.counts(0, 1) / 2).max() <= 0.5


def test_beats_come_back_whole_and_count_once(store, reader):
    write(store, e.opened(), *e.seconds(0, 40))
    write(store, *e.seconds(35, 45))
    write(store, *e.seconds(42, 50))
    stay = reader.stays(1)[-1]
    expected = [(s + 0.5, e.FS, e.beat(s + 0.5).beat) for s in range(50)]
    assert reader.beats(stay, 0, math.inf) == expected


def test_a_trend_gives_rates_ectopy_and_noise(store, reader):
    fast = [e.beat(10 + n / 2, Label.VENTRICULAR, 0.5, n < 6) for n in range(20)]
    write(store, e.opened(), *e.seconds(0, 10), *fast, e.signal(10, 40))
    write(store, *e.seconds(40, 45))
    rows = reader.trend(reader.stays(1)[-1], -math.inf, math.inf, 3)
    assert list(rows[0]) == ["time_s", "rate", "rate_min", "rate_max", "ventricular", "noise"]
    assert [tuple(row.values()) for row in rows] == [
        (0, 90, 60, 120, 20, 0.2),
        (20, None, None, None, 0, None),
        (40, 60, 60, 60, 0, 0),
    ]


def test_repeats_do_not_undo_an_alarm_or_its_acknowledgement(store, reader, clock):
    write(store, e.alarm(Kind.VT, 5), e.alarm(Kind.VT, 5, 9))
    clock.now += 7
    write(store, seen := e.alarm(Kind.VT, 5, 9, "nurse", acknowledged_utc=clock.now))
    clock.now += 7
    write(store, e.alarm(Kind.VT, 5), e.alarm(Kind.VT, 5, 9), e.alarm(Kind.VT, 5, 9, "other"))
    stay = reader.stays(1)[-1]
    assert reader.alarms(stay) == reader.alarms(stay, 8, 20) == [(seen.alarm, e.UTC + 7)]
    assert reader.alarms(stay, 10, 20) == []
    assert store.restore(1).alarms == ()


def test_repeated_rhythm_changes_are_ignored(store, reader):
    write(store, e.af(False, 1), e.af(True, 5), e.af(True, 8), e.af(False, 20))
    write(store, e.af(True, 5.1), e.af(False, 20), e.af(True, 30), e.af(False, 20))
    episodes = reader.episodes(reader.stays(1)[-1], 0, math.inf)
    assert episodes == [Episode(Rhythm.AF, 5, 20), Episode(Rhythm.AF, 30)]


def test_restore_tells_where_a_bed_stood(store, clock):
    latched, active = e.alarm(Kind.VT, 3, 4), e.alarm(Kind.TACHY, 6)
    store.submit([e.opened(7), e.opened(), *e.seconds(0, 9), e.alarm(Kind.PAUSE, 1, 2)])
    clock.now += 5
    store.submit([e.signal(9, 10), latched, active])
    store.save_limits(1, {"tachy": 130})
    known = (KnownStream(e.opened(), 1000, 8.0),)
    alarms = latched.alarm, active.alarm
    stood = 10, e.UTC + 5, Occupancy(limits={"tachy": 130}), 8.5, known, alarms
    assert store.restore(1) == (*stood, None, ())
