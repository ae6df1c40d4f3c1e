import json
from types import SimpleNamespace

import numpy as np
import pytest
from typer.testing import CliRunner

from pmah.commands.evaluate import app
from pmah.evaluation.burden import score
from service_provider.alarms.alarm import Alarm
from service_provider.alarms.kinds import Kind
from tests.needs import database


def notes(symbols):
    """A beat a second."""
    samples = 100 * np.arange(len(symbols))
    return SimpleNamespace(
        fs=100, sample=samples, symbol=list(symbols), aux_note=[""] * len(symbols)
    )


RUNS = notes("N" * 20 + "VVV" + "N" * 37 + "VFVV" + "N" * 36 + "VVVV" + "N" * 16)


@pytest.mark.parametrize(
    ("kind", "start_s", "judged", "false"),
    [
        ("pvc_run", 24, 1, 0),
        ("pvc_run", 45, 1, 1),
        ("vt", 24, 1, 1),
        ("vt", 65, 1, 0),
        ("vf", 65, 1, 1),
        ("bigeminy", 65, 1, 1),
        ("tachy", 65, 1, 1),
        ("asystole", 65, 1, 1),
        ("af", 65, 0, 0),
        ("noise", 65, 0, 0),
    ],
)
def test_an_alarm_is_false_if_nothing_gave_cause_for_it(kind, start_s, judged, false):
    figures = score(RUNS, [Alarm(Kind(kind), "", start_s, 119)], 120).figures()
    assert (figures["per_bed_day"], figures["judged"], figures["false"]) == (720, judged, false)


@pytest.mark.parametrize(
    ("kind", "span", "caught"),
    [
        ("pvc_run", (24, 27), 1),
        ("pvc_run", (31, 35), 0),
        ("vt", (24, 103), 2),
        ("tachy", (0, 119), 0),
    ],
)
def test_a_run_is_caught_by_an_alarm_for_runs_within_10_s(kind, span, caught):
    figures = score(RUNS, [Alarm(Kind(kind), "", *span)], 120).figures()
    assert (figures["runs"], figures["caught"]) == (2, caught)


def test_the_command_gives_a_row_for_each_kind_or_record():
    def printed(*options):
        arguments = ["burden", str(database("mitdb")), "--records", "119", "--json", *options]
        return json.loads(CliRunner().invoke(app, arguments).stdout)

    by_kind, by_record = printed(), printed("--by-record")
    assert by_kind["total"] == by_record["total"]
    assert sum(row["alarms"] for row in by_kind["kinds"]) == by_kind["total"]["alarms"]
    (bigeminy,) = [row for row in by_kind["kinds"] if row["kind"] == "bigeminy"]
    assert 1 <= bigeminy["alarms"] <= 3
