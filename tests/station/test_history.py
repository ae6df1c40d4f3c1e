"""A patient's history in Chromium, from a real record and a feed that the test writes."""

import re
from contextlib import contextmanager
from types import SimpleNamespace

import pytest
from playwright.sync_api import expect

from service_provider.web.app import station_app
from service_provider.web.routes import known_patients, stays
from service_provider.web.settings import Http
from tests.programs import eventually, free_port
from tests.service_provider.store.entries import Clock, driven
from tests.service_provider.store.journey import ANN, record_journey
from tests.service_provider.web.rig import served
from tests.station.axe import assert_accessible
from tests.station.browser import PHONE, request, station
from tests.station.script import SOCKET, alarm, bed, feed

BEDS = [bed(1, label="12A", time_s=400), bed(2, time_s=1400)]
MOVES = ["Moved from Bed 12A to Bed 2", "Discharged from Bed 2", "Readmitted to Bed 12A"]

READ = """async ([id, route, query]) => {
    const { Timeline, readStays } = await import("/station/bed/timeline.js");
    const timeline = new Timeline();
    timeline.lay(await readStays(id));
    return timeline.read(route, query);
}"""
# Notes on each canvas the words that have been drawn on it.
WORDS = """{
    const { fillText } = CanvasRenderingContext2D.prototype;
    CanvasRenderingContext2D.prototype.fillText = function (text, ...place) {
        (this.canvas.words ??= new Set()).add(text);
        fillText.call(this, text, ...place);
    };
}"""


@pytest.fixture(scope="module")
def ward(browser, tmp_path_factory):
    http, clock = Http(port=free_port()), Clock()

    @contextmanager
    def visit(route, **options):
        with station(browser, http.port, route, script=SOCKET + WORDS, **options) as page:
            feed(page, "status", BEDS)
            yield page

    with driven(tmp_path_factory.mktemp("record"), clock) as store:
        ann, ben = record_journey(store, clock)
        plan = SimpleNamespace(beds={1, 2}, label={1: "12A", 2: "2"}.get)
        provider = SimpleNamespace(store=store, plan=plan)
        routers = [stays.router(provider), known_patients.router(provider)]
        with served(station_app("ICU", routers, http), http):
            yield SimpleNamespace(visit=visit, store=store, ann=ann, ben=ben)


def expect_drawn(canvas, *words):
    eventually(lambda: {*words} <= {*canvas.evaluate("c => [...c.words ?? []]")}, str(words))


def test_a_stretch_runs_across_stays_and_holds_nothing_of_another_patient(ward):
    with ward.visit("patients") as page:
        whole = {"start_s": -50, "end_s": 450}
        stretch = page.evaluate(READ, [ward.ann, "signal", whole | {"points": 5000}])
        trace, beats = stretch["trace"], stretch["beats"]
        assert [lead["name"] for lead in trace["leads"]] == ["II › I", "V1"]  # noqa: RUF001
        first, second = (lead["mv"] for lead in trace["leads"])
        at = [round((s - trace["start_s"]) / trace["step_s"]) for s in (50, 150, 250, 350)]
        assert ([first[n] for n in at], [second[n] for n in at]) == (
            [1, 1, None, 1],
            [1, None, None, 1],
        )
        assert {*first, *second} == {1, None}
        assert None in first[at[0] : at[1]]  # no line joins two beds' signals
        assert [int(beat["time_s"]) for beat in beats] == [*range(200), *range(300, 400)]
        assert {beat["label"] for beat in beats} == {"N"}
        assert all(0 < beat["time_s"] - beat["waves_s"]["qrs_on"] < 0.05 for beat in beats)

        points = page.evaluate(READ, [ward.ann, "trend", whole | {"points": 50}])["points"]
        assert [p["time_s"] for p in points if p["rate"]] == [
            *range(0, 200, 10),
            *range(300, 400, 10),
        ]
        assert not any(point["ventricular"] for point in points)

        pages = [
            page.evaluate(READ, [ward.ann, "alarms", {"limit": 1, "offset": n}]) for n in (0, 1)
        ]
        listed = [
            (p["total"], a["kind"], a["start_s"], a["where"]) for p in pages for a in p["alarms"]
        ]
        assert listed == [(2, "vt", 150, "Bed 2"), (2, "pause", 50, "Bed 12A")]

        beats = page.evaluate(READ, [ward.ben, "signal", whole])["beats"]
        assert [int(beat["time_s"]) for beat in beats] == [*range(260)]
        assert {beat["label"] for beat in beats} == {"V"}


def test_the_bed_view_shows_each_move_and_the_alarms_of_earlier_stays(ward):
    with ward.visit("bed/1") as page:
        stays = page.locator(".bv-stays button")
        expect(stays).to_contain_text(["Bed 12A", "Bed 2", "Bed 12A"])
        expect(page.locator(".bv-alarms li")).to_contain_text(["V-Tach", "Pause"])
        expect(page.locator(".bv-alarms li").first).to_contain_text("Bed 2")
        expect_drawn(page.locator(".bv-trends canvas"), *MOVES)
        report = page.get_by_role("link", name="Report").get_attribute("href")
        assert report.endswith(f"/api/patients/{ward.ann}/report")
        stays.nth(1).press("Enter")
        expect_drawn(page.locator(".bv-paper"), MOVES[0])
        expect(stays.nth(1)).to_have_attribute("aria-current", "true")
        assert_accessible(page)

        ended = alarm("vf", "high", 390, state="latched")
        feed(page, "status", [bed(1, [ended], time_s=400, rhythm="vf")])
        expect(page.locator(".bv-banner .signal:visible")).to_have_text("!!! V-Fib ended")
        expect(page.locator(".bv-rhythm")).to_have_css("color", "rgb(230, 235, 241)")  # not green


def test_a_bookmark_opens_the_paper_at_its_moment_in_a_bed_or_after_a_discharge(ward):
    with ward.visit("patients", timezone_id="UTC") as page:
        for patient, time_s, path in ((ward.ann, 1150, "bed/1"), (ward.ben, 150, "patients/2")):
            stay = request(page, "GET", f"patients/{patient}/stays")[1]["id"]
            page.evaluate(f"location.hash = '#/patients/{patient}?stay={stay}&time_s={time_s}'")
            expect(page).to_have_url(re.compile(f"#/{path}$"))
            expect(page.locator(".bv-when")).to_contain_text(re.compile("22:15:4. to 22:15:5."))


def test_a_discharged_patient_is_found_and_reviewed_until_they_are_erased(ward):
    """This erases Ben, so it comes last."""
    with ward.visit("patients", viewport=PHONE) as page:
        rows, search = page.locator(".pt-list tbody tr"), page.get_by_label("Find by")
        expect(rows).to_contain_text([f"{ANN.name}A-1 (East)1950-02-03Bed 12A", "Discharged"])
        assert_accessible(page)
        for typed, name in (("ann 1950", ANN.name), ("r'øe, b-2", "Ben Roe")):
            search.fill(typed)
            expect(rows.get_by_role("link")).to_have_text([name])
        rows.get_by_role("link").click()
        expect(page.locator(".bv-mode")).to_have_text("History")
        expect(page.locator(".bv-readout")).to_contain_text("Ventricular")
        expect(page.locator(".bv-alarms li")).to_contain_text(["V-Fib"])
        page.locator(".bv-paper").press("End")
        assert_accessible(page)
        expect(page.locator(".bv-mode")).to_have_text("History")
        expect(page.get_by_role("button", name="Go live")).to_be_hidden()

        ward.store.erase(ward.ben, 0)
        expect(page.locator(".bv")).to_contain_text("Not in the record")
        assert "Ben" not in page.locator(".bv").inner_text()
        assert page.locator(".bv canvas").count() == 0
