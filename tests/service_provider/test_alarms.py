import pytest

from protocol.stream import Verdict
from tests.service_provider.timeline import Timeline


@pytest.fixture
def bed():
    timeline = Timeline()
    assert timeline.beats(10, 60) == set()
    return timeline


def test_the_rate_is_averaged(bed):
    bed.beats(10, 80)
    assert bed.analysis.rate == pytest.approx(80)


def test_a_missed_beat_does_not_move_the_rate(bed):
    bed.beats(2, 30)
    bed.beats(2, 60)
    assert bed.analysis.rate == pytest.approx(60)
    assert bed.raised == []


def test_silence_is_a_pause_and_then_asystole_until_beats_return(bed):
    assert bed.flat(2.75) == set()
    assert bed.flat(0.5) == {"pause"}
    assert "asystole" in bed.flat(1)
    assert bed.flat(60) == {"asystole"}
    assert bed.analysis.rate is None
    assert bed.beats(10, 60) == set()
    assert [(a.kind, a.start_s) for a in bed.board.all] == [("pause", 13), ("asystole", 14)]


def test_a_pause_that_ends_between_two_ticks_is_seen():
    bed = Timeline()
    bed.beats(10, 60)
    bed.flat(0.1)
    bed.beats(1, 60)
    bed.flat(2.05)
    assert bed.beats(2, 60) == {"pause"}
    assert bed.beats(5, 60) == set()
    assert bed.raised == ["pause"]


@pytest.mark.parametrize(
    ("rate", "alarms"),
    [
        (35, {"brady", "extreme_brady"}),
        (45, {"brady"}),
        (52, set()),
        (115, set()),
        (130, {"tachy"}),
        (160, {"tachy", "extreme_tachy"}),
    ],
)
def test_a_rate_raises_its_alarms_within_10_s_and_they_clear(bed, rate, alarms):
    assert bed.beats(10, rate) == alarms
    assert bed.beats(20, 70) == set()


def test_a_rate_that_hovers_at_its_limit_is_one_alarm(bed):
    for _ in range(5):
        bed.beats(15, 124)
        bed.beats(15, 118)
    assert bed.raised == ["tachy"]


def test_limits_can_be_moved():
    assert Timeline(brady=42).beats(30, 45) == set()
    assert Timeline(tachy=90).beats(30, 100) == {"tachy"}


@pytest.mark.parametrize("count", [-32768, -1024, 1023])
def test_an_invalid_or_saturated_lead_is_off_and_no_asystole(bed, count):
    assert bed.flat(1.5, count) == set()
    assert bed.flat(1, count) == {"lead_off"}
    bed.flat(30, count)
    assert bed.beats(10, 60) == set()
    assert bed.raised == ["lead_off"]


def test_brief_dropouts_do_not_hide_an_asystole(bed):
    for _ in range(4):
        bed.flat(1.5)
        active = bed.invalid(0.5)
    assert "asystole" in active


def test_noise_raises_a_technical_alarm_and_no_rate_alarm(bed):
    assert bed.beats(8, 200, Verdict.TRANSIENT) == set()
    assert bed.beats(4, 200, Verdict.TRANSIENT) == {"noise"}
    assert bed.beats(10, 60) == set()
    assert bed.raised == ["noise"]


def test_a_gap_is_no_asystole(bed):
    bed.gap(3600)
    bed.beats(10, 60)
    assert bed.raised == []
    bed.flat(5)
    assert bed.board.all[-1].start_s == 3624
