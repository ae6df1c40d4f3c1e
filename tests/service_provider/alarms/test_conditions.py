import pytest

from service_provider.alarms.board import AlarmBoard
from service_provider.alarms.conditions import RECURRENCES, Conditions, Onset, Sign, Worsening
from service_provider.alarms.kinds import Kind


class Course:
    """Plays what the rules find, twice a second, into a board."""

    def __init__(self):
        self.conditions, self.board, self.now_s, self.changes = Conditions(), AlarmBoard(), 0, []

    def find(self, seconds, **severities):
        found = {Kind(kind): Sign(f"value {value}", value) for kind, value in severities.items()}
        for _ in range(round(2 * seconds)):
            self.now_s += 0.5
            self.apply(self.conditions.update(self.now_s, found))

    def apply(self, changes):
        self.changes += changes
        for change in changes:
            self.board.apply(change)

    @property
    def alarms(self):
        return [(it.kind, it.start_s, it.end_s, it.reason) for it in self.board.all]


@pytest.fixture
def course():
    return Course()


def test_a_recurring_pattern_is_one_alarm_whose_end_is_dated_back(course):
    for _ in range(5):
        course.find(10, bigeminy=0)
        course.find(110)
    assert course.alarms == [("bigeminy", 0.5, None, "value 0")]
    assert course.conditions.showing == {}
    course.find(300)
    assert course.alarms == [("bigeminy", 0.5, 493, "value 0")]


def test_the_end_of_the_signal_ends_only_what_waits_out_its_time_out(course):
    course.find(10, bigeminy=0, tachy=130)
    course.find(10, tachy=130)
    course.apply(course.conditions.finish())
    assert [(kind, end_s) for kind, _, end_s, _ in course.alarms] == [
        ("bigeminy", 13),
        ("tachy", None),
    ]


@pytest.mark.parametrize("kind", ["asystole", "vf", "vt"])
def test_a_lethal_condition_is_raised_at_once_every_time(course, kind):
    for _ in range(4):
        course.find(5, **{kind: 1})
        course.find(5)
    assert [(start_s, end_s) for _, start_s, end_s, _ in course.alarms] == [
        (at_s + 0.5, at_s + 8) for at_s in (0, 10, 20, 30)
    ]


@pytest.mark.parametrize("lesser", RECURRENCES)
@pytest.mark.parametrize("kind", ["asystole", "vf", "vt"])
def test_no_time_out_holds_a_lethal_condition_back(course, lesser, kind):
    course.find(5, **{lesser: 1})
    course.find(5)
    course.find(0.5, **{kind: 1})
    assert course.board.running[kind].start_s == 10.5


def test_a_graver_alarm_that_only_waits_out_its_time_out_hides_nothing(course):
    for _ in range(2):
        course.find(5, extreme_tachy=150)
        course.find(10)
    course.find(1, tachy=130)
    assert set(course.board.running) == {"extreme_tachy", "tachy"}


def test_a_reason_keeps_the_worst_value(course):
    for rate in (125, 135, 128):
        course.find(2, tachy=rate)
    assert course.board.running[Kind.TACHY].reason == "value 135"
    course.find(0.5, tachy=138)
    course.find(5)
    assert course.alarms == [("tachy", 0.5, 9.5, "value 138")]


def test_a_value_that_keeps_growing_is_retold_only_now_and_then(course):
    for length_s in range(4, 64):
        course.find(1, asystole=length_s)
    assert 10 <= sum(isinstance(change, Worsening) for change in course.changes) <= 12


def test_a_condition_that_gets_worse_by_a_step_is_raised_anew(course):
    for beats in (3, 3, 3, 6, 9):
        course.find(0.5, pvc_run=beats)
        course.find(59.5)
    assert course.alarms == [
        ("pvc_run", 0.5, 123.5, "value 3"),
        ("pvc_run", 180.5, None, "value 9"),
    ]


@pytest.mark.parametrize("fresh", [False, True], ids=["in a time-out", "by a fresh analysis"])
def test_an_alarm_in_doubt_still_sounds_anew_when_it_gets_worse(course, fresh):
    for _ in range(2):
        course.find(10)
        course.find(20, extreme_brady=-38)
    course.board.acknowledge(course.board.running[Kind.EXTREME_BRADY].name, "nurse")
    course.board.doubt()
    course.conditions = Conditions() if fresh else course.conditions
    course.find(1, extreme_brady=-22)
    alarm = course.board.running[Kind.EXTREME_BRADY]
    assert (alarm.start_s, alarm.acknowledged_by) == (60.5, None)


def test_another_analysis_with_a_milder_value_leaves_the_reason(course):
    course.find(1, tachy=135)
    course.apply(
        [Onset(Kind.TACHY, 5, "value 122", 122), Worsening(Kind.TACHY, 9, "value 125", 125)]
    )
    assert course.alarms == [("tachy", 0.5, None, "value 135")]
