import json

import pytest

from pmah.sniff import frames, report
from pmah.sniff.picture import draw
from pmah.sniff.report import Thresholds
from protocol.observer import Heard, Observer
from protocol.stream import Channel, DeviceAlarm, SignalKind, StreamInfo, Urgency
from protocol.wire.frames import AlarmMessage, BeatMessage, Data, Declare, Join, Refuse
from tests.protocol.simulation import KEY, Bed


def observed(sensors=1, seconds=4):
    """Tokens come up to 2 ms late, and one datagram of samples is 30 ms late."""
    bed = Bed()
    for device in range(sensors):
        bed.add_sensor(device + 1)
    bed.run_until(seconds)
    observer = Observer(KEY, bed.timing)
    for sent in bed.log:
        late_s = 0.002 * (1 <= sent.time < 2) + 0.03 * (3 < sent.time < 3.01 and sent.holds(Data))
        observer.receive_datagram(sent.data, sent.time + late_s)
    return observer


def heard(*held):
    return Heard(1.5, 1, 100, 1000, list(held), 0, False)


def test_frames_show_their_fields():
    datagram = heard(Data(0, 998, b"\x04\x00\xff\xfe"), BeatMessage(0, 3, 60, 240))
    data, beat = frames.as_text(1, datagram, 1).splitlines()
    assert data.endswith("DATA channel=0 first=998 samples=[1024 -2]")
    assert beat.endswith("BEAT_MESSAGE channel=0 number=3 delay=60 amplitude=240 sample=940")
    record = json.loads(frames.as_json(1, datagram, 1))
    assert (record["time_s"], record["frames"][0]["samples"]) == (0.5, [1024, -2])


def test_a_declaration_shows_its_kinds_and_timebase():
    spo2 = Channel("SpO2", 1, kind=SignalKind.SPO2, unit="%")
    line = frames.as_json(1, heard(Declare(1, StreamInfo(1, (spo2,), timebase=255))), 0)
    info = json.loads(line)["frames"][0]["info"]
    assert (info["timebase"], info["channels"][0]["kind"]) == ("00000000000000ff", "spo2")


def test_the_report_gives_each_alarm_as_it_stands_when_old_reports_are_heard_again():
    bed = Bed()
    sensor = bed.add_sensor()
    for urgency in [Urgency.HIGH] * 10 + [Urgency.ENDED]:
        sensor.report(7, urgency)
    bed.run_until(0.5)
    bed.add_provider(standby=True)
    bed.filters.append(lambda sent, _: sent.holds(AlarmMessage))
    bed.run_until(1)
    observer = Observer(KEY, bed.timing)
    for sent in bed.log:
        observer.receive_datagram(sent.data, sent.time)
    figures = report.figures(1, observer)
    assert figures["frames"]["alarm_request"] > 2
    assert figures["frames_outside_window"] == {}
    assert list(report.lines(figures))[-1] == "    alarm 7: ended, '10'"


@pytest.mark.parametrize("line", [frames.as_text, frames.as_json])
def test_text_from_the_wire_cannot_drive_the_terminal(line):
    name = "II\x1b[2J\n\x9b\u202e"
    alarm = AlarmMessage(0, 0, DeviceAlarm(1, 0, Urgency.LOW, name))
    for frame in (Join(1, StreamInfo(360, (Channel(name, 200),))), Refuse(1, 2, 1, name), alarm):
        text = line(1, heard(frame), 0)
        assert "II" in text
        assert text.isprintable()


@pytest.mark.parametrize(
    ("name", "met", "missed", "words"),
    [
        ("max_jitter_ms", 2.1, 1.9, "cycle jitter p99 is 2 ms, above 1.9 ms"),
        ("min_in_slot", 0.98, 0.99, "device 1: the share of DATA in its slot is 0.98"),
        ("max_latency_ms", 90, 40, "device 1: sample latency p99 is"),
        ("max_outside", 3, 2, "frames outside their window: 3, above 2"),
    ],
)
def test_each_threshold_can_be_met_and_missed(name, met, missed, words):
    bed = report.figures(1, observed())
    assert Thresholds(**{name: met}).failures(bed) == []
    (line,) = Thresholds(**{name: missed}).failures(bed)
    assert line.startswith(f"bed 1: {words}")


def test_a_threshold_on_what_was_not_heard_is_missed():
    bed = report.figures(1, observed(sensors=0))
    assert Thresholds(min_in_slot=0).failures(bed) == ["bed 1: no device was heard"]
    assert "cycles: " in "\n".join(report.lines(bed))


def test_a_single_cycle_without_devices_can_be_drawn(tmp_path):
    draw(1, list(observed(sensors=0, seconds=0.01).cycles), tmp_path / "one.png")
    assert (tmp_path / "one.png").read_bytes().startswith(b"\x89PNG")
