"""Logging in and out in Chromium, at a provider that the test plays."""

import pytest
from playwright.sync_api import expect

from protocol.security.keys import WardKey
from service_provider.web.guard import login, users
from service_provider.web.guard.users import User
from service_provider.web.settings import UserRole
from tests.service_provider.web.rig import PlayedProvider
from tests.station.axe import assert_accessible
from tests.station.browser import FEW_FRAMES, LISTEN, chromium
from tests.station.script import bed

PASSWORD = "a-long-password"
PEOPLE = [User.create(name, UserRole.OPERATOR, PASSWORD) for name in ("ada", "<b>kim</b>")]

# A WebSocket is sent a password that the browser has kept, but never prompts for one.
LET_IN = """() => new Promise(resolve => {
    const live = new WebSocket(`ws://${location.host}/api/live`);
    live.onopen = () => resolve(true);
    live.onclose = () => resolve(false);
})"""


@pytest.fixture
def provider(tmp_path, monkeypatch):
    monkeypatch.setattr(login, "PENALTY_S", 0)
    monkeypatch.setattr(login, "REREAD_S", 0.05)
    users.save(tmp_path / "users", PEOPLE)
    played = PlayedProvider(WardKey.generate(), tmp_path / "users", [bed(1)])
    with played.serving():
        yield played


@pytest.fixture
def page():
    """In a browser of its own, which keeps a password as any does."""
    with chromium("--autoplay-policy=no-user-gesture-required") as browser:
        page = browser.new_page(viewport={"width": 800, "height": 500})
        page.add_init_script(FEW_FRAMES + LISTEN)
        yield page


def log_in(page, name, password=PASSWORD):
    page.get_by_label("Name").fill(name)
    page.get_by_label("Password").fill(password)
    page.keyboard.press("Enter")


def test_a_lapse_is_loud_and_a_login_ends_it_without_loading_the_page(provider, page):
    page.goto(f"{provider.url}/login")
    log_in(page, "ada", "not the password")
    expect(page.get_by_role("alert")).to_have_text("Not logged in: wrong name or password")
    assert_accessible(page)
    log_in(page, "ada")
    expect(page.locator("#user")).to_have_text("ada · operator")

    users.save(provider.http.users_file, PEOPLE[1:])
    expect(page.locator("#lost")).to_contain_text("Logged out: log in again")
    expect(page.locator(".tile")).to_contain_text("No data")
    assert page.evaluate("window.pulses") > 0

    page.get_by_role("button", name="Log in").click()
    log_in(page, "<b>kim</b>")
    expect(page.locator("#user")).to_have_text("<b>kim</b> · operator")
    expect(page.locator("#lost")).to_be_hidden()


def test_logging_out_ends_even_a_password_that_the_browser_had_kept(provider, page):
    page.goto(provider.url.replace("//", f"//ada:{PASSWORD}@"))
    page.goto(f"{provider.url}/login")
    page.context.clear_cookies()
    assert page.evaluate(LET_IN)
    page.goto(provider.url)
    page.get_by_role("button", name="Log out").click()
    page.get_by_role("dialog").get_by_role("button", name="Log out").click()
    expect(page.get_by_role("heading", name="Not logged in")).to_be_visible()

    page.context.clear_cookies()
    assert not page.evaluate(LET_IN)
