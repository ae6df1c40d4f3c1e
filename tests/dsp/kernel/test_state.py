import pickle
import re
import subprocess
import sys
from typing import Annotated

import numpy as np
import pytest

from dsp.kernel import WHOLE, Floats, Records, Singles, Struct, fill, kernel, length_of, new_state
from tests.needs import ROOT

MISTAKES = """
from dsp.kernel import Records, kernel
from dsp.qrs.peaks import rewind
from dsp.qrs.published.search import Search

@kernel
def run(states: Records[Search]) -> None:
    states[0].picker.hold = states[0].beats
    states[0].picker.hodl = 1  # attr-defined
    print(states[0].size)  # attr-defined
    states[0].beats = 0.5  # assignment
    rewind(states[0], 0)  # arg-type
"""


class Inputs(Struct):
    pair: Annotated[Singles, 2]
    grid: Annotated[Singles, 2, 3]
    values: Annotated[Singles, WHOLE]


class Point(Struct):
    flag: bool
    shape: Annotated[Floats, 2]  # numpy has an attribute of this name


class State(Struct):
    count: int
    inputs: Inputs
    points: Annotated[Records[Point], 3]


@kernel
def fill_pair(states, values):
    fill(states[0].inputs.pair, values)


def test_python_and_a_kernel_see_the_same_fields():
    @kernel
    def step(states):
        states[0].count += 1
        states[0].points[2].shape[1] += states[0].points[1].flag

    states = new_state(State, count=4)
    states[0].points[1].flag = True
    step(states)
    assert states[0].count == 5
    assert states[0].points[2].shape.tolist() == [0, 1]


def test_the_whole_is_the_fields_in_order():
    states = new_state(State)
    states[0].inputs.grid = [[3, 4, 5], [6, 7, 8]]
    fill_pair(states, (1.0, 2.0))
    assert states[0].inputs.values.tolist() == [1, 2, 3, 4, 5, 6, 7, 8]
    assert length_of(Inputs) == 8


@pytest.mark.parametrize("values", [(1.0,), (1.0, 2.0, 3.0)])
def test_values_of_the_wrong_size_fail_and_leave_the_neighbour_alone(values):
    states = new_state(State)
    with pytest.raises(ValueError, match="do not fit"):
        fill_pair(states, values)
    with pytest.raises(ValueError, match="pair must have the shape"):
        states[0].inputs.pair = values
    assert not np.any(states[0].inputs.values)


def test_a_state_can_be_sent_to_another_process():
    assert pickle.loads(pickle.dumps(new_state(State, count=4)))[0].count == 4


def test_a_new_state_refuses_an_unknown_field():
    with pytest.raises(ValueError, match="cuont"):
        new_state(State, cuont=1)


def test_mypy_rejects_a_wrong_field(tmp_path):
    (tmp_path / "mistakes.py").write_text(MISTAKES)
    command = [sys.executable, "-m", "mypy", tmp_path / "mistakes.py"]
    report = subprocess.run(command, cwd=ROOT, capture_output=True, text=True).stdout
    lines = enumerate(MISTAKES.splitlines(), 1)
    expected = [(str(number), line.split("# ")[1]) for number, line in lines if "#" in line]
    assert re.findall(r":(\d+): error: .*\[(.*)\]", report) == expected


def test_the_manuals_example_runs():
    exec(re.search(r"```python(.*?)```", (ROOT / "docs/dsp.md").read_text(), re.DOTALL)[1], {})
