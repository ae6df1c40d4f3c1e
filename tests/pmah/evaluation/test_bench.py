import json

import numpy as np
import pytest
from typer.testing import CliRunner

from dsp.pacing import Blanker
from pmah.commands.evaluate import app
from pmah.evaluation.bench import table, trials
from pmah.evaluation.bench.signals import Generator
from tests.needs import database


def test_the_signals_have_the_standards_sizes():
    draw, at_s = Generator(2000, -1, 2), np.array([1.0])
    qrs, t_wave = draw.qrs(at_s), draw.t_waves(at_s, 1.2)
    assert (qrs.min(), t_wave.min()) == pytest.approx((-1, -1.2))
    assert np.flatnonzero(qrs < -1e-9)[[0, -1]] / 2000 == pytest.approx([0.95, 1.05], abs=0.001)
    assert np.flatnonzero(t_wave < -1e-9)[[0, -1]] / 2000 == pytest.approx([1.12, 1.3], abs=0.001)
    assert draw.pulses(at_s, 700, 0.002).sum() / 2000 == pytest.approx(-700 * 0.002, rel=0.01)


@pytest.mark.parametrize("test", trials.tests(None), ids=lambda test: test.name)
def test_every_drawn_signal_passes_at_one_rate(test):
    outcomes = list(test.trial(250, -1)) if test.trial else []
    assert [outcome for outcome in outcomes if not outcome.passed] == []
    assert outcomes or test.name.startswith("irregular")


def only(monkeypatch, *names):
    every = trials.tests
    monkeypatch.setattr(
        trials, "tests", lambda ec13: [t for t in every(ec13) if t.name.startswith(names)]
    )


def test_the_irregular_rhythms_pass(monkeypatch):
    only(monkeypatch, "irregular")
    done = CliRunner().invoke(app, ["bench", str(database("ec13")), "--at", "360", "--json"])
    rows = json.loads(done.stdout)["tests"]
    assert (done.exit_code, [(row["signals"], row["verdict"]) for row in rows]) == (
        0,
        [(2, "pass")] * 2,
    )


def test_rows_without_their_records_are_said_not_to_have_run(monkeypatch):
    only(monkeypatch, "irregular", "tall T")
    done = CliRunner().invoke(app, ["bench", "--at", "250", "--format", "csv"])
    assert [line.split(",")[-2] for line in done.stdout.splitlines()[1:]] == [
        "pass",
        *["not run"] * 2,
    ]
    assert (done.exit_code, "not run" in done.stderr) == (0, True)


def test_a_monitor_that_counts_pulses_fails(monkeypatch):
    only(monkeypatch, "pacing pulses: alone")
    monkeypatch.setattr(Blanker, "push", lambda _, samples: samples)
    monkeypatch.setattr(Blanker, "flush", lambda _: np.empty(0))
    done = CliRunner().invoke(app, ["bench", "--at", "250"])
    assert done.exit_code == 1
    assert "39 counted" in done.stdout
    assert table.FAIL in done.stdout
    assert table.DISCLAIMER in done.stdout
