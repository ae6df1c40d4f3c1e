import subprocess
import sys
import tomllib
from itertools import accumulate
from typing import get_args

import pytest
from pydantic import ValidationError

from sensor_node.sources.synthetic.built_in import BUILT_IN_WARD
from sensor_node.sources.synthetic.scenario import RhythmName, Step, TroubleName


def test_steps_read_from_toml_and_fill_in_defaults():
    text = 'scenario = [{rhythm="sinus", seconds=20, rate=65}, {rhythm="vt"}, {rhythm="pause"}]'
    steps = [Step(**step) for step in tomllib.loads(text)["scenario"]]
    assert [step.duration_s for step in steps] == [20, 30, 3.5]
    assert [step.bpm for step in steps[:2]] == [65, 170]


@pytest.mark.parametrize("lead", ["V1", "v1", 1, "1"])
def test_a_lead_is_named_in_any_case_or_by_index(lead):
    assert Step(rhythm="lead_off", lead=lead).lead == "V1"


@pytest.mark.parametrize(
    "step",
    [
        {"rhythm": "flutter"},
        {"rhythm": "sinus", "secs": 5},
        {"rhythm": "sinus", "seconds": 0},
        {"rhythm": "sinus", "seconds": float("nan")},
        {"rhythm": "sinus", "rate": 900},
        {"rhythm": "sinus", "share": 0.1},
        {"rhythm": "sinus", "lead": "II"},
        {"rhythm": "asystole", "rate": 60},
        {"rhythm": "lead_off", "lead": "V6"},
    ],
)
def test_a_step_that_cannot_be_played_is_refused(step):
    with pytest.raises(ValidationError):
        Step(**step)


def test_the_built_in_ward_meets_every_rhythm_and_trouble_within_four_minutes():
    early = {
        step.rhythm
        for scenario in BUILT_IN_WARD
        for step, end_s in zip(scenario, accumulate(s.duration_s for s in scenario), strict=True)
        if end_s - step.duration_s < 230
    }
    assert len(BUILT_IN_WARD) == 8
    assert early == {*get_args(RhythmName), *get_args(TroubleName)}


def test_scenarios_load_without_numpy():
    code = f"import sys, {Step.__module__}; sys.exit('numpy' in sys.modules)"
    assert subprocess.run([sys.executable, "-c", code], check=False).returncode == 0
