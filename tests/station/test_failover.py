"""An open station moves between two providers, through their real guards."""

import os
import signal
from contextlib import ExitStack, contextmanager

import pytest
from playwright.sync_api import expect

from protocol.security.keys import WardKey
from service_provider.front.provider import Peer
from service_provider.web.guard import login, users
from service_provider.web.guard.users import User
from service_provider.web.settings import UserRole
from tests.programs import api, children, eventually
from tests.service_provider.web.rig import PlayedProvider
from tests.station.browser import INKED, request, station, ward
from tests.station.script import alarm, bed

KEY, PASSWORD = WardKey.generate(), "a long password"
ADA = User.create("ada", UserRole.OPERATOR, PASSWORD)

# Notes whether the banner has ever shown. It is gone if another page has loaded.
WATCH = """() => {
    window.wasLost = false;
    const banner = document.querySelector("#lost");
    new MutationObserver(() => (wasLost ||= !banner.hidden)).observe(banner, { attributes: true });
}"""

FOLLOW_LINK = """async () => {
    const link = document.body.appendChild(document.createElement("a"));
    link.href = (await import("/station/api.js")).href("/api/a.csv");
    link.click();
}"""


@pytest.fixture
def pair(browser, tmp_path, monkeypatch):
    """Two providers that differ in their rate, and a page of the first. They have not yet met."""
    monkeypatch.setattr(login, "REREAD_S", 0)
    with ExitStack() as stack:
        providers = []
        for rate in (61, 62):
            users.save(tmp_path / str(rate), [ADA])
            beds = [bed("1", [alarm("vf", "high", 99)], rate=rate)]
            providers.append(each := PlayedProvider(KEY, tmp_path / str(rate), beds))
            each.life = stack.enter_context(ExitStack())
            each.life.enter_context(each.serving())
        home, other = providers
        known = {"username": "ada", "password": PASSWORD, "origin": home.url}
        page = stack.enter_context(station(browser, home.http.port, http_credentials=known))
        expect(page.locator(".rate")).to_have_text("61")
        page.evaluate(WATCH)
        yield home, other, page


@contextmanager
def meeting(page, port):
    """Wait, at the end, until the page hears the provider on this port."""
    frames = []

    def listen(socket):
        if f":{port}/" in socket.url:
            socket.on("framereceived", lambda frame: frames.append(frame))

    page.on("websocket", listen)
    yield
    # By the second, the page has taken the first. Events arrive only during a call to the page.
    eventually(lambda: page.title() and len(frames) >= 2, "the partner's statuses")


def meet(home, other, page):
    with meeting(page, other.http.port):
        home.peer = Peer(True, other.url)


def expect_on(page, words, provider):
    expect(page.locator("#provider")).to_have_text(f"{words} 127.0.0.1:{provider.http.port}")
    expect(page.locator(".rate")).to_have_text(str(provider.beds[0]["rate"]))


def test_a_page_moves_and_moves_back_without_a_load_or_a_prompt(pair):
    home, other, page = pair
    meet(home, other, page)
    expect_on(page, "On", home)
    home.life.close()
    expect_on(page, "Moved to", other)
    expect(page.locator("#no-spare")).to_contain_text(f"Cannot move to 127.0.0.1:{home.http.port}")
    page.get_by_role("button", name="Acknowledge").click()
    eventually(lambda: other.acknowledged == [("1-vf", "ada")], "the acknowledgement")
    page.locator(".tile").click()
    expect(page.locator(".bv-rate strong")).to_have_text("62")
    page.get_by_role("link", name="‹ Ward").click()  # noqa: RUF001

    home.life.enter_context(home.serving())
    expect(page.locator("#no-spare")).to_be_hidden()
    expect_on(page, "Moved to", other)
    other.hung = True
    expect_on(page, "On", home)
    assert page.evaluate("wasLost") is False

    home.life.close()
    expect(page.locator("#lost")).to_be_visible()
    other.hung = False
    expect_on(page, "Moved to", other)
    expect(page.locator("#lost")).to_be_hidden()


def test_a_page_leaves_a_provider_that_has_lost_a_worker(pair):
    home, other, page = pair
    meet(home, other, page)
    home.worker_lost = True
    expect_on(page, "Moved to", other)
    page.evaluate("location.hash = '#/patients/7'")  # who is somebody else at the other
    home.worker_lost, other.worker_lost = False, True
    expect(page).to_have_url(f"{home.url}/#/patients")
    page.get_by_role("link", name="Ward", exact=True).click()
    expect_on(page, "On", home)


def test_a_page_that_has_moved_saves_files_and_is_still_logged_out(pair):
    home, other, page = pair
    meet(home, other, page)
    home.worker_lost = True
    expect_on(page, "Moved to", other)
    with page.expect_download() as saved:
        page.evaluate(FOLLOW_LINK)
    assert (saved.value.suggested_filename, saved.value.path().read_text()) == ("a.csv", other.url)
    page.evaluate("fetch('/api/logout', { method: 'POST' })")  # as another of its tabs would
    expect(page.locator("#lost")).to_contain_text("Logged out")


def test_a_partner_that_refuses_the_user_is_told_of_beforehand_and_never_moved_to(pair):
    home, other, page = pair
    users.save(other.http.users_file, [])
    home.peer = Peer(True, other.url)
    expect(page.locator("#no-spare")).to_contain_text("files of users differ")
    home.life.close()
    expect(page.locator("#lost")).to_be_visible()
    assert page.evaluate("wasLost") is True


def test_a_page_outlives_a_real_provider_that_is_killed(browser, tmp_path):
    (config := tmp_path / "ward.toml").write_text("[[beds]]\nid = 1\n")
    with ward("--config", config, "--standby") as (port, process), station(browser, port) as page:
        eventually(lambda: api(port + 1, "beds")[0]["rate"], "the standby")
        page.goto("about:blank")
        with meeting(page, port + 1):
            page.goto(f"http://localhost:{port}/")  # not the name by which its partner knows it
        page.evaluate(WATCH)
        os.kill(children(process.pid)[0], signal.SIGKILL)
        expect(page.locator("#provider")).to_have_text(f"Moved to 127.0.0.1:{port + 1}")
        takeover = page.locator(".alarm", has_text="Provider takeover")
        takeover.get_by_role("button", name="Acknowledge").click()
        expect(takeover).to_contain_text("Acknowledged by local")
        eventually(lambda: page.locator("canvas").first.evaluate(INKED), "a trace")
        request(page, "POST", "patients", {"bed": 1, "patient": {"name": "Ann"}})
        page.locator(".tile").click()
        expect(page.locator(".bv-name")).to_have_text("Ann")
        expect(page.locator(".bv-mode")).to_have_text("Live")
        assert page.evaluate("wasLost") is False
