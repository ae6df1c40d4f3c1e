"""The figures and waves of a tile, on a feed that the test writes."""

import base64

import numpy as np
import pytest
from playwright.sync_api import expect

from tests.programs import eventually
from tests.station.browser import CYAN, DESKTOP, GREEN, PHONE, RED, TABLET, inked_in
from tests.station.script import alarm, bed, feed

FS = 125
MARKUP = "<img src=x>"
VITALS = {
    "pulse_rate": 71.6,
    "systolic": 120,
    "mean_pressure": 93,
    "diastolic": 80,
    "resp_rate": 14,
    "spo2": 97,
}

# The figures that are cut off by their tile, or are too small to read.
UNREADABLE = """figures => figures.filter((figure) => {
    const [own, tile] = [figure, figure.closest(".tile")].map((n) => n.getBoundingClientRect());
    const isSmall = parseFloat(getComputedStyle(figure).fontSize) < 11;
    return own.right > tile.right || own.bottom > tile.bottom || isSmall;
}).length"""


@pytest.fixture(scope="module")
def page(visit):
    with visit([]) as opened:
        yield opened


def monitored(name, alarms=(), states=(), **changes):
    signals = [
        {"kind": kind, "name": MARKUP, "unit": "", "fs": FS, "state": state}
        for kind, state in (
            dict.fromkeys(("resp", "spo2", "abp", "pleth"), "good") | dict(states)
        ).items()
    ]
    return bed(name, alarms, **{"signals": signals, "vitals": VITALS} | changes)


def play(page, kind, start_s=90):
    """Ten seconds between 80 and 120."""
    counts = 10 * (100 + 20 * np.sin(np.arange(10 * FS) * 2 * np.pi / FS)) - 500
    run = {"kind": kind, "start_s": start_s, "fs": FS, "speed": 1, "gain": 10, "baseline": -500}
    run["counts"] = base64.b64encode(counts.astype("<i2").tobytes()).decode()
    feed(page, "traces", [{"id": "1", "signal": [], "beats": [], "waves": [run]}])


def test_a_tile_shows_what_is_current_and_marks_what_is_in_alarm(page):
    feed(page, "status", [monitored("1")])
    figures = page.locator(".figure strong")
    expect(figures).to_have_text(["97%", "72", "120/80 (93)", "14"])
    expect(page.locator(".wave-name").first).to_have_text(MARKUP)

    alarms = [
        alarm("abp_low", "medium", 90),
        alarm("apnea", "high", 80, state="latched"),
        alarm("device_alarm", "low", 90, reason="air_in_line", acknowledged_by="kim"),
    ]
    feed(page, "status", [monitored("1", alarms, {"spo2": "poor", "resp": "lost"})])
    expect(figures).to_have_text(["Poor", "72", "120/80 (93)", "Lost"])
    marks = page.locator(".figure").evaluate_all("all => all.map(f => f.dataset.alarm)")
    assert marks == ["none", "none", "medium", "none"]
    expect(page.locator(".alarm", has_text="Device alarm")).to_contain_text("air_in_line")

    blind = [alarm("not_monitored", "medium", 90)]
    feed(page, "status", [monitored("1", blind, link="lost", rate_source="pleth")])
    expect(page.locator(".link")).to_have_text("Not monitored")
    expect(page.locator(".numbers")).to_have_text("Pulse bpm70From pulse")

    feed(page, "status", [monitored("1", has_ecg=False, rate_source="abp")])
    expect(page.locator(".link")).to_have_text("No ECG")


def test_each_wave_has_its_own_place_and_colour_until_it_is_lost_or_the_stay_ends(page):
    feed(page, "status", [monitored("1")])
    ecg, pleth, abp, _ = page.locator("canvas").all()
    for kind in ("pleth", "abp"):
        play(page, kind)
    eventually(lambda: inked_in(pleth, CYAN) and inked_in(abp, RED), "both waves")
    assert not any(inked_in(ecg, colour) for colour in (CYAN, RED, GREEN))
    expect(page.locator("[data-kind=abp] .wave-limits span")).to_have_text(["160", "80"])

    feed(page, "status", [monitored("1", states={"pleth": "lost"})])
    expect(page.locator(".wave-state")).to_have_text(["", "", "Signal lost"])
    assert not inked_in(page.locator("[data-kind=pleth] canvas"), CYAN)
    feed(page, "status", [monitored("1", stay_start_s=200)])
    assert not inked_in(abp, RED)


def test_a_wave_without_pulses_is_never_magnified(page):
    spans = """async () => {
        const { fitWave } = await import("/station/gain.js");
        const [pulses, noise] = [{ low: 0, high: 8 }, { low: 4, high: 5 }];
        const view = fitWave("pleth", null, pulses, true);
        const others = [[view, false], [null, false], [view, true]];
        return [view, ...others.map(([v, t]) => fitWave("pleth", v, noise, t))].map((v) => v.span);
    }"""
    assert page.evaluate(spans) == [10, 10, 8, 1.25]


def test_figures_fit_every_size_of_tile(page):
    widest = {"pulse_rate": 188, "systolic": 220, "mean_pressure": 150, "diastolic": 110}
    vitals = widest | {"resp_rate": 44, "spo2": 100}
    for count in (6, 24):
        feed(page, "status", [monitored(str(n), vitals=vitals) for n in range(count)])
        for viewport in (DESKTOP, TABLET, PHONE):
            page.set_viewport_size(viewport)
            page.evaluate("new Promise(done => requestAnimationFrame(() => setTimeout(done)))")
            figures = page.locator(".figure:visible")
            assert figures.count() >= 3 * count
            eventually(lambda f=figures: not f.evaluate_all(UNREADABLE), f"{count} {viewport}")


def test_a_lost_provider_leaves_no_figure_and_no_wave(page):
    feed(page, "status", [monitored("1", rate_source="pleth")])
    page.evaluate("delayS = 5; feed(latest); latest = null")
    expect(page.locator(".rate")).to_have_text("– –")
    assert page.locator(".figure, .wave").count() == 0
