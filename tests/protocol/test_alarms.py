"""A device's own alarms reach every provider, once and in order."""

import pytest

from protocol.device.alarm_reports import BATCH, MAX_REQUESTS, RECENT_REPORTS, AlarmReports
from protocol.events import Delivered, Left
from protocol.security.sealing import MAX_PAYLOAD_BYTES
from protocol.stream import DeviceAlarm, Urgency
from protocol.wire import codec
from protocol.wire import frames as f
from tests.protocol import invariants
from tests.protocol.simulation import Bed, check_stream


@pytest.fixture
def bed():
    bed = Bed()
    bed.sensor = bed.add_sensor()
    bed.run_until(0.51)
    return bed


def raised(provider):
    urgencies = {alarm.code: alarm.urgency for alarm in provider.stream(1, DeviceAlarm)}
    return {code for code, urgency in urgencies.items() if urgency is not Urgency.ENDED}


def flicker(sensor, times):
    for number in range(times):
        sensor.report(9, Urgency.ENDED if number % 2 else Urgency.LOW)


def test_an_alarm_is_sent_once_in_the_next_asynchronous_window(bed):
    bed.sensor.report(1, Urgency.HIGH)
    bed.run_until(2)
    [sent] = [each for each in bed.log if each.holds(f.AlarmMessage | f.AlarmRequest)]
    assert sent.time == pytest.approx(0.525, abs=0.001)
    assert (sent.time + bed.delay_s, Delivered(1, bed.sensor.reports[0])) in bed.master.events


def test_a_provider_that_comes_late_learns_what_is_raised_however_old(bed):
    bed.sensor.report(1, Urgency.HIGH)
    flicker(bed.sensor, 1000)
    bed.run_until(1)
    standby = bed.add_provider(standby=True)
    bed.run_until(2)
    assert raised(standby) == {1}
    bed.kill(standby)
    bed.kill(bed.master)
    bed.start_master(resume={(1, bed.sensor.node.stream_id): 700})
    bed.run_until(3)
    assert bed.master.stream(1, DeviceAlarm) == standby.stream(1, DeviceAlarm)
    assert len(standby.stream(1, DeviceAlarm)) == 1 + RECENT_REPORTS
    invariants.check_windows(bed.log, bed.delay_s)


def test_an_end_is_not_lost_in_a_cut_that_outlasts_the_log(bed):
    bed.sensor.report(1, Urgency.HIGH)
    bed.run_until(1)
    bed.cut.add(bed.sensor)
    bed.sensor.report(1, Urgency.ENDED)
    bed.sensor.report(2, Urgency.MEDIUM)
    flicker(bed.sensor, 1000)
    bed.run_until(2)
    assert raised(bed.master) == {1}
    bed.cut.clear()
    bed.finish(bed.sensor, within_s=1)
    assert raised(bed.master) == {2}
    check_stream(bed.master.stream(), bed.sensor)


def test_a_stream_leaves_neither_provider_before_its_last_alarm(bed):
    standby = bed.add_provider(standby=True)
    bed.run_until(1)
    bed.filters.append(lambda sent, _: sent.holds(f.AlarmMessage) and sent.time < 1.5)
    bed.sensor.report(1, Urgency.LOW)
    bed.finish(bed.sensor, within_s=1)
    for provider in (bed.master, standby):
        assert provider.seen(Delivered | Left)[-2:] == [Delivered(1, *bed.sensor.reports), Left(1)]


def test_a_provider_that_knows_no_alarms_holds_nothing_up(bed, monkeypatch):
    read_status = codec._READERS[0x11]
    monkeypatch.setitem(codec._READERS, 0x11, lambda body: read_status(body)._replace(end_alarm=0))
    monkeypatch.delitem(codec._READERS, 0x50)
    bed.sensor.report(1, Urgency.HIGH)
    bed.finish(bed.sensor, within_s=0.2)
    assert bed.sensor.node.left
    assert not bed.master.stream(1, DeviceAlarm)


def test_the_log_and_its_answers_are_bounded():
    log = AlarmReports()
    for number in range(2000):
        log.add(DeviceAlarm(min(number // 2, 255), number, Urgency.LOW, "é" * 300))
    for number in range(0, 2000, 50):
        log.request(number)
    frames = log.frames()
    assert len(frames) <= (1 + MAX_REQUESTS) * BATCH
    assert sum(len(codec.encode(frame)) for frame in frames[:BATCH]) <= MAX_PAYLOAD_BYTES
    while log.due:
        frames += log.frames()
    assert len({frame.number for frame in frames}) == 255 + RECENT_REPORTS


@pytest.mark.parametrize(("code", "sample"), [(256, 0), (-1, 0), (0, -1)])
def test_an_alarm_that_the_wire_cannot_carry_is_refused_at_once(code, sample):
    with pytest.raises(ValueError, match="a code from 0 to 255"):
        AlarmReports().add(DeviceAlarm(code, sample, Urgency.LOW))
