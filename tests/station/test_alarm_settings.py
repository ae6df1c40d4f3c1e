"""Alarm settings, bed standby and labels in a browser."""

import pytest
from playwright.sync_api import expect

from tests.programs import api, pmah
from tests.station.axe import assert_accessible
from tests.station.browser import request, station, ward
from tests.station.script import alarm, bed

BEDS = """
[[beds]]
id = 1
label = "<i>12A"
scenario = [{ rhythm = "sinus", seconds = 600, rate = 70 }]

[[beds]]
id = 2
scenario = [{ rhythm = "lead_off", seconds = 600 }]
"""


@pytest.fixture(scope="module")
def port(tmp_path_factory):
    folder = tmp_path_factory.mktemp("ward")
    pmah("init", folder)
    (folder / "ward.toml").write_text(BEDS)
    with ward("--config", folder / "ward.toml") as (port, _):
        yield port


def test_a_nurse_sets_a_child_s_alarms_and_puts_another_bed_on_standby(browser, port):
    with station(browser, port, "bed/1") as page:
        page.get_by_role("button", name="Edit alarms").click()
        dialog = page.get_by_role("dialog")
        expect(dialog.get_by_text("Always on")).to_have_count(3)
        dialog.get_by_label("Profile").select_option("child")
        dialog.get_by_label("A-Fib").select_option("off")
        dialog.get_by_label("Bradycardia").select_option("low")
        assert_accessible(page)
        dialog.get_by_role("button", name="Save").click()
        expect(page.locator(".bv-settings")).to_contain_text("Bradycardia: low")

        page.get_by_role("button", name="Edit limits").click()
        dialog.get_by_label("Bradycardia below").fill("50")
        page.keyboard.press("Enter")
        expect(dialog).to_contain_text("Not saved yet")
        expect(dialog.get_by_role("button", name="Extreme brady below 35 bpm")).to_be_focused()
        page.keyboard.press("Enter")
        dialog.get_by_role("button", name="Save").click()
        expect(dialog).to_have_count(0)
        limits = api(port, "beds/1")["limits"]
        assert (limits["brady"], limits["extreme_brady"], limits["tachy"]) == (50, 35, 160)

        page.evaluate("location.hash = '#/bed/2'")
        page.get_by_role("button", name="Standby", exact=True).click()
        dialog.get_by_label("For how long").select_option("30")
        dialog.get_by_role("button", name="Start standby").click()
        expect(page.get_by_role("button", name="End standby")).to_be_visible()
        page.locator(".bv-banner").get_by_role("link", name="Ward").click()
        first, second = (page.locator(".tile").nth(n) for n in (0, 1))
        expect(first.locator("header")).to_contain_text("<i>12ANot admittedChildA-Fib off")
        expect(second.locator(".words")).to_contain_text("min left, or until a signal returns")
        expect(page.locator(".alarm")).to_have_count(0)


def test_a_standby_meant_for_an_empty_bed_is_not_given_to_a_patient_who_comes(browser, port):
    with station(browser, port, "bed/1") as page:
        expect(page.locator(".bv-name")).to_have_text("No patient admitted")
        page.get_by_role("button", name="Standby", exact=True).click()
        request(page, "POST", "patients", {"bed": 1, "patient": {"name": "Ann"}})
        expect(page.locator("#failure")).to_have_text("Not done: the bed's patient has changed")
        expect(page.get_by_role("dialog")).to_have_count(0)
        page.get_by_role("button", name="Edit alarms").click()
        expect(page.get_by_role("dialog")).to_have_accessible_name("Alarm settings for Ann")


def test_a_bed_that_is_not_monitored_says_so_even_on_standby(visit):
    standby = {"link": "lost", "bed_standby": {"state": "on", "left_s": None}}
    beds = [bed(1, **standby), bed(2, [alarm("not_monitored", "medium", 1)], **standby)]
    with visit(beds) as page:
        expect(page.locator(".tile .link")).to_have_text(["Standby", "Not monitored"])


def test_no_rhythm_is_named_in_the_colour_of_the_trace(visit):
    with visit([bed(1, rhythm="vf", rate=None)]) as page:
        text = page.evaluate("getComputedStyle(document.body).color")
        expect(page.locator(".tile").get_by_text("V-Fib")).to_have_css("color", text)
        page.locator(".tile").click()
        expect(page.locator(".bv-banner").get_by_text("V-Fib")).to_have_css("color", text)


def test_a_childs_rate_is_not_judged_as_an_adults(visit):
    beds = [bed(n, rhythm=r, profile="neonatal") for n, r in enumerate(["normal", "vt"])]
    with visit([*beds, bed(2, rhythm="normal")]) as page:
        expect(page.locator(".tile .rhythm")).to_have_text(["", "V-Tach", "Normal rate"])
