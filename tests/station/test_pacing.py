"""Pacing pulses on the live trace and on the paper, in Chromium."""

import numpy as np
import pytest

from tests.programs import api, eventually
from tests.station.browser import station, ward

WARD = """
[replay]
speed = 2

[[beds]]
id = 1
scenario = [{ rhythm = "dual_paced", rate = 60, seconds = 9000 }]

[[beds]]
id = 2
scenario = [{ rhythm = "sinus", seconds = 9000 }]
"""

# For each canvas, how many separate runs of columns hold a colour.
MARKS = """(canvases, colour) => canvases.map((canvas) => {
    const { width, height } = canvas, columns = new Set();
    const pixels = canvas.getContext("2d").getImageData(0, 0, width || 1, height || 1).data;
    for (let i = 0; i < pixels.length; i += 4)
        if (colour.every((value, n) => pixels[i + n] === value)) columns.add(i / 4 % width);
    return [...columns].filter((x) => !columns.has(x - 1)).length;
})"""
ON_A_TILE, ON_PAPER = [0xF2, 0xF6, 0xFF], [0x00, 0x78, 0x8C]


def marks(page, colour):
    return page.locator("canvas").evaluate_all(MARKS, colour)


def test_pulses_are_stored_and_marked_for_the_paced_bed_alone(browser, tmp_path):
    (config := tmp_path / "ward.toml").write_text(WARD)
    with ward("--config", config) as (port, _):
        with station(browser, port) as page:
            eventually(lambda: max(marks(page, ON_A_TILE), default=0) >= 8, "marks on a tile")
            assert np.count_nonzero(marks(page, ON_A_TILE)) == 1
        with station(browser, port, "bed/1") as page:
            eventually(lambda: max(marks(page, ON_PAPER), default=0) >= 8, "marks on the paper")
        stored = api(port, "beds/1/signal?start_s=2&end_s=4")["pacing"]
    intervals_s = np.diff([pulse["time_s"] for pulse in stored])
    assert intervals_s == pytest.approx([0.17, 0.83, 0.17], abs=0.01)
