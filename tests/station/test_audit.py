"""The audit view, on entries that the test writes."""

from urllib.parse import parse_qs, urlsplit

from playwright.sync_api import expect

from tests.station.axe import assert_accessible
from tests.station.script import bed

MARKUP = "<img src=x onerror=alert(1)>"
USUAL = {"user": MARKUP, "via": "central", "address": "192.0.2.7", "bed": 1, "patient_id": 7}


def entry(utc, action, old=None, new=None, **more):
    return USUAL | {"utc": utc, "action": action, "old": old, "new": new} | more


ENTRIES = [
    entry(100, "set_limits", {"brady": 50}, {"brady": 30}),
    entry(99, "edit_patient", {"notes": ""}, {"notes": MARKUP}, personal=True),
    entry(98, "admit", personal=True, patient_id=6, at_partner=True),
    entry(97, "move", {"bed": 2}, {"bed": 1}),
    entry(96, "set_alarm_settings", {"off": ""}, {"off": "af, pvc_rate"}),
    *(entry(utc, "acknowledge", alarm="1-vf-5") for utc in range(95, 49, -1)),
]


def test_entries_are_put_in_words_filtered_and_paged(visit):
    def answer(route):
        query = parse_qs(urlsplit(route.request.url).query)
        [until], [action] = query.get("until_utc", [101]), query.get("action", [None])
        route.fulfill(
            json=[e for e in ENTRIES if e["utc"] < int(until) and action in (None, e["action"])]
        )

    with visit([bed(1, label="12A")]) as page:
        page.route("**/api/audit?*", answer)
        page.route(
            "**/api/patients",
            lambda route: route.fulfill(json=[{"id": 7, "patient": {"name": MARKUP}}]),
        )
        page.get_by_role("link", name="Audit").click()
        rows = page.locator(".audit tbody tr")
        words = [f"{MARKUP}Central · 192.0.2.7", "12A", MARKUP, "Set limits", "Brady: 50 → 30"]
        expect(rows.first.locator("td + td")).to_have_text(words)
        expect(rows.nth(1)).to_contain_text(f"Notes: none → {MARKUP}")
        expect(rows.nth(2)).to_contain_text("No. 6, no longer keptAdmittedNo longer kept")
        expect(rows.nth(3)).to_contain_text("Bed: 2 → 12A")
        expect(rows.nth(4)).to_contain_text("Off: none → A-Fib, Frequent PVCs")
        expect(page.locator("img")).to_have_count(0)

        page.get_by_role("button", name="Earlier").click()
        expect(rows).to_contain_text(["Acknowledged an alarm: V-Fib"])
        expect(rows).to_have_count(1)
        page.locator("[name=action]").select_option("set_limits")
        expect(rows).to_contain_text(["Set limits"])
        assert_accessible(page)
