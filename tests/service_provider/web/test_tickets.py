"""What one provider lets a page do that the other has served."""

import time
from dataclasses import replace

import httpx
import pytest
from websockets.exceptions import ConnectionClosed, InvalidStatus
from websockets.sync.client import connect

from protocol.security.keys import WardKey
from service_provider.front.provider import Peer
from service_provider.web.guard import login, tickets, users
from service_provider.web.guard.tickets import Ticket
from service_provider.web.guard.users import User
from service_provider.web.settings import UserRole
from tests.service_provider.web.rig import PlayedProvider

KEY, PASSWORD = WardKey.generate(), "a long password"
ADA = User.create("Adá", UserRole.OPERATOR, PASSWORD)
CHANGE = "/api/alarms/1-vf-5/acknowledge"


class Visit:
    """A page of `home`, at `other`."""

    def __init__(self, home, other, client):
        self.home, self.other, self.client = home, other, client
        self.ticket = self.issue()

    def issue(self):
        answer = self.client.get(f"{self.home.url}/api/ticket", auth=(ADA.name, PASSWORD))
        return answer.json()["ticket"]

    def ask(self, method="GET", path="/api/session", origin=None):
        headers = {"origin": origin or self.home.url, "sec-fetch-site": "cross-site"}
        query = {"ticket": self.ticket}
        return self.client.request(method, self.other.url + path, params=query, headers=headers)

    def watch(self, origin=None):
        url = f"{self.other.url.replace('http', 'ws')}/api/live?ticket={self.ticket}"
        return connect(url, origin=origin or self.home.url, proxy=None)

    def is_a_stranger(self, **options):
        answers = [
            self.ask(**options),
            *(self.ask(method, CHANGE, **options) for method in ("OPTIONS", "POST")),
        ]
        with pytest.raises(InvalidStatus, match="403"), self.watch(**options):
            pass
        seen = {(a.status_code, a.headers.get("access-control-allow-origin")) for a in answers}
        return seen == {(403, None)} and not self.other.acknowledged


@pytest.fixture
def visit(tmp_path, monkeypatch):
    monkeypatch.setattr(login, "REREAD_S", 0)
    home, other = (PlayedProvider(KEY, tmp_path / name) for name in ("home", "other"))
    for each in (home, other):
        users.save(each.http.users_file, [ADA])
    with home.serving(), other.serving(), httpx.Client(trust_env=False, timeout=30) as client:
        yield Visit(home, other, client)


def test_a_ticket_lets_its_page_read_change_and_renew_it(visit):
    preflight = visit.ask("OPTIONS", CHANGE)
    assert (preflight.status_code, visit.other.acknowledged) == (204, [])
    assert preflight.headers["access-control-allow-origin"] == visit.home.url
    assert "access-control-allow-credentials" not in preflight.headers
    visit.ticket = visit.ask(path="/api/ticket").json()["ticket"]
    assert visit.ask("POST", CHANGE).headers["access-control-allow-origin"] == visit.home.url
    assert visit.other.acknowledged == [("1-vf-5", ADA.name)]
    with visit.watch() as websocket:
        assert '"type":"status"' in websocket.recv()
    assert visit.ask(path="/").status_code == 403


def test_a_ticket_is_of_no_use_to_another_origin(visit):
    for origin in ("http://elsewhere.example", "http://127.0.0.1:1", "null", visit.other.url):
        assert visit.is_a_stranger(origin=origin)
    bare = visit.client.get(f"{visit.other.url}/api/session", params={"ticket": visit.ticket})
    assert bare.status_code == 403


def test_only_the_ward_s_key_signs_a_ticket(visit):
    true = Ticket.issue(frozenset([visit.home.url]), ADA)
    body, signature = true.signed(KEY).split(".")
    other_body, _ = true._replace(user="Eve").signed(KEY).split(".")
    forged = [true.signed(key) for key in (WardKey.generate(), KEY.bed(1))]
    for visit.ticket in (*forged, f"{other_body}.{signature}", body, "", ".", "%FF.%C3%A9"):
        assert visit.is_a_stranger()


@pytest.mark.parametrize("age_s", [tickets.LIFE_S + 60, -tickets.LIFE_S - 60])
def test_a_ticket_expires(visit, age_s):
    old = Ticket.issue(frozenset([visit.home.url]), ADA)._replace(issued_utc=time.time() - age_s)
    visit.ticket = old.signed(KEY)
    assert "expired" in visit.ask().json()["detail"]


def test_tickets_follow_a_rotation_of_the_key(visit):
    first = visit.ticket
    for _ in range(3):
        for provider in (visit.home, visit.other):
            if provider is visit.home:
                key = provider.plan.key.advanced()
            provider.plan.key, visit.ticket = key, visit.issue()
            assert visit.ask().status_code == 200
    visit.ticket = first
    assert visit.is_a_stranger()


def test_the_role_is_the_one_in_the_taker_s_own_file(visit):
    users.save(visit.other.http.users_file, [replace(ADA, role=UserRole.VIEWER)])
    assert visit.ask().json()["role"] == "viewer"
    assert visit.ask("POST", CHANGE).status_code == 403


@pytest.mark.parametrize("left", [[], [User.create(ADA.name, ADA.role, "a new password")]])
def test_a_removal_or_a_new_password_ends_a_ticket_with_no_prompt(visit, left):
    with visit.watch() as websocket:
        users.save(visit.other.http.users_file, left)
        with pytest.raises(ConnectionClosed, match="1008"):
            list(websocket)
    answer = visit.ask(path="/api/ticket")
    assert (answer.status_code, answer.headers.get("www-authenticate")) == (403, None)
    assert answer.headers["access-control-allow-origin"] == visit.home.url


def test_a_provider_without_users_cannot_vouch_for_one(visit):
    with PlayedProvider(KEY).serving() as url:
        visit.ticket = visit.client.get(f"{url}/api/ticket").json()["ticket"]
    users.save(visit.other.http.users_file, [replace(ADA, name="local")])
    assert "users differ" in visit.ask(origin=url).json()["detail"]


def test_only_the_frame_may_connect_to_the_partner_and_to_nothing_else(visit):
    def get(path):
        return visit.client.get(visit.home.url + path, auth=(ADA.name, PASSWORD))

    for url in (None, "http://a; script-src *", "http://*", "http://<b>", "ftp://a", "http://é"):
        visit.home.peer = Peer(True, url)
        assert get("/partner").status_code == 404
    visit.home.peer = Peer(True, "https://Second.example:8443/")
    policy = get("/partner").headers["content-security-policy"].split("; ")
    assert policy[-2:] == [
        "frame-ancestors 'self'",
        "connect-src https://second.example:8443 wss://second.example:8443",
    ]
    assert "connect-src 'self';" in get("/").headers["content-security-policy"]
