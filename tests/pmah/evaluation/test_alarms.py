import math

import pytest

from pmah.errors import UsageError
from pmah.evaluation.alarms import AlarmScore, read_alarm, try_alarms
from tests.needs import database


def test_a_missed_alarm_weighs_five_false_ones():
    total = AlarmScore(true_kept=3, true_missed=1) + AlarmScore(false_raised=2, false_rejected=6)
    figures = total.figures()
    assert (figures["kept_pct"], figures["rejected_pct"]) == (75, 75)
    assert figures["score"] == pytest.approx(100 * 9 / 16)
    assert math.isnan(AlarmScore().figures()["score"])


def test_the_alarm_is_read_from_the_header(tmp_path):
    (tmp_path / "a.hea").write_bytes(b"a 1 250\r\n#Bradycardia \r\n# True alarm\r\n")
    assert read_alarm(tmp_path / "a") == ("extreme_brady", True)
    (tmp_path / "b.hea").write_text("b 1 250\n# Asystole\n")
    with pytest.raises(UsageError, match="True alarm"):
        read_alarm(tmp_path / "b")


@pytest.mark.parametrize(
    ("name", "score"),
    [
        ("a142s", AlarmScore(true_kept=1)),
        ("f543l", AlarmScore(true_kept=1)),
        ("v253l", AlarmScore(true_kept=1)),
        ("a103l", AlarmScore(false_rejected=1)),
    ],
)
def test_real_alarms_are_judged(name, score):
    assert try_alarms(database("alarms2015") / name) == score
