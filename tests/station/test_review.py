"""The review in Chromium, over a record that the test writes: 62 alarms, ten seconds apart."""

import pytest
from playwright.sync_api import expect

from service_provider.alarms.kinds import Kind
from service_provider.store import Patient
from service_provider.web.settings import Http
from tests.programs import eventually, free_port
from tests.service_provider.store.entries import Clock, driven, opened, signal, write
from tests.service_provider.web.reviewed import app_over, raised
from tests.service_provider.web.rig import served
from tests.station.browser import DESKTOP, GREEN, inked_in, station
from tests.station.printer import printed
from tests.station.script import SOCKET, bed, feed

KINDS = [Kind.BRADY, Kind.PAUSE]
MARKUP = '<img src=x onerror="window.hacked=1">&amp;'
HIGH = [229, 32, 42]
CUT = "socket.onclose({}); document.querySelector('#view').textContent"


@pytest.fixture(scope="module")
def store(tmp_path_factory):
    with driven(tmp_path_factory.mktemp("record"), Clock()) as store:
        store.admit(1, Patient(name=MARKUP), 0)
        write(store, opened(), *(signal(s, s + 10) for s in range(0, 640, 10)))
        alarms = (raised(1, KINDS[n % 2], 10 * n, 10 * n + 4, patient_id=1) for n in range(1, 62))
        write(store, *alarms, raised(1, Kind.VF, 325, 326, patient_id=1, acknowledged_by="kim"))
        yield store


@pytest.fixture(scope="module")
def page(browser, store):
    """One for all the tests, as loading it is most of their cost."""
    http, script = Http(port=free_port()), SOCKET
    with (
        served(app_over(store, http), http),
        station(browser, http.port, script=script, timezone_id="UTC") as page,
    ):
        feed(page, "status", [bed(1, label="12A"), bed(2)])
        page.keyboard.press("x")  # which turns the sound on
        yield page


def go(page, route):
    page.mouse.move(0, 0)
    page.evaluate("route => { location.hash = `#/${route}`; }", route)


def test_a_night_fits_a_few_screens_and_a_strip_is_loaded_when_it_comes_into_view(page):
    asked = []
    page.on("request", lambda request: asked.append(request.url))
    go(page, "review?hours=all&bed=1")
    rows = page.locator(".review-list li")
    expect(rows).to_have_count(62)
    assert page.locator(".review").bounding_box()["height"] < 3.5 * DESKTOP["height"]
    eventually(lambda: inked_in(rows.nth(5).locator("canvas"), GREEN), "a strip in view")
    assert not inked_in(rows.last.locator("canvas"), GREEN)
    assert sum("/signal?" in url for url in asked) < 20
    rows.last.get_by_role("button", name="Strip of").click()
    eventually(lambda: inked_in(rows.last.locator("canvas").first, GREEN), "the last strip")
    expect(rows.last.locator(".review-details")).to_contain_text("Lasted 0:04")

    page.get_by_label("Kind").select_option(label="V-Fib (1)")
    expect(rows).to_have_count(1)
    page.get_by_label("Kind").select_option("")
    page.get_by_label("Time").select_option("between")
    page.get_by_label("To", exact=True).fill("2023-11-14T22:14")  # 40 s after the start
    expect(rows).to_have_count(3)
    go(page, "")
    page.go_back()
    expect(rows).to_have_count(3)
    page.get_by_label("From", exact=True).fill("2023-11-15T00:00")
    expect(page.locator(".review > .error")).to_have_text("The end must be after the start")


def test_a_verdict_and_its_note_reach_the_handover_which_prints_alone(page):
    go(page, "review?hours=all")
    page.get_by_label("Kind").select_option("vf")
    row = page.locator(".review-list li")
    row.get_by_role("button", name="False").click()
    expect(row.get_by_role("button", pressed=True)).to_have_text("False")
    row.get_by_role("button", name="Note").click()
    page.get_by_label("Note", exact=True).fill(MARKUP)
    assert page.evaluate(CUT) == "No data"
    page.get_by_role("button", name="Save").click()
    expect(row.locator(".review-said")).to_have_text(f"False: {MARKUP}")
    away = bed(1, alarms_off=["af"], bed_standby={"state": "on", "left_s": None})
    page.route("**/api/beds", lambda route: route.fulfill(json=[away]))
    page.get_by_role("button", name="Handover").click()
    summary = page.locator(".review-handover")
    expect(summary).to_contain_text("V-Fib only")
    expect(summary.locator(".review-tally")).to_contain_text("1 false")
    (sheet,) = printed(page, "A4")
    assert sheet.text.startswith("ICU: alarms for the handover")
    assert "Now: Standby · Switched off: A-Fib" in sheet.text
    assert sheet.text.replace(" ", "").count(MARKUP.replace(" ", "")) == 2
    assert "Volume" not in sheet.text


def test_no_row_moves_under_the_pointer_and_a_long_list_has_pages(page, store):
    go(page, "review?hours=all")
    rows = page.locator(".review-list li")
    expect(rows).to_have_count(62)
    rows.first.hover()
    write(store, *(raised(2, Kind.PAUSE, n, n + 1, at_s=1000 + n) for n in range(40)))
    update = page.get_by_role("button", name="The list has changed")
    expect(update).to_be_visible()
    assert rows.count() == 62
    update.press("Enter")
    expect(page.locator(".review-list > header")).to_contain_text("1 to 100 of 102 alarms")
    page.get_by_role("button", name="Older").click()
    expect(rows).to_have_count(2)


def test_a_mark_on_the_trends_names_its_alarm(page):
    go(page, "bed/1")
    trends = page.locator(".bv-trends canvas")
    eventually(lambda: inked_in(trends, HIGH), "the mark of the VF")
    left, shown_s = 84, (40, 640)
    share = (325 - shown_s[0]) / (shown_s[1] - shown_s[0])
    trends.hover(position={"x": left + share * (trends.bounding_box()["width"] - left), "y": 8})
    expect(page.locator(".bv-trends .bv-note")).to_contain_text("22:18:45 · !!! V-Fib")


def test_a_patients_list_leaves_out_the_alarms_of_others(page, store):
    write(store, raised(2, Kind.VT, 50, 51, at_s=2000))
    go(page, "bed/1")
    page.get_by_role("link", name="List").click()
    expect(page.locator(".review-list li")).to_have_count(62)
    page.get_by_role("search").get_by_label("Patient").select_option("")
    expect(page.locator(".review-list li").first).to_contain_text("V-Tach")
