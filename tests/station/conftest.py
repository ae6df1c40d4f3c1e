from contextlib import contextmanager

import pytest
from playwright.sync_api import expect

from service_provider.web.app import station_app
from service_provider.web.settings import Http
from tests.programs import free_port
from tests.service_provider.web.rig import served
from tests.station.browser import LISTEN, chromium, station
from tests.station.script import SOCKET, feed


@pytest.fixture(scope="module")
def browser():
    with chromium() as launched:
        yield launched


@pytest.fixture(scope="module")
def visit(browser):
    """Opens the page alone, on a feed that the test writes."""
    http = Http(port=free_port())

    @contextmanager
    def opened(beds, role="operator", script="", **options):
        with station(browser, http.port, script=SOCKET + LISTEN + script, **options) as page:
            session = {"ward": "ICU", "user": "kim", "role": role}
            page.route("**/api/session", lambda route: route.fulfill(json=session))
            feed(page, "status", beds)
            expect(page.locator("#user")).to_contain_text(role)
            yield page

    with served(station_app("ICU", [], http), http):
        yield opened
