"""The bed view in Chromium. Bed 1 has one pause, and the patients come and go in the others."""

import re
from urllib.parse import parse_qs, urlsplit

import numpy as np
import pytest
from playwright.sync_api import expect

from tests.programs import api, eventually
from tests.station.axe import assert_accessible
from tests.station.browser import CYAN, RED, YELLOW, inked_in, request, station, ward

WARD = """
[replay]
speed = 4

[[beds]]
id = 1
scenario = [
    { rhythm = "sinus", seconds = 12 }, { rhythm = "pause" }, { rhythm = "sinus", seconds = 9000 },
]

[[beds]]
id = 2

[[beds]]
id = 3

[[beds]]
id = 4
lead = ["Pleth", "ABP"]
scenario = [{ rhythm = "sinus", seconds = 9000 }]
"""
MARKUP = '<img src=x onerror="window.hacked=1"><b>O\'Neil</b> &amp; ${1}'
PX_PER_MM = 96 / 25.4

# The darkness of each pixel of the paper along a row or a column, in the screen's pixels.
SCAN = """(canvas, [x, y, width, height]) => {
    const { data } = canvas.getContext("2d").getImageData(x, y, width, height);
    return Array.from({ length: width * height }, (_, n) => 255 - data[4 * n]);
}"""
# Where the beat labels of the paper's next drawing are, in CSS pixels.
LABELS = """(canvas) => new Promise((resolve) => {
    const pen = canvas.getContext("2d"), found = [];
    pen.fillText = (text, x, ...rest) => {
        if (text === "N") found.push(x);
        CanvasRenderingContext2D.prototype.fillText.call(pen, text, x, ...rest);
        queueMicrotask(() => { delete pen.fillText; resolve(found); });
    };
})"""
# Where the next drawing has the labels of beats and the ticks of the pleth's pulses.
BEATS_AND_PULSES = """(canvas) => new Promise((resolve) => {
    const pen = canvas.getContext("2d"), found = [[], []], [beats, pulses] = found;
    pen.fillText = (text, x) => text === "N" && beats.push(x);
    pen.fillRect = (x, y, width, height) => {
        if (height === 4 && pen.fillStyle === "#4fd8f7") pulses.push(x + 1);
        queueMicrotask(() => { delete pen.fillText; delete pen.fillRect; resolve(found); });
    };
})"""


@pytest.fixture(scope="module")
def port(tmp_path_factory):
    config = tmp_path_factory.mktemp("ward") / "ward.toml"
    config.write_text(WARD)
    with ward("--config", config) as (port, _):
        eventually(lambda: (api(port, "beds/1/stay")["last_s"] or 0) > 22, "some signal")
        yield port


def press(page, name):
    page.locator(".bv").get_by_role("button", name=name, exact=True).last.click()


def picture(canvas):
    return canvas.evaluate("canvas => canvas.toDataURL()")


def expect_mode(page, mode):
    expect(page.locator(".bv-mode")).to_have_text(mode)


def test_the_paper_follows_the_present_and_can_be_taken_back(browser, port):
    with station(browser, port, "bed/1") as page:
        paper = page.locator(".bv-paper")
        expect_mode(page, "Live")
        before = picture(paper)
        eventually(lambda: picture(paper) != before, "the paper to move")

        paper.hover(position={"x": 400, "y": 100})
        page.mouse.down()
        paper.hover(position={"x": 700, "y": 100})
        page.mouse.up()
        expect_mode(page, "History")
        expect(page.locator(".bv-readout")).to_contain_text(re.compile(r"pointed at\w+RR\d+ ms"))
        paper.press("End")
        expect_mode(page, "Live")

        page.mouse.wheel(0, -200)
        expect_mode(page, "History")
        paper.press("-")
        expect(page.get_by_label("Paper speed")).to_have_value("12.5")
        press(page, "Go live")
        expect_mode(page, "Live")

        page.locator(".bv-trends canvas").click(position={"x": 200, "y": 60})
        expect_mode(page, "History")


def test_the_paper_is_true_to_scale_on_a_dense_screen(browser, port):
    with station(browser, port, "bed/1", device_scale_factor=2) as page:
        paper, px_per_mm = page.locator(".bv-paper"), 2 * PX_PER_MM
        expect(page.locator(".bv-readout")).to_contain_text("Normal")
        assert paper.evaluate("canvas => canvas.width / canvas.clientWidth") == 2

        def ink_mm(*box_mm):
            box = [max(1, round(mm * px_per_mm)) for mm in box_mm]
            return np.flatnonzero(np.array(paper.evaluate(SCAN, box)) > 150) / px_per_mm

        head = ink_mm(7.5, 10, 0, 15)[0]
        foot = ink_mm(2, 10, 0, 35)[0]
        edges = ink_mm(0, 25, 14, 0)
        assert foot - head == pytest.approx(10, abs=0.2)  # 1 mV
        assert edges[-1] - edges[0] == pytest.approx(5.2, abs=0.2)  # 0.2 s, and the pen's width

        expect_mode(page, "Live")
        drawn_s = np.diff(eventually(lambda: paper.evaluate(LABELS))) / PX_PER_MM / 25
        last_s = api(port, "beds/1/stay")["last_s"]
        stretch = api(port, f"beds/1/signal?start_s={max(0, last_s - 300)}&end_s={last_s}")
        stored_s = np.diff([beat["time_s"] for beat in stretch["beats"]])
        runs = np.lib.stride_tricks.sliding_window_view(stored_s, len(drawn_s))
        assert np.abs(runs - drawn_s).max(axis=1).min() < 0.001


def test_an_alarm_has_its_strip_and_leads_to_its_signal(browser, port):
    with station(browser, port, "bed/1") as page:
        row = page.locator(".bv-alarms li", has_text="Pause").first
        expect(row).to_contain_text("not acknowledged")
        strip = row.locator("canvas")
        eventually(lambda: max(strip.evaluate(SCAN, [500, 40, 1, 140])) in range(150, 250), "ink")
        row.get_by_role("button", name="Review").click()
        expect_mode(page, "History")
        expect(page.get_by_role("link", name="Report")).to_have_attribute(
            "href", f"http://127.0.0.1:{port}/api/beds/1/report"
        )


def test_the_other_waves_are_in_step_with_the_ecg_and_have_their_trends_and_limits(browser, port):
    with station(browser, port, "bed/3") as page:
        paper, trends = page.locator(".bv-paper"), page.locator(".bv-trends canvas")
        expect(page.locator(".bv-banner .figure")).to_contain_text(["SpO₂", "Pulse", "Resp"])
        for canvas in (paper, trends):
            eventually(lambda c=canvas: inked_in(c, CYAN) and inked_in(c, YELLOW), "their colours")

        def delays_s():
            beats, pulses = paper.evaluate(BEATS_AND_PULSES)
            between = [x for x in pulses if beats and beats[0] < x < beats[-1]]
            return [(x - max(b for b in beats if b < x)) / PX_PER_MM / 25 for x in between]

        drawn_s = eventually(delays_s, "pulses")
        last_s = api(port, "beds/3/stay")["last_s"]
        span = f"start_s={max(0, last_s - 300)}&end_s={last_s}"
        beats = np.array([beat["time_s"] for beat in api(port, f"beds/3/signal?{span}")["beats"]])
        pulses = np.array([p["time_s"] for p in api(port, f"beds/3/waves?{span}")["pulses"]])
        stored_s = pulses - beats[np.searchsorted(beats, pulses) - 1]
        runs = np.lib.stride_tricks.sliding_window_view(stored_s, len(drawn_s))
        assert np.abs(runs - drawn_s).max(axis=1).min() < 0.01

        press(page, "Edit limits")
        page.get_by_label("Apnea from").fill("25")
        press(page, "Save")
        expect(page.locator(".bv-limits dl")).to_contain_text("Apnea from25 s")
        assert "pressure" not in page.locator(".bv-limits dl").inner_text()

        page.goto(f"http://127.0.0.1:{port}/#/bed/4")
        expect(page.locator(".bv-rhythm")).to_have_text("No ECG · From pulse")
        expect_mode(page, "Live")
        eventually(lambda: inked_in(paper, RED), "the pressure")
        expect(page.locator(".bv-readout")).to_be_hidden()


def test_a_bad_limit_is_explained_in_place(browser, port):
    with station(browser, port, "bed/2") as page:
        press(page, "Edit limits")
        field = page.locator("label", has_text="Bradycardia below")
        for value, place, text in [
            ("5", page.get_by_role("dialog"), "Extreme brady"),  # a contradiction takes two Saves
            ("5", field, "Must be at least 15"),
            ("130", page.get_by_role("dialog"), "must be below the tachy limits"),
        ]:
            if field.locator("input").input_value() != value:
                field.locator("input").fill(value)
            press(page, "Save")
            expect(place).to_contain_text(text)
        field.locator("input").fill("44")
        press(page, "Save")
        expect(page.locator(".bv-limits dl")).to_contain_text("44 bpm")
        assert api(port, "beds/2/limits")["limits"]["brady"] == 44


def test_a_name_full_of_markup_stays_text_from_admission_to_erasure(browser, port):
    with station(browser, port, "bed/2") as page:
        press(page, "Admit a patient")
        page.get_by_role("dialog").get_by_label("Name").fill(MARKUP)
        press(page, "Admit")
        expect(page.locator(".bv-name")).to_have_text(MARKUP)
        press(page, "Edit")
        page.get_by_label("Notes").fill(f"</textarea>{MARKUP}")
        press(page, "Save")
        expect(page.locator(".bv-patient dl")).to_contain_text(f"</textarea>{MARKUP}")

        press(page, "Move")
        page.get_by_role("dialog").get_by_role("combobox").select_option("3")
        press(page, "Move")
        expect(page.locator(".bv-banner")).to_contain_text(f"Bed 3{MARKUP}")

        press(page, "Discharge")
        expect(page.get_by_role("dialog")).to_contain_text(f"Discharge {MARKUP}?")
        assert page.locator('.bv img[src=x], .bv b:text-is("O\'Neil")').count() == 0
        press(page, "Cancel")
        assert [each["bed"] for each in api(port, "patients")] == [3]
        press(page, "Discharge")
        expect(page.get_by_role("dialog")).to_be_visible()
        press(page, "Discharge")
        expect(page.locator(".bv-name")).to_have_text("No patient admitted")

        page.get_by_role("link", name="Patients").click()
        page.get_by_role("link", name=MARKUP).click()
        press(page, "Readmit")
        page.get_by_role("dialog").get_by_role("combobox").select_option("2")
        press(page, "Readmit")
        expect(page.locator(".bv-banner")).to_contain_text(f"Bed 2{MARKUP}")
        expect(page.locator(".bv-stays button")).to_contain_text(["Bed 2", "Bed 3", "Bed 2"])
        press(page, "Erase")
        press(page, "Erase for good")
        eventually(lambda: api(port, "patients") == [], "the erasure")
        assert page.evaluate("window.hacked") is None


def test_the_form_stops_at_a_known_identifier_and_warns_of_a_like_name(browser, port):
    with station(browser, port, "bed/2") as page:
        known = {"name": f"Zoë {MARKUP} Lee", "identifier": "A-1"}
        left = request(page, "POST", "patients", {"bed": 3, "patient": known})["id"]
        form = page.get_by_role("dialog")
        press(page, "Admit a patient")
        form.locator("summary").click()
        for label, text in {"Given": "Al", "Family": "Lee", "Identifier": "a-1"}.items():
            form.get_by_label(label).fill(text)
        expect(form.get_by_label("Name")).to_have_value("Al Lee")
        form.get_by_label("Date of birth").fill("2999-01-01")
        press(page, "Admit")
        expect(form).to_contain_text(f"is that of {known['name']}, who is in bed 3")
        expect(form).to_contain_text("The date of birth is in the future")

        form.get_by_label("Identifier").first.fill("B-2")
        form.get_by_label("Date of birth").fill("")
        press(page, "Admit")
        expect(form.locator(".pt-doubts")).to_contain_text(f"is like that of {known['name']}")
        assert_accessible(page)
        assert len(api(port, "patients")) == 1
        form.get_by_role("checkbox").check()
        press(page, "Admit")
        expect(page.locator(".bv-name")).to_have_text("Al Lee")
        stay = api(port, "beds/2/stay")
        assert (stay["patient"]["family"], stay["patient"]["given"]) == ("Lee", "Al")

        request(page, "DELETE", f"patients/{stay['patient_id']}")
        request(page, "POST", f"patients/{left}/discharge")
        press(page, "Admit a patient")
        form.get_by_label("Name").fill("Z")
        form.get_by_label("Identifier").fill("A-1")
        press(page, "Admit")
        press(page, f"Readmit {known['name']}")
        press(page, "Readmit")
        expect(page.locator(".bv-name")).to_have_text(known["name"])
        assert [(each["id"], each["bed"]) for each in api(port, "patients")] == [(left, 2)]
        assert page.evaluate("window.hacked") is None
        request(page, "DELETE", f"patients/{left}")


def test_what_was_typed_outlasts_a_lost_connection(browser, port):
    spy = "WebSocket = class extends WebSocket { send(t) { window.socket = this; super.send(t); } }"
    cut = "socket.onclose(); document.querySelector('#view').textContent"
    with station(browser, port, "bed/2", script=spy) as page:
        press(page, "Admit a patient")
        name = page.get_by_role("dialog").get_by_label("Name").first
        name.fill("Half typ")
        assert page.evaluate(cut) == "No data"
        expect(name).to_have_value("Half typ")
        press(page, "Cancel")
        expect(page.locator("dialog")).to_have_count(0)


def test_a_viewer_sees_no_control_that_changes_anything(browser, port):
    with station(browser, port, "network") as page:
        session = {"ward": "Ward", "user": "guest", "role": "viewer"}
        page.route("**/api/session", lambda route: route.fulfill(json=session))
        page.goto(f"http://127.0.0.1:{port}/#/bed/2")
        page.reload()
        expect(page.locator(".bv-limits dl")).to_contain_text("Asystole")
        expect(page.locator(".bv-patient")).to_contain_text("Nobody is admitted")
        assert page.locator(".bv-limits button, .bv-patient button").count() == 0


def test_a_paper_that_gets_no_signal_is_not_called_live(browser, port):
    with station(browser, port, "bed/2") as page:
        expect_mode(page, "Live")
        refusal = {"detail": "cannot read the record"}
        page.route("**/stay", lambda route: route.fulfill(status=503, json=refusal))
        expect_mode(page, "Not live")
        expect(page.locator(".bv-when")).to_contain_text("Cannot read the record")
        page.unroute("**/stay")
        expect_mode(page, "Live")


def test_a_new_patient_sees_nothing_of_the_last(browser, port):
    """This ends the stay of bed 1, so it comes last."""
    with station(browser, port, "bed/1") as page:
        page.locator(".bv-alarms").get_by_role("button", name="Review").first.click()
        expect_mode(page, "History")
        request(page, "POST", "patients", {"bed": 1, "patient": {"name": "The next"}})
        expect(page.locator(".bv-name")).to_have_text("The next")
        expect(page.get_by_text("No alarm in this stay.")).to_be_visible()
        expect_mode(page, "Live")
        expect(page.locator(".bv-readout")).to_contain_text("Normal")
        admitted_s = api(port, "beds/1/stay")["start_s"]

        def reaches_back(response):
            asked = parse_qs(urlsplit(response.url).query)
            return "/signal" in response.url and float(asked["start_s"][0]) <= admitted_s

        with page.expect_response(reaches_back) as answer:
            for key in ("Home", "-"):
                page.locator(".bv-paper").press(key)
        stretch = answer.value.json()
        assert stretch["trace"]["start_s"] == pytest.approx(admitted_s, abs=0.05)
        assert min(beat["time_s"] for beat in stretch["beats"]) >= admitted_s
