"""The page alone, on a feed that the test writes."""

import base64

import numpy as np
import pytest
from playwright.sync_api import expect

from tests.programs import eventually
from tests.station.browser import INKED
from tests.station.script import alarm, bed, feed

FS = 250

# Plays 100 ms batches that arrive unevenly, and gives the head's pace in each frame of 20 ms.
PACES = """async speed => {
    const { Trace } = await import("/station/trace.js");
    const trace = new Trace(), counts = btoa("\\0".repeat(50 * speed)), heads = [];
    for (let ms = 0, batch = 0; ms < 20000; ms += 20) {
        for (; 100 * batch + (batch * 37) % 90 <= ms; batch++)
            trace.addSignal({ start_s: batch * speed / 10, fs: 250, speed, gain: 1, counts }, ms);
        if (ms < 5000 || ms >= 15000) heads.push(trace.advance(ms) / speed);  // hidden between
    }
    const paces = heads.slice(1).map((head, i) => (head - heads[i]) / 0.02);
    return { paces: [...paces.slice(50, 249), ...paces.slice(250)], lagS: 15 - heads[250] };
}"""


def play(page, start_s, millivolts=1.0, beats=()):
    counts = 200 * millivolts * np.sin(np.arange(10 * FS) * 2 * np.pi * 3 / FS)
    run = {"start_s": start_s, "fs": FS, "speed": 1, "lead": "II", "gain": 200}
    run["counts"] = base64.b64encode(counts.astype("<i2").tobytes()).decode()
    feed(page, "traces", [{"id": "icu.1", "signal": [run], "beats": beats}])


def test_a_large_site_is_paged_and_its_alarm_list_is_bounded(visit):
    beds = [bed(f"icu.{n}", [alarm("af", "low", n / 10)]) for n in range(149, -1, -1)]
    beds.append(bed("a/b c", [alarm("vf", "high", 99)]))
    with visit(beds) as page:
        assert page.locator(".tile").count() == 64
        assert page.locator(".alarm").count() == 50
        assert page.locator(".alarm b").all_inner_texts()[:3] == [
            "Bed a/b c",
            "Bed icu.0",
            "Bed icu.1",
        ]
        expect(page.locator("#alarms")).to_contain_text("and 101 more")
        page.get_by_text("Next").click()
        assert page.evaluate("wish.beds") == [each["id"] for each in beds[64:128]]


@pytest.mark.parametrize(("role", "buttons"), [("viewer", 0), ("operator", 2)])
def test_only_an_operator_sees_controls(visit, role, buttons):
    with visit([bed("icu.1", [alarm("vf", "high", 99)])], role) as page:
        assert page.locator(".alarm button:visible").count() == buttons


def test_an_action_that_fails_says_so(visit):
    with visit([bed("icu.1", [alarm("vf", "high", 99)])]) as page:
        page.route(
            "**/acknowledge", lambda route: route.fulfill(status=404, json={"detail": "gone"})
        )
        page.get_by_role("button", name="Acknowledge").click()
        expect(page.locator("#failure")).to_have_text("Not done: gone")


def test_a_new_stay_wipes_the_trace_and_takes_no_older_signal(visit):
    with visit([bed("icu.1")]) as page:
        canvas = page.locator("canvas")
        play(page, 80)
        eventually(lambda: canvas.evaluate(INKED), "a trace")
        feed(page, "status", [bed("icu.1", stay_start_s=100)])
        play(page, 90)
        page.evaluate("new Promise(done => requestAnimationFrame(() => setTimeout(done)))")
        assert not canvas.evaluate(INKED)
        play(page, 100)
        eventually(lambda: canvas.evaluate(INKED), "the next patient's trace")


def test_a_late_beat_shades_the_interval_that_it_ends(visit):
    shaded = """canvas => canvas.getContext("2d")
        .getImageData(0, canvas.height - 4, canvas.width, 1)
        .data.filter((value, i) => i % 4 === 0 && value > 0).length"""
    with visit([bed("icu.1")]) as page:
        canvas = page.locator("canvas")
        play(page, 90, millivolts=0.2)
        eventually(lambda: canvas.evaluate(INKED), "a trace")
        assert canvas.evaluate(shaded) == 0
        beat = {"time_s": 98, "label": "V", "transient": True, "rr_s": 1}
        feed(page, "traces", [{"id": "icu.1", "signal": [], "beats": [beat]}])
        millimetres = eventually(lambda: canvas.evaluate(shaded), "the shade") * 25.4 / 96
        assert millimetres == pytest.approx(25, abs=0.5)


def test_the_gain_fits_a_large_signal_and_never_magnifies_a_flat_line(visit):
    span = """async mv => {
        const { fit, FIRST_VIEW } = await import("/station/gain.js");
        return fit(FIRST_VIEW, { extremes: () => ({ low: -mv / 2, high: mv / 2 }) }, 0).span;
    }"""
    with visit([]) as page:
        assert [page.evaluate(span, mv) for mv in (0.1, 0.5, 1.5, 4)] == [2.5, 1.5, 2.5, 6]


@pytest.mark.parametrize("speed", [1, 20])
def test_the_sweep_is_steady_under_jitter_and_jumps_after_a_hidden_spell(visit, speed):
    with visit([]) as page:
        result = page.evaluate(PACES, speed)
    assert 0.8 < min(result["paces"]) <= max(result["paces"]) < 1.2
    assert 0 <= result["lagS"] < 0.5


def test_statuses_that_come_steadily_but_late_count_as_lost(visit):
    with visit([bed("icu.1")]) as page:
        expect(page.locator(".rate")).to_have_text("70")
        page.evaluate("delayS = 5; feed({ ...latest, beds: [{ ...latest.beds[0], rate: 99 }] })")
        page.evaluate("WebSocket = class { close() {} }; 0")  # the next would seem prompt
        expect(page.locator("#lost")).to_be_visible()
        expect(page.locator(".rate")).not_to_have_text("99")


def test_a_page_that_stalled_passes_over_the_old_statuses_and_keeps_its_view(visit):
    backlog = """() => {
        const view = document.querySelector("#view .page");
        for (delayS of [5, 4, 3, 2, 1, 0]) feed(latest);
        return view.isConnected && document.querySelector("#lost").hidden;
    }"""
    with visit([bed(1)]) as page:
        page.get_by_role("link", name="Network").click()
        expect(page.locator("#view .page")).to_be_visible()
        assert page.evaluate(backlog)
