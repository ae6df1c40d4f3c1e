"""The station on a running ward, in a real browser."""

import os
import re
import signal
from contextlib import ExitStack, contextmanager
from types import SimpleNamespace

import pytest
from playwright.sync_api import expect

from tests.programs import api, descendants, eventually
from tests.station.browser import INKED, LISTEN, hears, request, station, ward

WARD = """
[[beds]]
id = 1
scenario = [{ rhythm = "sinus", seconds = 600 }]

[[beds]]
id = 2
scenario = [
    { rhythm = "sinus", seconds = 12 },
    { rhythm = "asystole", seconds = 6 },
    { rhythm = "sinus", seconds = 3600 },
]

[[beds]]
id = 3
scenario = [{ rhythm = "tachy", seconds = 3600 }]
"""

FLASH_MS = "node => node.getAnimations().map(each => each.effect.getTiming().duration)"


@pytest.fixture(scope="module")
def running(tmp_path_factory):
    path = tmp_path_factory.mktemp("station") / "ward.toml"
    path.write_text(WARD)
    with ExitStack() as wards:
        state = SimpleNamespace(port=None)

        def start():
            started = ward("--config", path, "--speed", 5, port=state.port)
            state.port, state.process = wards.enter_context(started)

        state.start = start
        start()
        yield state


@pytest.fixture
def page(browser, running):
    with station(browser, running.port, script=LISTEN) as opened:
        expect(opened.locator(".tile")).to_have_count(3)
        yield opened


def inked(page, bed=1):
    return frozenset(page.locator(f".tile[data-bed='{bed}'] canvas").evaluate(INKED))


def expect_live(page):
    expect(page.locator("#lost")).to_be_hidden()
    expect(page.locator(".rate").first).to_have_text(re.compile(r"^(6|7)\d$"))
    eventually(lambda: inked(page), "a trace")


def expect_lost(page):
    expect(page.locator("#lost")).to_contain_text("No connection", use_inner_text=True)
    expect(page.locator("#lost")).to_be_visible()
    assert set(page.locator(".rate").all_inner_texts()) == {"– –"}
    assert not inked(page)
    assert page.locator(".alarm").count() == 0
    assert page.evaluate("window.pulses") == 2


@contextmanager
def stopped(pids):
    try:
        for pid in pids:
            os.kill(pid, signal.SIGSTOP)
        yield
    finally:
        for pid in pids:
            os.kill(pid, signal.SIGCONT)


def test_a_trace_fills_its_tile_and_an_erase_bar_moves_across_it(page):
    expect_live(page)

    def columns():  # which become fewer when an alarm changes the layout
        return set(range(page.locator("canvas").first.evaluate("canvas => canvas.width")))

    eventually(lambda: len(inked(page)) > 0.9 * len(columns()), "a whole sweep")
    erased = columns() - inked(page)
    assert erased
    eventually(lambda: erased & columns() <= inked(page), "the bar to move on")


def test_alarms_are_ranked_signalled_paused_and_stay_acknowledged(page, running):
    asystole = page.locator(".alarm", has_text="!!! Asystole")
    tachy = page.locator(".alarm", has_text="!! Tachycardia")
    expect(asystole).to_contain_text("Ended, not yet acknowledged")
    expect(tachy).to_be_visible()
    expect(page.locator(".alarm").first).to_contain_text("Tachycardia")
    expect(page.locator(".tile[data-bed='2'] .signal:visible")).to_contain_text(
        "!!! Asystole ended"
    )
    assert asystole.locator(".signal").evaluate(FLASH_MS) == [500]
    assert tachy.locator(".signal").evaluate(FLASH_MS) == [1667]
    hears(page, 10)

    asystole.get_by_text("Pause audio").click()
    expect(asystole).to_contain_text(re.compile(r"Audio paused 1:\d\d"))
    hears(page, 3)
    asystole.get_by_text("Resume audio").click()
    hears(page, 10)

    for alarm in (asystole, tachy):
        alarm.get_by_role("button", name="Acknowledge").click()
    hears(page, 0)
    page.reload()
    expect(tachy).to_contain_text("Acknowledged by local")
    assert tachy.locator(".signal").evaluate(FLASH_MS) == []
    assert asystole.count() == 0
    assert [alarm["audible"] for alarm in api(running.port, "alarms")] == [False]


def test_a_name_is_shown_as_text_until_the_discharge(page):
    name = "<b>Ann</b> & <img src=x>"
    admitted = request(page, "POST", "patients", {"bed": 1, "patient": {"name": name}})
    expect(page.locator(".name").first).to_have_text(name)
    request(page, "POST", f"patients/{admitted['id']}/discharge")
    expect(page.locator(".name").first).to_have_text("Not admitted")


def test_the_network_view_has_each_bed_and_leads_back_to_live_traces(page):
    page.get_by_role("link", name="Network").click()
    expect(page.locator("tbody tr")).to_have_text([re.compile(r"ConnectedMaster.*\d / \d")] * 3)
    expect(page.locator(".cycle")).to_contain_text("Synchronous window, 25.0 ms")
    page.get_by_role("link", name="Ward").click()
    expect_live(page)


def test_a_silent_provider_shows_as_lost_until_it_goes_on(page, running):
    expect_live(page)
    with stopped(descendants(running.process.pid)):
        expect_lost(page)
    expect_live(page)


def test_a_killed_provider_shows_as_lost_until_another_starts(page, running):
    expect_live(page)
    os.killpg(running.process.pid, signal.SIGKILL)
    expect_lost(page)
    running.start()
    expect_live(page)
