import math

import numpy as np
import pytest
import wfdb

from pmah.evaluation.vf import VfScore, score, try_vf
from service_provider.alarms.alarm import Alarm
from service_provider.alarms.kinds import Kind
from tests.needs import database


@pytest.fixture
def scored(tmp_path):
    """Score `(kind, start, end)` alarms against `(second, symbol or rhythm)` notes."""

    def run(notes, *alarms):
        seconds, marks = zip(*sorted(notes), strict=True)
        wfdb.wrann(
            "record",
            "atr",
            np.array(seconds) * 250,
            ["+" if mark[0] == "(" else mark for mark in marks],
            aux_note=[mark if mark[0] == "(" else "" for mark in marks],
            fs=250,
            write_dir=str(tmp_path),
        )
        raised = [Alarm(Kind(kind), "", start, end) for kind, start, end in alarms]
        return score(tmp_path / "record", raised, 100)

    return run


@pytest.mark.parametrize(
    ("alarm", "caught", "delay_s"),
    [
        (("vf", 26, None), 1, 6),
        (("vt", 15, 22), 1, 0),
        (("vt", 12, 19), 0, 0),
        (("vf", 31, 50), 0, 0),
    ],
)
def test_an_episode_is_caught_by_an_alarm_active_within_ten_seconds(scored, alarm, caught, delay_s):
    assert scored([(1, "N"), (20, "[")], alarm) == VfScore(1, caught, delay_s)


def test_a_short_episode_needs_no_alarm_but_makes_one_true(scored):
    notes = [(1, "N"), (20, "["), (25, "]")]
    assert scored(notes, ("vf", 26, 30), ("vf", 60, 70)) == VfScore(false_vf=1)


def test_flutter_that_turns_into_fibrillation_is_one_episode(scored):
    assert scored([(20, "(VFL"), (26, "(VFIB"), (32, "(N")]) == VfScore(episodes=1)


def test_asystole_is_true_in_a_pause_and_false_in_fibrillation(scored):
    notes = [(second, "N") for second in (1, 2, 7, 8, 9, 40, 41)] + [(10, "["), (39, "]")]
    result = scored(notes, ("asystole", 6, 7), ("asystole", 20, 25), ("asystole", 60, 61))
    assert result.false_asystole == 2


def test_without_beats_the_rhythm_notes_decide(scored):
    notes = [(1, "(N"), (20, "(ASYS"), (30, "(NOISE"), (50, "(N")]
    alarms = ("asystole", 5, 6), ("asystole", 24, 30), ("vf", 40, 45), ("vf", 70, 75)
    assert scored(notes, *alarms) == VfScore(false_vf=1, false_asystole=1, unjudged=1)


def test_scores_add_up():
    figures = (VfScore(3, 2, 9.0) + VfScore(1, 1, 6.0, false_vf=1)).figures()
    assert (figures["caught_pct"], figures["delay_s"], figures["false_vf"]) == (75, 5, 1)
    assert math.isnan(VfScore().figures()["caught_pct"])


def test_a_real_episode_raises_its_alarm():
    result = try_vf(database("cudb") / "cu01", None)
    assert (result.episodes, result.caught, result.false_vf) == (1, 1, 0)
