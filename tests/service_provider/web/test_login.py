"""A browser's cookie and the role for metrics, through real sockets on loopback."""

import time
from contextlib import contextmanager

import httpx
import pytest
from fastapi import APIRouter
from websockets.exceptions import ConnectionClosed
from websockets.sync.client import connect

from service_provider.web.app import station_app
from service_provider.web.guard import cookies, login, users
from service_provider.web.guard.users import User
from service_provider.web.settings import Http, UserRole
from tests.programs import eventually, free_port
from tests.service_provider.web import test_access
from tests.service_provider.web.rig import served

PASSWORD = "a long password"
ADA = User.create("ada", UserRole.OPERATOR, PASSWORD)
SCRAPER = User.create("prometheus", UserRole.METRICS, PASSWORD)
PAGE = {"accept": "text/html"}

metrics = APIRouter()
metrics.get("/metrics")(lambda: "up 1")


@pytest.fixture
def http(tmp_path, monkeypatch):
    monkeypatch.setattr(login, "PENALTY_S", 0)
    monkeypatch.setattr(login, "REREAD_S", 0.01)
    monkeypatch.setattr(User, "has_password", lambda _, password: password == PASSWORD)
    users.save(tmp_path / "users", [ADA, SCRAPER])
    return Http(port=free_port(), users_file=tmp_path / "users")


@contextmanager
def browser(http, recorded=None, **options):
    def record(actor, action):
        if recorded is not None:
            recorded.append((actor.user, actor.address, action))

    app = station_app("East", [metrics, test_access.routes], http, record=record)
    with served(app, http) as url, httpx.Client(base_url=url, trust_env=False, **options) as client:
        yield client


def log_in(client, name="ada", password=PASSWORD):
    return client.post("/api/login", json={"name": name, "password": password})


def test_logging_out_ends_every_copy_of_the_cookie_and_its_live_feed(http):
    recorded = []
    with browser(http, recorded) as client:
        assert log_in(client, password="wrong").status_code == 403
        given = log_in(client).headers["set-cookie"]
        assert "HttpOnly" in given
        assert "SameSite=lax" in given
        copy = {"cookie": given.partition(";")[0]}
        assert client.post("/change").json()["by"] == "ada"
        assert client.post("/change", headers={"origin": "http://127.0.0.1:1"}).status_code == 403
        with connect(f"ws://127.0.0.1:{http.port}/live", additional_headers=copy, proxy=None) as ws:
            assert ws.recv() == "ada"
            client.post("/api/logout")
            with pytest.raises(ConnectionClosed, match="1008"):
                ws.recv()
        assert client.get("/api/session", headers=copy).status_code == 401
    assert recorded == [("ada", "127.0.0.1", "log_in"), ("ada", "127.0.0.1", "log_out")]


def test_a_browser_that_has_logged_out_is_not_let_in_by_basic_but_a_program_is(http):
    with browser(http, auth=("ada", PASSWORD)) as client:
        assert "set-cookie" not in client.get("/").headers
        client.get("/", headers=PAGE)
        assert client.get("/api/session").json()["logged_in"]
        client.post("/api/logout")
        refusal = client.get("/", headers=PAGE)
        assert (refusal.status_code, "Not logged in" in refusal.text) == (401, True)
        assert "Basic" not in refusal.headers["www-authenticate"]
        client.cookies.clear()
        assert client.get("/api/session").json()["user"] == "ada"


def test_a_login_outlasts_a_restart_but_not_a_new_password(http):
    with browser(http) as client:
        log_in(client)
    with browser(http, cookies=client.cookies) as client:
        assert client.get("/api/session").status_code == 200
        users.save(http.users_file, [User("ada", ADA.role, ADA.salt, bytes(users.HASH_BYTES))])
        eventually(lambda: client.get("/api/session").status_code == 401)


def test_a_login_lapses_unless_it_is_renewed(http, monkeypatch):
    now = time.time()
    with browser(http) as client:
        log_in(client)
        for lives, status in ((0.9, 200), (1.8, 200), (2.9, 401)):
            monkeypatch.setattr(time, "time", lambda lives=lives: now + lives * cookies.LIFE_S)
            assert client.get("/api/session").status_code == status


@pytest.mark.parametrize(
    "text", ["", ".", "zz.00", "5B5D.00", cookies.Cookie.issue(ADA).signed(SCRAPER)], ids=range(5)
)
def test_a_cookie_that_is_not_the_users_own_lets_nobody_in(http, text):
    with browser(http) as client:
        answer = client.get("/api/session", headers={"cookie": f"pmah-{http.port}={text}"})
        assert (answer.status_code, answer.json()["detail"]) == (401, "log in again")


def test_the_role_for_metrics_reads_nothing_else(http):
    with browser(http, auth=("prometheus", PASSWORD)) as client:
        assert client.get("/metrics").status_code == 200
        for path in ("/", "/api/session", "/api/beds/1/report", "/api/openapi.json", "/metrics/"):
            assert client.get(path).status_code == 403
        assert client.post("/metrics").status_code == 403
        assert test_access.refusal_of_watch(client, auth=("prometheus", PASSWORD)) == 403
        assert log_in(client, "prometheus").status_code == 403
