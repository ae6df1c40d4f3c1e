"""A bed's time on the clock, and retention while the clock is wrong."""

from dataclasses import replace

import pytest

from service_provider.alarms.kinds import Kind
from service_provider.bed.stream_clock import StreamClock
from service_provider.messages.journal import Anchored
from service_provider.store import Patient, Reader
from tests.service_provider.store import entries as e
from tests.service_provider.store.entries import FS, UTC, query, sweep, write

DAY_S = 86_400


def anchor(time_s, utc, stream=e.STREAM):
    return Anchored(1, stream, round(time_s * FS), utc)


def utcs(reader, *times_s):
    return [reader.utc(reader.stays(1)[-1], time_s) - UTC for time_s in times_s]


@pytest.mark.parametrize("pace", [1.001, 0.999])
def test_a_sensor_that_drifts_stays_within_a_second_over_a_day(store, reader, pace):
    clock, times_s = StreamClock(FS), range(0, DAY_S + 1, 450)
    store.submit([e.opened(), *(e.signal(0, 1)._replace(first=s * FS) for s in times_s)])
    for time_s in range(0, DAY_S, 10):
        clock.newest = time_s * FS, time_s / pace
        if stamp := clock.new_anchor(UTC):
            store.submit([Anchored(1, e.STREAM, *stamp)])
    store.flush()
    true_s = [time_s / pace for time_s in times_s]
    assert utcs(reader, *times_s) == pytest.approx(true_s, abs=0.6)
    assert [store.time_s(1, UTC + s) for s in true_s] == pytest.approx(times_s, abs=0.6)
    strip = reader.signal(reader.stays(1)[-1], DAY_S, DAY_S + 1)
    assert strip.started_utc - UTC == pytest.approx(true_s[-1], abs=0.6)
    assert query(store, "SELECT count(*) < 200 FROM anchors") == [(1,)]


def test_times_map_both_ways_across_steps_of_the_clock(store, reader):
    assert store.time_s(1, UTC) is None
    write(store, e.opened(), e.signal(0, 90), anchor(30, UTC + 1030), anchor(60, UTC + 1040))
    assert utcs(reader, 29, 30, 59, 60, 200) == [29, 1030, 1059, 1040, 1180]
    times_s = [store.time_s(1, UTC + s) for s in (-5, 29, 500, 1035, 1045, 1180)]
    assert times_s == [0, 29, 30, 35, 65, 200]


def test_the_times_are_those_of_the_sensor_that_was_followed(store, reader):
    spare = [e.opened(2, 2, 5), e.signal(0, 50, 2, False), anchor(20, UTC + 15, 2)]
    replay = e.opened(3, 1, 60, replace(e.INFO, speed=2.0))._replace(started_utc=UTC + 100)
    write(store, e.opened(), e.signal(0, 58), *spare, replay, e.signal(0, 20, 3))
    assert utcs(reader, 30, 70) == [30, 105]
    assert [store.time_s(1, UTC + s) for s in (30, 80, 105)] == [30, 60, 70]
    assert [reader.speed(1, time_s) for time_s in (30, 70)] == [1, 2]


def test_an_anchor_made_after_a_restart_outdates_those_after_it(store, reader):
    write(store, e.opened(), e.signal(0, 90), first := anchor(20, UTC + 21), anchor(60, UTC + 62))
    write(store, e.opened(), first)
    assert utcs(reader, 80) == [82]
    write(store, anchor(40, UTC + 1041))
    assert utcs(reader, 30, 80) == [31, 1081]


def test_anchors_are_bounded_and_go_once_nothing_needs_them(store, reader, clock):
    write(store, e.opened(), e.signal(0, 50), *(anchor(n / 10, UTC + n) for n in range(500)))
    assert query(store, "SELECT count(*) FROM anchors") == [(50,)]
    clock.now += 3000
    write(store, e.signal(50, 60))
    before = utcs(reader, 50, 60)
    clock.now += 700
    sweep(store)
    assert query(store, "SELECT count(*) FROM anchors") == [(1,)]
    assert utcs(reader, 50, 60) == before
    write(store, e.opened(2))
    clock.now += 4000
    sweep(store)
    assert query(store, "SELECT stream FROM anchors") == [(2,)]


@pytest.mark.parametrize("restarts", [False, True], ids=["running", "between runs"])
@pytest.mark.parametrize("step_s", [4 * DAY_S, -4 * DAY_S, -UTC])
def test_a_step_of_the_clock_neither_hastens_nor_delays_retention(
    tmp_path, clock, step_s, restarts
):
    def kept():
        sweep(store)
        with Reader(tmp_path) as reader:
            spans = [span for stay in reader.stays(1) if (span := reader.span(stay))]
            episodes = query(store, "SELECT count(*) FROM episodes")[0][0]
            return spans, len(reader.patients()), len(reader.last_changes(1)), episodes

    store = e.driven(tmp_path, clock)
    ann = store.admit(1, Patient(name="Ann"), 0)
    store.submit([e.opened(), *e.seconds(0, 40), e.alarm(Kind.PAUSE, 3, 4), e.af(True, 5)])
    store.discharge(ann, 40)
    sweep(store)
    clock.now += 2000
    sweep(store)
    clock.step(step_s)
    if restarts:
        store.close()
        store = e.driven(tmp_path, clock)
    with store:
        write(store, *e.seconds(40, 80))
        clock.now += 1500
        assert kept() == ([(0, 40), (40, 80)], 1, 1, 1)
        clock.now += 200
        assert kept() == ([(40, 80)], 0, 0, 0)
        clock.now += 2000
        assert kept() == ([], 0, 0, 0)
