"""How alarms and the want of signal show, on a feed that the test writes."""

import pytest
from playwright.sync_api import expect

from tests.programs import eventually
from tests.station.browser import DESKTOP, PHONE, TABLET, hears
from tests.station.script import alarm, bed, feed

MARKUP = "<b>x_y</b>"
FILL = "node => getComputedStyle(node).backgroundColor"
BLACK = "rgb(0, 0, 0)"
BLOCKED_SOUND = """
window.AudioContext = class extends AudioContext {
    state = "suspended";
    resume() { this.state = "running"; this.onstatechange(); }
};
"""
# Notes what the page asks to acknowledge, and takes the first bed off the feed at once.
ACKNOWLEDGING = """{
    const fetched = fetch;
    window.acknowledged = [];
    window.fetch = async (url, request) => {
        if (!url.endsWith("/acknowledge")) return fetched(url, request);
        acknowledged.push(url.split("/").at(-2));
        feed({ ...latest, beds: latest.beds.slice(1) });
        return new Response();
    };
}"""
# Feeds a status as the pointer goes down, when nobody could stop the click any more.
SHIFT_ON_PRESS = """beds => addEventListener("pointerdown", () => {
    feed({ type: "status", beds });
    const { x, y } = event;
    document.elementFromPoint(x, y).dispatchEvent(new MouseEvent("click", { detail: 1 }));
}, { once: true })"""

screens = pytest.mark.parametrize("screen", [DESKTOP, TABLET, PHONE], ids=lambda s: s["width"])


def ended(kind, **changes):
    return alarm(kind, "high", 10, state="latched", **changes)


def row(page, name):
    return page.locator(f".alarm[data-id='{name}']")


@screens
def test_neither_running_nor_ended_alarms_push_the_others_off_the_screen(visit, screen):
    asystoles = [bed(n, [ended("asystole")]) for n in range(1, 7)]
    with visit([*asystoles, bed(7, [alarm("vf", "high", 99)])], viewport=screen) as page:
        expect(page.locator(".alarm").first).to_contain_text("V-Fib")
        expect(row(page, "7-vf")).to_be_in_viewport(ratio=0.99)
        for place in (".alarm[data-id^='{}-']", ".tile[data-bed='{}']"):
            running, over = (page.locator(f"{place.format(n)} .signal:visible") for n in (7, 1))
            assert running.evaluate(FILL) != BLACK == over.evaluate(FILL)
            expect(over).to_contain_text("Asystole ended")

        crowd = [asystoles[0], *(bed(n, [alarm("af", "low", n)]) for n in range(8, 68))]
        feed(page, "status", crowd)
        expect(row(page, "1-asystole")).to_be_in_viewport(ratio=0.99)
        page.locator("#alarms .active .alarm").last.scroll_into_view_if_needed()
        feed(page, "status", [*crowd, bed(7, [alarm("vf", "high", 99)])])
        expect(row(page, "7-vf")).to_be_in_viewport(ratio=0.99)


def test_a_running_low_alarm_and_an_ended_vf_both_show_and_the_gravest_sounds(visit):
    with visit([bed(1, [alarm("af", "low", 5), ended("vf")])]) as page:
        expect(page.locator(".tile .signal")).to_have_text(["! A-Fib", "!!! V-Fib ended"])
        hears(page, 10)
        page.locator(".tile").click()
        expect(page.locator(".bv-banner .signal")).to_have_text(["! A-Fib", "!!! V-Fib ended"])
        feed(page, "status", [bed(1, [alarm("af", "low", 5), ended("vf", audible=False)])])
        hears(page, 2)


def test_no_click_acknowledges_a_row_that_has_slid_under_the_pointer(visit):
    beds = [bed(n, [ended("asystole")]) for n in range(1, 5)]
    with visit(beds, script=ACKNOWLEDGING) as page:
        first = page.get_by_role("button", name="Acknowledge").first
        page.locator("h1").click()
        first.dblclick()
        assert page.evaluate("acknowledged") == ["1-asystole"]

        page.evaluate(SHIFT_ON_PRESS, beds[2:])
        first.click()
        expect(page.locator("#failure")).to_have_text("Not done: the list had just moved")
        assert page.evaluate("acknowledged") == ["1-asystole"]
        first.click()
        assert page.evaluate("acknowledged") == ["1-asystole", "3-asystole"]


@screens
def test_blocked_sound_takes_a_banner_until_a_click(visit, screen):
    with visit([bed(1)], script=BLOCKED_SOUND, viewport=screen) as page:
        banner = page.locator("#sound-blocked")
        expect(banner).to_be_in_viewport(ratio=0.99)
        box = banner.bounding_box()
        assert (box["width"], box["height"] > 50) == (screen["width"], True)
        expect(page).to_have_title("No sound · ICU")
        banner.click()
        expect(banner).to_be_hidden()


def test_a_bed_that_is_not_monitored_shows_why_and_no_figure(visit):
    unmonitored = bed(1, [alarm("not_monitored", "medium", 90, reason=f"no {MARKUP}")], rhythm="af")
    stay = {"stay": 1, "patient": None, "first_s": 0, "last_s": None, "speed": 1}
    with visit([bed(1, rhythm="af")]) as page:
        page.route("**/api/beds/1/stay", lambda route: route.fulfill(json=stay))
        details = {"measures": {"mean_rate": 71}}
        page.route("**/api/beds/1", lambda route: route.fulfill(json=details))
        page.locator(".tile").click()
        expect(page.locator(".bv-measures")).to_contain_text("71 bpm")
        feed(page, "status", [unmonitored])
        shown = page.locator(".bv").inner_text()
        assert f"Not monitored · No {MARKUP}" in shown
        assert not [word for word in ("70", "71", "A-Fib") if word in shown]
        expect(page.locator(".bv-when")).to_have_text("Not monitored")

        page.get_by_role("link", name="Ward", exact=True).click()
        expect(page.locator(".tile .words")).to_have_text(f"Not monitoredNo {MARKUP}")
        expect(page.locator(".tile .numbers")).to_have_text("HR bpm– –")
        expect(page.locator(".tile canvas")).to_be_hidden()


def test_a_row_follows_its_priority_and_a_reminder(visit):
    seen = alarm("not_monitored", "medium", 90, acknowledged_by="kim", audible=False)
    with visit([bed(1, [seen])]) as page:
        expect(page.locator(".alarm")).to_contain_text("Acknowledged by kim")
        feed(page, "status", [bed(1, [alarm("not_monitored", "high", 90)])])
        expect(page.locator(".alarm[data-priority='high']")).to_contain_text("!!! Not monitored")
        expect(page.get_by_role("button", name="Acknowledge")).to_be_visible()
        hears(page, 10)


@pytest.mark.parametrize("at_central", [False, True])
def test_an_alarm_left_behind_a_refusal_and_the_new_kinds_are_put_in_words(visit, at_central):
    faults = [alarm("output_failed", "low", 1, reason=MARKUP), alarm("spare_lost", "low", 2)]
    alarms = [
        *faults,
        ended("vf", left_behind=True),
        ended("vt", left_behind=True, unadmitted=True),
    ]
    place = {"ward": "East", "number": 1} if at_central else {"patient": {"name": "Newcomer"}}
    beds = [bed("e:1", alarms, refusal=f"sensor 2 is refused: {MARKUP}", **place)]
    more = {"wards": [{"key": "e", "name": "East", "beds": [1]}]} if at_central else {}
    with visit([]) as page:
        feed(page, "status", beds, **more)
        expect(row(page, "e:1-vf")).to_contain_text("Previous patient")
        expect(row(page, "e:1-vf")).not_to_contain_text("Newcomer")
        expect(page.locator(".tile .signal").last).to_contain_text("Previous patient: V-Fib ended")
        expect(row(page, "e:1-vt")).to_contain_text("Before admission")
        expect(page.locator(".tile .refusal")).to_have_text(f"Sensor 2 is refused: {MARKUP}")
        expect(page.locator(".tile .refusal")).to_be_visible()
        expect(row(page, "e:1-output_failed")).to_contain_text("Alarms not sent on")
        expect(row(page, "e:1-output_failed").locator(".state")).to_have_text(MARKUP)
        expect(row(page, "e:1-spare_lost")).to_contain_text("Backup lost")


def test_figures_go_when_their_request_hangs(visit):
    timing = {"p50": 1, "p99": 2}
    counts = dict.fromkeys(("datagrams_lost", "slots_missed", "cycles_skipped"), 0)
    figures = counts | {"id": 1, "link": "connected", "role": "master", "samples_missing": 0}
    figures |= {"sample_latency_ms": timing, "cycle_jitter_ms": timing}
    figures |= {"datagrams_dropped": {}, "takeovers": {}}
    figures |= {"first_try_latency_ms": {"p50": 0.5, "p99": 0.7}}
    held = []
    with visit([bed(1)]) as page:
        page.route("**/api/network", lambda route: held.append(route))
        page.get_by_role("link", name="Network").click()
        eventually(lambda: page.title() and held, "a request")[0].fulfill(json=[figures])
        expect(page.locator("tbody tr")).to_contain_text(["0.5 / 0.7"])
        expect(page.locator(".network")).to_contain_text("No figures")
        expect(page.locator("tbody tr, .card")).to_have_count(0)
        page.unroute_all(behavior="ignoreErrors")
