"""The keyboard's way through the alarms, and the volume."""

import pytest
from playwright.sync_api import expect

from tests.station.browser import hears
from tests.station.script import alarm, bed, feed

VF, BRADY = alarm("vf", "high", 99), alarm("brady", "medium", 9)

# Notes the node through which sound reaches the loudspeaker.
OUTPUT = """{
    const { connect } = AudioNode.prototype;
    AudioNode.prototype.connect = function (to) {
        if (to instanceof AudioDestinationNode) (window.outputs ??= []).push(this);
        return connect.call(this, to);
    };
}"""


def show(page, *alarms):
    feed(
        page,
        "status",
        [bed(str(n), [each]) if each else bed(str(n)) for n, each in enumerate(alarms, 1)],
    )


def gain(page):
    (value,) = page.evaluate("outputs.map(node => node.gain.value)")
    return value


def test_one_key_reaches_the_gravest_alarm_and_focus_survives_its_acknowledgement(visit):
    with visit([bed("1", [BRADY]), bed("2", [VF])]) as page:
        asked = []
        page.route(
            "**/acknowledge", lambda route: (asked.append(route.request.url), route.fulfill())
        )
        vf, brady = page.locator("[data-id='2-vf']"), page.locator("[data-id='1-brady']")
        page.keyboard.press("a")
        expect(vf.get_by_role("button", name="Acknowledge")).to_be_focused()
        show(page, BRADY, VF | {"state": "latched"})
        expect(vf).to_be_focused()
        page.keyboard.press("a")
        with page.expect_response("**/acknowledge"):
            page.keyboard.press("Enter")
        show(page, BRADY, None)
        expect(brady).to_be_focused()
        page.keyboard.press("Enter")
        page.keyboard.press("a")
        expect(brady.get_by_role("button", name="Acknowledge")).to_be_focused()
        show(page, BRADY | {"acknowledged_by": "kim"}, None)
        expect(brady).to_be_focused()
        show(page, None, None)
        expect(page.get_by_role("heading", name="Alarms")).to_be_focused()
        assert [url.split("/")[-2] for url in asked] == ["2-vf"]

        show(page, BRADY, VF)
        page.evaluate(
            "view.append(Object.assign(document.createElement('input'), { id: 'typed' }))"
        )
        page.locator("#typed").press_sequentially("Anna")
        expect(page.locator("#typed")).to_have_value("Anna")


def test_the_volume_has_a_floor_and_the_test_tone_stops_no_alarm(visit):
    with visit([bed("1")], script=OUTPUT) as page:
        assert gain(page) == 1
        page.get_by_role("button", name="Volume 100%").click()
        page.get_by_role("slider").press("Home")
        assert gain(page) == pytest.approx(0.3)
        show(page, VF)
        hears(page, 10)
        page.get_by_role("button", name="Test tone").click()
        hears(page, 1)
        page.evaluate("AudioBufferSourceNode.prototype.stop = () => window.stopped = true; null")
        page.get_by_role("button", name="Test tone").click()
        assert not page.evaluate("window.stopped")
        assert page.evaluate("localStorage['pmah.volume']") == "30"
        page.evaluate("localStorage['pmah.volume'] = -5")
        page.reload()
        assert gain(page) == pytest.approx(0.3)
