import pytest

from dsp.findings import Beat
from protocol.stream import INVALID, Settled, Verdict
from service_provider.alarms.kinds import Kind
from service_provider.alarms.limits import Limits
from service_provider.analysis.paced_lead import LOOK_AHEAD_S
from service_provider.analysis.ticks import MAX_WAIT_S
from tests.service_provider.timeline import TWO_LEADS, Timeline


def calm(timeline):
    assert timeline.beats(15, 60) == set()
    return timeline


@pytest.fixture
def bed():
    return calm(Timeline())


@pytest.fixture
def two():
    return calm(Timeline(TWO_LEADS))


def test_the_rate_is_averaged(bed):
    bed.beats(10, 80)
    assert bed.analysis.rate == pytest.approx(80)


def test_a_missed_beat_does_not_move_the_rate(bed):
    bed.beats(2, 30)
    bed.beats(2, 60)
    assert bed.analysis.rate == pytest.approx(60)
    assert bed.raised == []


def test_silence_is_a_pause_and_then_asystole_until_beats_return(bed):
    assert bed.flat(2.75 + LOOK_AHEAD_S) == set()
    assert bed.flat(0.5) == {"pause"}
    assert bed.flat(1) == {"asystole"}
    assert bed.flat(60) == {"asystole"}
    assert bed.analysis.rate is None
    assert bed.beats(10, 60) == set()
    assert [(o.kind, o.at_s) for o in bed.onsets] == [("pause", 18), ("asystole", 19)]


def test_a_pause_that_ends_between_two_ticks_is_seen(bed):
    bed.flat(0.1)
    bed.beats(1, 60)
    bed.flat(2.05)
    assert bed.beats(2, 60) == {"pause"}
    assert bed.beats(5, 60) == set()
    assert bed.raised == ["pause"]


def test_p_waves_taken_for_beats_do_not_hide_an_asystole(bed):
    assert bed.p_waves(5, 80) == {"asystole"}
    assert bed.p_waves(60, 80) == {"asystole"}


@pytest.mark.parametrize(
    ("rate", "alarms"),
    [
        (35, {"extreme_brady"}),
        (45, {"brady"}),
        (52, set()),
        (115, set()),
        (130, {"tachy"}),
        (145, {"extreme_tachy"}),
        (160, {"extreme_tachy", "svt"}),
    ],
)
def test_a_rate_raises_its_gravest_alarm_within_10_s_and_it_clears(bed, rate, alarms):
    assert bed.beats(10, rate) == alarms
    assert bed.beats(20, 70) == alarms & {"svt"}  # which waits out its time-out


def test_a_reason_gives_the_measured_value_and_the_limit(bed):
    bed.beats(10, 48)
    bed.beats(10, 48)
    assert bed.onsets[0].reason == "rate 48/min, below 50"


@pytest.mark.parametrize(
    ("rate", "limit", "reason"),
    [(49.8, {}, "rate 49/min, below 50"), (100.85, {"tachy": 100.5}, "rate 101/min, above 100.5")],
)
def test_a_reason_never_shows_a_rate_that_is_at_its_limit(rate, limit, reason):
    bed = Timeline(**limit)
    bed.beats(30, rate)
    assert [onset.reason for onset in bed.onsets] == [reason]


def test_a_reason_never_shows_a_rate_that_did_not_occur(bed):
    bed.beats(30, 125)
    bed.analysis.limits = Limits(tachy=128)
    bed.beats(20, 126.3)
    assert bed.analysis.conditions.present["tachy"].reason == "rate 125/min, above 120"


def test_a_time_out_runs_out_at_a_rate_just_inside_the_limit(bed):
    for _ in range(2):
        bed.beats(20, 45)
        bed.beats(30, 70)
    assert bed.beats(200, 54) == set()


def test_a_rate_that_hovers_at_its_limit_is_one_alarm(bed):
    for _ in range(5):
        bed.beats(15, 124)
        bed.beats(15, 118)
    assert bed.raised == ["tachy"]


def test_a_rate_that_swings_across_its_limit_is_raised_twice_at_most(bed):
    for _ in range(6):
        bed.beats(10, 130)
        bed.beats(10, 105)
    assert bed.raised == ["tachy", "tachy"]


def test_limits_can_be_moved_even_while_it_runs(bed):
    assert Timeline(brady=42).beats(30, 45) == set()
    assert bed.beats(30, 100) == set()
    bed.analysis.limits = Limits(tachy=90)
    assert bed.beats(1, 100) == {"tachy"}


def test_a_kind_hides_the_lesser_ones_of_its_chains_and_no_other():
    assert Kind.VF.hides(Kind.TACHY)
    assert Kind.VT.hides(Kind.BIGEMINY)
    assert Kind.ASYSTOLE.hides(Kind.PAUSE)
    assert not Kind.EXTREME_BRADY.hides(Kind.PAUSE)
    assert not Kind.VT.hides(Kind.VF)
    assert not any(a.hides(b) for a in Kind for b in Kind if a is b or b.technical)


@pytest.mark.parametrize("count", [INVALID, -1024, 1023])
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


def test_a_lead_that_is_mostly_lost_in_short_spells_is_unreadable(bed):
    for _ in range(6):
        bed.invalid(1.5)
        active = bed.beats(0.5, 120)
    assert "noise" in active
    assert bed.analysis.rate is None


def test_noise_raises_a_technical_alarm_and_no_rate_alarm(bed):
    assert bed.noise(8, 200) == set()
    assert bed.noise(4, 200) == {"noise"}
    assert bed.beats(10, 60) == set()
    assert bed.raised == ["noise"]


def test_flags_alone_do_not_hold_back_an_alarm(bed):
    assert bed.beats(15, 145, Verdict.TRANSIENT) == {"extreme_tachy"}


def test_a_gap_is_no_asystole(bed):
    bed.gap(36_000)
    bed.beats(10, 60)
    assert bed.raised == []
    bed.flat(5)
    assert bed.onsets[-1].at_s == 36_029


@pytest.mark.parametrize("count", [INVALID, 0])
@pytest.mark.parametrize("lost", [0, 1])
def test_the_good_lead_carries_on_and_the_lost_one_is_reported(two, lost, count):
    two.script.held = {lost: count}
    assert two.beats(15, 60) == {"lead_off"}
    assert two.analysis.lead == 1 - lost
    assert TWO_LEADS.channels[lost].name in two.onsets[0].reason
    assert two.beats(10, 160) - {"svt"} == {"lead_off", "extreme_tachy"}
    two.script.held = {}
    assert two.beats(20, 60) <= {"svt"}
    assert two.analysis.lead == 0
    beats = [it for it in two.findings + two.analysis.finish() if isinstance(it, Beat)]
    assert len(beats) == 15 + 15 + 27 + 20
    assert [beat.sample for beat in beats] == sorted({beat.sample for beat in beats})


def test_asystole_is_seen_on_the_one_lead_that_is_left(two):
    two.script.held = {0: INVALID}
    two.beats(5, 60)
    assert two.flat(5) == {"lead_off", "asystole"}


def test_a_lead_that_was_flat_all_along_is_no_proof_of_asystole(two):
    two.script.held = {1: 0}
    two.beats(15, 60)
    assert two.invalid(20) == {"lead_off"}
    assert two.raised == ["lead_off"]


def test_a_flat_lead_is_asystole_once_the_other_is_flat_too(two):
    two.script.held = {0: 0}
    two.beats(15, 60)
    assert "asystole" in two.flat(5)


def without_settling(events, channel):
    return [it for it in events if not (isinstance(it, Settled) and it.channel == channel)]


def test_a_lead_that_never_settles_is_given_up_until_it_does(two):
    two.script.held = {1: 0}
    assert two.play(without_settling(two.script.beats(MAX_WAIT_S + 5, 60), 1)) == {"lead_off"}
    assert two.analysis.waiting_s < 1
    two.script.held = {}
    assert two.beats(10, 60) == set()


def test_the_caller_can_give_it_up_sooner(two):
    two.play(without_settling(two.script.flat(6), 1))
    assert two.analysis.waiting_s == 6
    two.analysis.stop_waiting()
    assert set(two.analysis.conditions.present) == {"lead_off", "asystole"}
