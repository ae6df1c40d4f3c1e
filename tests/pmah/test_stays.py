"""`pmah stays`, and the ids that it gives."""

import json

import pytest
from typer.testing import CliRunner

from pmah.cli import app
from service_provider.store import Patient
from tests.service_provider.store.entries import UTC, Clock, driven
from tests.service_provider.store.journey import record_journey


@pytest.fixture(scope="module")
def run(tmp_path_factory):
    with driven(tmp_path_factory.mktemp("record"), clock := Clock()) as store:
        _, ben = record_journey(store, clock)
        store.edit(ben, Patient(name="Bén\x1b[2J\nRoe", identifier="B-2"))
    return lambda *words: CliRunner().invoke(
        app, [*map(str, words), "--data-dir", str(store.data_dir)]
    )


def test_each_stay_has_one_line_whatever_its_name_holds(run):
    heading, *lines = run("stays", "--bed", 1).stdout.splitlines()
    assert heading.split()[:2] == ["stay-id", "bed"]
    assert [line.split()[-1] for line in lines[1:3]] == [r"Bén\x1b[2J\nRoe", "-"]
    assert ["0:01:40" in line for line in lines] == [True, False, False, True]


@pytest.mark.parametrize("text", ["BEN", "be\N{COMBINING ACUTE ACCENT}n"])
def test_a_name_is_found_whatever_its_capitals_and_accents(run, text):
    stays = json.loads(run("stays", "--find", text, "--json").stdout)
    assert {stay["identifier"] for stay in stays} == {"B-2"}


def test_a_patients_stays_are_found_and_each_is_exported_and_reported_by_its_id(run, tmp_path):
    stays = json.loads(run("stays", "--find", "b-2", "--json").stdout)
    assert [(s["bed"], s["start_utc"], s["end_utc"]) for s in stays] == [
        (2, UTC, UTC + 100),
        (1, UTC + 100, UTC + 260),
    ]
    chosen = "--stay-id", stays[0]["id"], "--out", tmp_path
    assert (run("export", *chosen).exit_code, run("report", *chosen).exit_code) == (0, 0)
    assert (tmp_path / "bed2.hea").read_text().split()[:4] == ["bed2", "1", "125", "12500"]
    assert "B-2" in (tmp_path / "bed2.html").read_text()


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        (["--stay-id", 999], "no signal of stay 999"),
        (["--stay-id", 2, "--bed", 1], "--bed does not go with --stay-id"),
        (["--stay-id", 2, "--stay", 1], "--stay does not go with --stay-id"),
        ([], "--stay-id"),
    ],
)
def test_a_stay_that_cannot_be_told_is_refused(run, tmp_path, options, cause):
    for command in ("export", "report"):
        assert cause in str(run(command, *options, "--out", tmp_path).exception)
