from service_provider.alarms.board import AlarmBoard
from service_provider.alarms.causes import Causes
from service_provider.alarms.conditions import Sign
from service_provider.alarms.kinds import Kind, Priority


def play(causes, *steps):
    board = AlarmBoard()
    for at_s, teller, signs in steps:
        for change in causes.update(teller, {sign.reason: sign for sign in signs}, at_s):
            board.apply(change)
    return [(a.start_s, a.end_s, a.priority, a.reason) for a in board.all]


def test_a_new_cause_is_raised_anew_unless_it_comes_with_the_first():
    a, b, c = map(Sign, "abc")
    steps = (0, 1, [a]), (5, 1, [a, b]), (30, 2, [c]), (40, 1, []), (50, 2, [])
    assert play(Causes(Kind.SIGNAL_POOR, 10), *steps) == [
        (0, 30, "low", "a; b"),
        (30, 50, "low", "c"),
    ]


def test_the_priority_is_that_of_the_gravest_cause():
    low, high = Sign("low", priority=Priority.LOW), Sign("high", priority=Priority.HIGH)
    assert play(Causes(Kind.DEVICE_ALARM), (0, 1, [low]), (1, 2, [high]), (2, 2, [])) == [
        (0, 1, "low", "low"),
        (1, 2, "high", "high; low"),
        (2, None, "low", "low"),
    ]
