"""The paper's tools, over a real record of a square wave: 1 mV high, with a beat every second."""

import zipfile
from contextlib import closing, contextmanager
from datetime import UTC, datetime
from types import SimpleNamespace

import numpy as np
import pytest
from playwright.sync_api import expect

from protocol.stream import Channel
from service_provider.export.selection import open_selection
from service_provider.report import bed as bed_report
from service_provider.store import Patient, Store
from service_provider.web.app import station_app
from service_provider.web.routes import known_patients, reports, stays, times
from service_provider.web.settings import Http
from tests.programs import free_port
from tests.service_provider.export.records import NOON_UTC, stream
from tests.service_provider.web.rig import served
from tests.station.axe import assert_accessible
from tests.station.browser import DESKTOP, PHONE, station
from tests.station.printer import printed
from tests.station.script import SOCKET, alarm, bed, feed

FS, LENGTH_S, MOVED_S = 250, 1000, 60
PX_PER_MM = 96 / 25.4
WALL = {"width": 1920, "height": 600}
SIDEWAYS = {"width": 667, "height": 320}
NAME = 'Ada </style><b>"L"</b>'
WHOSE = f"{NAME} · ID 77"
BEDS = [
    bed("1", [alarm("vf", "high", 90)], patient={"id": 2, "name": "Somebody Else"}),
    bed("2", label="12A", patient={"id": 1, "name": NAME}, time_s=LENGTH_S),
]
# How much of an element no ancestor cuts off and no banner covers, in pixels of height.
IN_SIGHT = """(node) => {
    const { x, width } = node.getBoundingClientRect();
    const hits = (y) => node.contains(document.elementFromPoint(x + width / 2, y));
    return Array.from({ length: innerHeight }, (_, y) => y).filter(hits).length;
}"""


@pytest.fixture(scope="module")
def store(tmp_path_factory):
    """Ada spent a minute in bed 1, and has been in bed 2 since."""
    counts = np.tile(np.repeat(np.int16([200, 0]), FS // 2), LENGTH_S)[:, None]
    beats = range(0, len(counts), FS)
    entries = stream(counts, float(FS), (Channel("II", 200.0),), beats=beats)
    clock = SimpleNamespace(utc=NOON_UTC)
    with closing(Store(tmp_path_factory.mktemp("record"), clock=lambda: clock.utc)) as store:
        ada = store.admit(1, Patient(name=NAME, identifier="77"), 0)
        store.submit([*entries, *(entry._replace(bed=2) for entry in entries)])
        store.flush()
        clock.utc += MOVED_S
        store.move(ada, MOVED_S, 2, MOVED_S)
        store.admit(1, Patient(name="Somebody Else"), MOVED_S + 1)
        yield store


@pytest.fixture(scope="module")
def open_page(browser, store):
    http = Http(port=free_port())
    labels = {1: "1", 2: "12A"}
    plan = SimpleNamespace(beds=[1, 2], name="East", labels=labels, label=labels.get)
    provider = SimpleNamespace(store=store, plan=plan)
    routers = [part.router(provider) for part in (stays, known_patients, reports, times)]

    @contextmanager
    def opened(route="bed/2", viewport=DESKTOP, **options):
        script, zone = SOCKET, {"timezone_id": "Asia/Kolkata"}
        with station(browser, http.port, route, viewport, script, **zone, **options) as page:
            feed(page, "status", BEDS)
            expect(page.locator(".bv-readout" if route else "#view")).to_contain_text(
                "Normal" if route else NAME
            )
            yield page

    with served(station_app("East", routers, http), http):
        yield opened


def press(page, name):
    page.locator(".bv-scope").get_by_role("button", name=name, exact=True).click()


def go_to(page, time_s):
    page.locator(".bv-paper").press("g")
    local = datetime.fromtimestamp(NOON_UTC + time_s + 5.5 * 3600, UTC)
    page.get_by_label("Date and time").fill(f"{local:%Y-%m-%dT%H:%M:%S}")
    press(page, "Go")


def assert_to_scale(sheet, mm_per_mv, mm_per_s):
    assert sheet.square_waves
    for height, period in sheet.square_waves:
        assert height == pytest.approx(mm_per_mv, abs=0.1)
        assert period == pytest.approx(mm_per_s, rel=0.003)


def test_calipers_measure_by_mouse_and_by_keys(open_page):
    with open_page() as page:
        paper, reading = page.locator(".bv-paper"), page.locator(".bv-calipers output")
        paper.press("c")
        expect(reading).to_have_text("1000 ms · 60 bpm · 0.00 mV")
        for key in ("Shift+ArrowLeft", "ArrowLeft", "Shift+ArrowUp", " ", "ArrowDown"):
            paper.press(key)
        expect(reading).to_have_text("956 ms · 63 bpm · 0.11 mV")
        expect(page.locator(".bv-mode")).to_have_text("History")
        assert_accessible(page)

        def drag(*places_mm):
            box = paper.bounding_box()
            for n, (x, y) in enumerate(places_mm):
                page.mouse.move(box["x"] + x * PX_PER_MM, box["y"] + y * PX_PER_MM)
                if n == 0:
                    page.mouse.down()
            page.mouse.up()

        drag((40, 50), (52.5, 35))
        expect(reading).to_have_text("500 ms · 120 bpm · 1.50 mV")
        drag((41, 40), (32.5, 45))  # takes hold of the left leg
        expect(reading).to_have_text("800 ms · 75 bpm · 1.00 mV")
        paper.press("Escape")
        expect(reading).to_be_hidden()


def test_a_phone_held_sideways_shows_the_ecg_and_measures_by_touch(open_page):
    with open_page("", SIDEWAYS, has_touch=True) as page:
        assert page.locator(".tile .screen").first.evaluate(IN_SIGHT) > 60
        assert page.locator(".alarm .signal").evaluate(IN_SIGHT) > 15
        page.locator(".tile").last.tap()
        paper = page.locator(".bv-paper")
        expect(page.locator(".bv-readout")).to_contain_text("Normal")
        assert paper.evaluate(IN_SIGHT) > 35 * PX_PER_MM

        press(page, "Calipers")
        paper.scroll_into_view_if_needed()
        box, device = paper.bounding_box(), page.context.new_cdp_session(page)
        for kind, *places_mm in [("Start", (20, 30)), ("Move", (30, 20)), ("End",)]:
            points = [
                {"x": box["x"] + x * PX_PER_MM, "y": box["y"] + y * PX_PER_MM} for x, y in places_mm
            ]
            device.send("Input.dispatchTouchEvent", {"type": f"touch{kind}", "touchPoints": points})
        expect(page.locator(".bv-calipers output")).to_have_text("400 ms · 150 bpm · 1.00 mV")


@pytest.mark.parametrize(
    ("size", "viewport", "speed", "least_sheets"),
    [("A4", PHONE, 25, 1), ("Letter", WALL, 50, 2)],
)
def test_the_bed_view_prints_to_scale_under_one_name(
    open_page, size, viewport, speed, least_sheets
):
    with open_page(viewport=viewport) as page:
        page.get_by_label("Paper speed").select_option(str(speed))
        sheets = printed(page, size)
    assert len(sheets) >= least_sheets
    for sheet in sheets:
        assert f"{WHOSE} Bed 12A" in sheet.text
        assert f"{speed} mm/s and 10 mm/mV" in sheet.text
        assert "Somebody" not in sheet.text
    assert_to_scale(sheets[0], 10, speed)


def test_a_time_in_an_earlier_stay_is_found_and_its_stretch_saved(open_page):
    with open_page() as page:
        go_to(page, -3600)
        expect(page.get_by_role("dialog")).to_contain_text("No signal of this patient is stored")
        assert_accessible(page)
        press(page, "Cancel")
        go_to(page, 30)
        expect(page.locator(".bv-when")).to_contain_text("17:30:23 to")

        def save(label):
            press(page, "Save…")
            page.get_by_role("dialog").get_by_role("combobox").select_option(label=label)
            with page.expect_download() as download:
                press(page, "Save")
            return download.value

        export = save("Signal as CSV")
        assert export.suggested_filename == "bed1-2027-01-15T173023-csv.zip"
        rows = zipfile.ZipFile(export.path()).read("bed1.csv").splitlines()
        width_mm = page.locator(".bv-paper").bounding_box()["width"] / PX_PER_MM - 15
        assert len(rows) == pytest.approx(width_mm / 25 * FS, abs=3)


@pytest.mark.parametrize("size", ["A4", "Letter"])
def test_every_sheet_of_a_strip_or_a_report_is_to_scale_and_names_its_patient(browser, store, size):
    with open_selection(store.data_dir, 2, 100, 160) as selection:
        strip = bed_report.strip(selection)
    report = bed_report.patient_report(store.data_dir, 1, disclosed=True)
    with browser.new_page(viewport=PHONE) as page:
        page.set_content(strip)
        strip_sheets = printed(page, size)
        page.set_content(report)
        report_sheets = printed(page, size)
    assert len(strip_sheets) > 1
    for sheet in (*strip_sheets, *report_sheets):
        assert WHOSE in sheet.text
        assert "Somebody" not in sheet.text
    assert_to_scale(strip_sheets[-1], 10, 25)
    assert_to_scale(next(s for s in report_sheets if "At the median rate" in s.text), 10, 25)
    disclosed = [sheet for sheet in report_sheets if "Full disclosure" in sheet.text]
    assert len(disclosed) == 3  # of a minute, and of 15 minutes and 40 s
    assert disclosed[-1] == report_sheets[-1]
    assert_to_scale(disclosed[1], 2.5, 5)
