import pytest

from service_provider.alarms.board import AlarmBoard
from service_provider.alarms.conditions import Offset, Onset
from service_provider.alarms.kinds import Kind


@pytest.fixture
def board():
    return AlarmBoard()


def begin(board, kind, at_s):
    return board.apply(Onset(Kind(kind), at_s, "because")).name


def end(board, kind, at_s):
    board.apply(Offset(Kind(kind), at_s))


def shown(board):
    return [(alarm.kind, board.state(alarm)) for alarm in board.active]


def heard(board, now):
    return [alarm.kind for alarm in board.active if board.sounds(alarm, now)]


def test_a_high_alarm_latches_until_acknowledged_and_a_medium_one_does_not(board):
    begin(board, "noise", 5)
    name = begin(board, "asystole", 10)
    assert shown(board) == [("asystole", "active"), ("noise", "active")]
    end(board, "asystole", 20)
    end(board, "noise", 20)
    assert shown(board) == [("asystole", "latched")]
    board.acknowledge(name, "night nurse")
    assert shown(board) == []
    assert (board.all[1].end_s, board.all[1].acknowledged_by) == (20, "night nurse")


def test_an_acknowledged_alarm_stays_in_silence_while_its_condition_lasts(board):
    board.acknowledge(begin(board, "vt", 10), "nurse")
    assert (shown(board), heard(board, 11)) == ([("vt", "active")], [])
    end(board, "vt", 20)
    assert shown(board) == []


def test_acknowledging_an_old_alarm_does_not_cover_its_return(board):
    old = begin(board, "vt", 10)
    end(board, "vt", 20)
    begin(board, "vt", 30)
    assert board.acknowledge(old, "nurse") == []
    assert heard(board, 31) == ["vt"]
    assert len(board.all) == 2


def test_a_graver_alarm_stands_for_the_latched_ones_of_its_chain(board):
    begin(board, "vt", 10)
    end(board, "vt", 15)
    name = begin(board, "vf", 15)
    end(board, "vf", 30)
    assert shown(board) == [("vf", "latched")]
    assert [alarm.kind for alarm in board.acknowledge(name, "nurse")] == ["vf", "vt"]
    assert shown(board) == []


def test_a_latched_alarm_never_hides_what_is_happening_now(board):
    name = begin(board, "vf", 10)
    end(board, "vf", 20)
    begin(board, "vt", 40)
    assert shown(board) == [("vt", "active"), ("vf", "latched")]
    board.acknowledge(name, "nurse")
    assert heard(board, 41) == ["vt"]


def test_an_audio_pause_lasts_two_minutes_and_lets_a_graver_alarm_through(board):
    begin(board, "tachy", 10)
    board.pause_audio(utc=1000)
    begin(board, "af", 20)
    assert heard(board, 1010) == []
    begin(board, "vt", 30)
    assert heard(board, 1119) == ["vt"]
    assert board.audio_paused_s(1119) == 1
    assert heard(board, 1120) == ["vt", "tachy", "af"]


def test_a_pause_for_one_high_alarm_does_not_silence_another(board):
    begin(board, "vt", 10)
    board.pause_audio(utc=0)
    begin(board, "asystole", 20)
    assert heard(board, 10) == ["asystole"]
