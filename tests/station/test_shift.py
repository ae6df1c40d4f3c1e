"""A whole shift at a real provider, from an admission to the next day's review.

Every view on the way must be clean under axe-core, and all that people type is markup that must
stay text. The hearts never change, so nothing depends on time: the alarm comes of the limits set.
"""

import csv
import json
import re
import time

import pytest
from playwright.sync_api import expect

from service_provider.web.app import STATION
from service_provider.web.guard import users
from service_provider.web.settings import UserRole
from tests.programs import PATIENCE_S, eventually, fetch, free_port_pair, started
from tests.station.axe import assert_accessible
from tests.station.browser import GREEN, PHONE, TABLET, inked_in, station

MARKUP = "'\"><u>&lt;"
WARD, LABEL, NIGHT, DAY = (f"{text}{MARKUP}" for text in ("East", "12A", "kim", "lee"))
NAME, NOTE = f"=Ada{MARKUP}", f"@Asleep{MARKUP}"
PASSWORD = f"long enough {MARKUP}"
HOUR_S = 3600

WARD_FILE = f"""
name = {json.dumps(WARD)}
http = {{ users_file = "users" }}
replay = {{ speed = 4 }}
beds = [
    {{ id = 1, scenario = [{{ rhythm = "sinus", rate = 72 }}], label = {json.dumps(LABEL)} }},
    {{ id = 2, scenario = [{{ rhythm = "sinus", rate = 72 }}] }},
    {{ id = 3, scenario = [{{ rhythm = "lead_off", seconds = 86400 }}] }},
]
"""


@pytest.fixture
def provider(tmp_path):
    staff = [users.User.create(name, UserRole.OPERATOR, PASSWORD) for name in (NIGHT, DAY)]
    users.save(tmp_path / "users", staff)
    (tmp_path / "ward.toml").write_text(WARD_FILE)
    port = free_port_pair()
    with started("ward", "--config", tmp_path / "ward.toml", "--port", port) as process:

        def is_up():
            assert process.poll() is None, process.stderr.read()
            return fetch(port, "/healthz")

        eventually(is_up, "the provider")
        yield port, process


@pytest.mark.timeout(900)  # it is many tests in one
def test_a_shift_from_admission_to_the_next_days_review(browser, provider):
    port, process = provider
    with station(browser, port, "/login", TABLET) as page:
        forgive_stalls(page)
        log_in(page, NIGHT)
        put_the_empty_bed_on_standby(page)
        admit(page)
        change_the_settings(page)
        answer_the_alarm(page)
        move_and_discharge(page)

        page.clock.set_fixed_time(time.time() + 20 * HOUR_S)
        press(page, "Log out")
        press(page, "Change user")
        log_in(page, DAY)
        review_the_night(page)
        read_the_patients_record(page)
        read_the_audit(page)

        visit(page, "Network")
        look(page, LABEL)
        process.kill()
        look(page, "No connection to the provider")


def forgive_stalls(page):
    """On a slow machine axe-core holds up the page for so long that it would give up its feed."""
    script, limit = (STATION / "feed.js").read_text(), "SILENCE_MS = 2500"
    assert limit in script
    lenient = script.replace(limit, f"SILENCE_MS = {1000 * PATIENCE_S}")
    page.route(
        "**/feed.js", lambda route: route.fulfill(body=lenient, content_type="text/javascript")
    )


def look(page, *texts):
    """Wait for these texts, spelt as they were typed, and then check the whole page."""
    for text in texts:
        expect(page.locator("body")).to_contain_text(text)
    assert page.locator("u").count() == 0
    assert_accessible(page)


def press(page, name):
    """Press a button of the open dialog if there is one, or else of the page."""
    dialog = page.locator("dialog[open]")
    within = dialog if dialog.count() else page
    within.get_by_role("button", name=name, exact=True).press("Enter")


def ask(page, name):
    press(page, name)
    dialog = page.get_by_role("dialog")
    expect(dialog).to_be_visible()
    return dialog


def confirm(page, name):
    look(page)
    press(page, name)
    expect(page.get_by_role("dialog")).to_have_count(0)


def visit(page, view):
    page.locator("#top").get_by_role("link", name=view, exact=True).click()


def tile(page, bed):
    return page.locator(f".tile[data-bed='{bed}']")


def open_bed(page, bed):
    visit(page, "Ward")
    tile(page, bed).click()


def log_in(page, user):
    page.get_by_label("Name", exact=True).fill(user)
    page.get_by_label("Password").fill(PASSWORD)
    look(page)
    press(page, "Log in")
    expect(page.locator("#user")).to_have_text(f"{user} · operator")


def put_the_empty_bed_on_standby(page):
    expect(page.locator("#alarms")).to_contain_text("Lead off")
    open_bed(page, 3)
    ask(page, "Standby").get_by_label("For how long").select_option("8 hours")
    confirm(page, "Start standby")
    visit(page, "Ward")
    expect(tile(page, 3)).to_contain_text("Standby")
    expect(page.locator("#alarms")).not_to_contain_text("Lead off")


def admit(page):
    open_bed(page, 1)
    form = ask(page, "Admit a patient")
    form.locator("summary").click()
    for control in form.locator("input:not([type]), textarea").all():
        control.fill(MARKUP)
    form.locator("[name=name]").fill(NAME)
    form.locator("[name=birth_date]").fill("1950-02-28")
    confirm(page, "Admit")
    expect(page.locator(".bv-name")).to_have_text(NAME)


def change_the_settings(page):
    ask(page, "Edit alarms").locator("[name=af]").select_option("off")
    confirm(page, "Save")
    limits = ask(page, "Edit limits")
    limits.locator("[name=extreme_brady]").fill("90")
    limits.get_by_role("button", name="Bradycardia below").click()
    confirm(page, "Save")


def answer_the_alarm(page):
    alarm = page.locator(".alarm", has_text="Extreme brady")
    expect(alarm).to_contain_text(f"Bed {LABEL}{NAME}")
    expect(page.locator(".bv-alarms")).to_contain_text("Extreme brady")
    look(page, WARD, "A-Fib off")
    visit(page, "Ward")
    expect(tile(page, 1)).to_contain_text(NAME)
    press(page, "Volume 100%")
    look(page, "A-Fib off", "Test tone")
    for key in ("Escape", "a", "Enter"):
        page.keyboard.press(key)
    expect(alarm).to_contain_text(f"Acknowledged by {NIGHT}")
    expect(alarm).to_be_focused()


def move_and_discharge(page):
    open_bed(page, 1)
    ask(page, "Move").get_by_label("To").select_option("2")
    confirm(page, "Move")
    expect(page.locator(".bv-stays")).to_contain_text(LABEL)
    expect(page.locator(".bv-stays button:enabled")).to_have_count(2)
    expect(page.locator(".bv-settings")).to_contain_text("A-Fib")
    expect(page.locator(".bv-rate strong")).to_have_text(re.compile(r"\d"))
    expect(ask(page, "Discharge")).to_contain_text("Bed 2 still shows a rate of")
    confirm(page, "Discharge")
    expect(page.locator(".bv-name")).to_have_text("No patient admitted")


def review_the_night(page):
    visit(page, "Review")
    page.get_by_label("Kind").select_option("extreme_brady")
    page.get_by_role("search").get_by_label("Bed").select_option(label=LABEL)
    row = page.locator(".review-list li")
    expect(row).to_have_count(1)
    expect(row).to_contain_text(NAME)
    row.get_by_role("button", name="Strip of").click()
    eventually(lambda: inked_in(row.locator("canvas").first, GREEN), "the earlier stay's strip")
    form = ask(page, "Note")
    form.get_by_label("This alarm was").select_option("false")
    form.get_by_label("Note").fill(NOTE)
    confirm(page, "Save")
    look(page, f"acknowledged by {NIGHT}", f"False, by {DAY}", NOTE, "went on in Bed 2")
    link = row.get_by_role("link", name="Open the patient")
    expect(link).to_have_attribute("href", re.compile(r"#/patients/1\?stay=\d+&time_s=[\d.]+$"))

    with page.expect_download() as download:
        press(page, "CSV")
    (line,) = csv.DictReader(download.value.path().read_text("utf-8-sig").splitlines())
    typed = {"patient": f"'{NAME}", "note": f"'{NOTE}", "verdict_by": DAY, "bed": LABEL}
    assert line.items() >= typed.items()

    press(page, "Handover")
    look(page, "Discharged", NAME, NOTE, "1 false")


def read_the_patients_record(page):
    page.set_viewport_size(PHONE)
    visit(page, "Patients")
    page.get_by_label("Find by").fill(NAME)
    look(page, "1 of 1", NAME)
    page.get_by_role("link", name=NAME).click()
    expect(page.locator(".bv-alarms")).to_contain_text(f"Bed {LABEL}")
    press(page, "Calipers")
    look(page, NAME, "Discharged")
    for tool in ("Go to…", "Save…"):
        ask(page, tool)
        confirm(page, "Cancel")
    with page.expect_popup() as opened:
        page.get_by_role("link", name="Report").click()
    with opened.value as report:
        look(report, NAME, LABEL, "Extreme bradycardia")


def read_the_audit(page):
    visit(page, "Audit")
    look(page, NAME, NOTE)
    rows = page.locator(".audit tbody tr", has_text=NAME)
    entries = zip(
        *(rows.locator(f"[data-column={c}]").all_inner_texts() for c in ("Who", "What")),
        strict=True,
    )
    assert [(who.splitlines()[0], what) for who, what in entries][::-1] == [
        (NIGHT, "Admitted"),
        (NIGHT, "Set alarm settings"),
        (NIGHT, "Set limits"),
        (NIGHT, "Acknowledged an alarm: Extreme brady"),
        (NIGHT, "Moved"),
        (NIGHT, "Discharged"),
        (DAY, "Gave a verdict: Extreme brady"),
    ]
