"""An open station moves between two providers, through their real guards."""

from contextlib import ExitStack

import pytest
from playwright.sync_api import expect

from protocol.security.keys import WardKey
from service_provider.front.provider import Peer
from service_provider.web.guard import users
from service_provider.web.guard.users import User
from service_provider.web.settings import UserRole
from tests.programs import eventually
from tests.service_provider.web.rig import PlayedProvider
from tests.station.browser import station
from tests.station.script import alarm, bed

KEY, PASSWORD = WardKey.generate(), "a long password"
ADA = User.create("ada", UserRole.OPERATOR, PASSWORD)

# Notes whether the banner has ever shown. It is gone if another page has loaded.
WATCH = """() => {
    window.wasLost = false;
    const banner = document.querySelector("#lost");
    new MutationObserver(() => (wasLost ||= !banner.hidden)).observe(banner, { attributes: true });
}"""


@pytest.fixture
def pair(browser, tmp_path):
    """Two providers that differ in their rate, and a page of the first. They have not yet met."""
    with ExitStack() as stack:
        providers = []
        for rate in (61, 62):
            users.save(tmp_path / str(rate), [ADA])
            beds = [bed("1", [alarm("vf", "high", 99)], rate=rate)]
            providers.append(each := PlayedProvider(KEY, tmp_path / str(rate), beds))
            each.life = stack.enter_context(ExitStack())
            each.life.enter_context(each.serving())
        home, other = providers
        login = {"username": "ada", "password": PASSWORD, "origin": home.url}
        page = stack.enter_context(station(browser, home.http.port, http_credentials=login))
        expect(page.locator(".rate")).to_have_text("61")
        page.evaluate(WATCH)
        yield home, other, page


def meet(home, other, page):
    with page.expect_websocket(lambda socket: str(other.http.port) in socket.url) as opened:
        home.peer = Peer(True, other.url)
    for _ in range(2):  # by the second, the page has taken the first
        opened.value.wait_for_event("framereceived")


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
    home.worker_lost, other.worker_lost = False, True
    expect_on(page, "On", home)


def test_a_partner_that_refuses_the_user_is_told_of_beforehand_and_never_moved_to(pair):
    home, other, page = pair
    users.save(other.http.users_file, [])
    home.peer = Peer(True, other.url)
    expect(page.locator("#no-spare")).to_contain_text("files of users differ")
    home.life.close()
    expect(page.locator("#lost")).to_be_visible()
    assert page.evaluate("wasLost") is True
