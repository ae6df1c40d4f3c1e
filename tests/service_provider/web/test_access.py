"""The guard and the server, around a small app, through real sockets on loopback."""

import base64
import json
import socket
import ssl
import subprocess
import threading
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager

import httpx
import pytest
from fastapi import APIRouter, HTTPException, Request, WebSocket
from websockets.exceptions import ConnectionClosed, InvalidStatus
from websockets.sync.client import connect

from service_provider.web.app import station_app
from service_provider.web.guard import bounds, login, users
from service_provider.web.guard.users import User
from service_provider.web.listener import listen
from service_provider.web.settings import AccessError, Http, UserRole
from tests.needs import program
from tests.programs import eventually
from tests.service_provider.web.rig import served

NURSE = ("Zoë <b>", "a long pass:word é")
GUEST = ("guest", "another password")
PEOPLE = [
    User.create(NURSE[0], UserRole.OPERATOR, NURSE[1]),
    User.create(GUEST[0], UserRole.VIEWER, GUEST[1]),
]
ELSEWHERE = "http://elsewhere.example"

routes = APIRouter()


@routes.get("/healthz")
@routes.get("/api/beds/1/report")
async def plain(count: int = 0):
    return count


@routes.post("/change")
async def change(request: Request):
    return {"by": request.state.user, "size": len(await request.body())}


@routes.post("/numbers")
async def numbers(values: dict[str, int]):
    raise HTTPException(409, str(values))


@routes.get("/bug")
async def bug():
    raise RuntimeError("a secret")


@routes.websocket("/live")
async def live(websocket: WebSocket):
    await websocket.accept()
    await websocket.send_text(websocket.state.user)
    async for text in websocket.iter_text():
        await websocket.send_text(text)


@contextmanager
def serving(verify=True, **settings):
    http = Http(port=0, **settings)
    with (
        served(station_app("East", [routes], http), http) as url,
        httpx.Client(base_url=url, trust_env=False, verify=verify, timeout=30) as client,
    ):
        yield client


@pytest.fixture(scope="module")
def local():
    with serving(names=["Ward3.example"]) as client:
        yield client


@pytest.fixture
def users_file(tmp_path, monkeypatch):
    monkeypatch.setattr(login, "PENALTY_S", 0)
    monkeypatch.setattr(login, "REREAD_S", 0.01)
    users.save(tmp_path / "users", PEOPLE)
    return tmp_path / "users"


@pytest.fixture
def guarded(users_file):
    with serving(users_file=users_file) as client:
        yield client


@pytest.fixture
def hashed(monkeypatch):
    """The passwords that were put through the slow hash."""
    passwords, check = [], User.has_password
    monkeypatch.setattr(User, "has_password", lambda u, p: passwords.append(p) or check(u, p))
    return passwords


def dial(client):
    return socket.create_connection(("127.0.0.1", client.base_url.port), timeout=30)


def watch(client, auth=None, host="127.0.0.1", **options):
    headers = {"Authorization": b"Basic " + base64.b64encode(":".join(auth or ()).encode())}
    return connect(
        f"ws://{host}:{client.base_url.port}/live",
        sock=dial(client),
        additional_headers={k: v.decode() for k, v in headers.items()} if auth else None,
        **options,
    )


def refusal_of_watch(client, **options):
    with pytest.raises(InvalidStatus) as refusal, watch(client, **options):
        pass
    return refusal.value.response.status_code


def test_loopback_needs_no_credentials(local):
    assert local.get("/api/session").json() == {"ward": "East", "user": "local", "role": "operator"}
    assert local.post("/change", content=b"abc").json() == {"by": "local", "size": 3}


@pytest.mark.parametrize("host", ["localhost:1", "[::1]:8400", "192.0.2.7", "WARD3.example."])
def test_the_server_answers_to_its_own_names(local, host):
    headers = {"host": host, "origin": f"http://{host}", "sec-fetch-site": "same-origin"}
    assert local.post("/change", headers=headers).status_code == 200


@pytest.mark.parametrize(
    "headers",
    [
        {"host": "elsewhere.example", "origin": ELSEWHERE},
        {"host": "localhost.elsewhere.example"},
        {"host": "127.0.0.1@elsewhere.example"},
        {"origin": ELSEWHERE},
        {"origin": "null"},
        {"origin": "http://127.0.0.1:1"},
        {"sec-fetch-site": "cross-site"},
        {"sec-fetch-site": "same-site", "sec-fetch-dest": "iframe"},
    ],
)
def test_another_site_can_neither_read_nor_change(local, headers):
    for request in ("GET /", "GET /healthz", "POST /change", "OPTIONS /change"):
        answer = local.request(*request.split(), headers=headers)
        assert answer.status_code == 403
        assert "access-control-allow-origin" not in answer.headers


def test_another_site_may_link_to_the_station_alone(local):
    link = {"sec-fetch-site": "cross-site", "sec-fetch-dest": "document"}
    assert local.get("/", headers=link).status_code == 200
    assert local.get("/api/session", headers=link).status_code == 403
    assert local.post("/", headers=link).status_code == 403


def test_another_site_cannot_open_the_websocket(local, caplog):
    with watch(local, origin=f"http://127.0.0.1:{local.base_url.port}") as websocket:
        assert websocket.recv() == "local"
    assert refusal_of_watch(local, origin=ELSEWHERE) == 403
    assert refusal_of_watch(local, host="elsewhere.example") == 403
    assert "ERROR" not in caplog.text


def test_pages_cannot_be_framed_and_only_a_report_has_inline_style(local):
    station, report = (local.get(path).headers for path in ("/", "/api/beds/1/report"))
    for headers in (station, report):
        assert "frame-ancestors 'none'" in headers["content-security-policy"]
        assert headers["cache-control"] == "no-store"
    assert "unsafe" not in station["content-security-policy"]
    assert "style-src 'unsafe-inline'" in report["content-security-policy"]
    assert "script-src" not in report["content-security-policy"]


def test_sizes_are_limited(local):
    most = b"x" * bounds.MAX_BODY_BYTES
    assert local.post("/change", content=iter([most])).json()["size"] == len(most)
    assert local.post("/change", content=most + b"x").status_code == 413
    assert local.post("/change", content=iter([most, b"x"])).status_code == 413
    assert local.get("/?" + "x" * bounds.MAX_URL_BYTES).status_code == 414
    assert local.get("/", headers={"x": "x" * bounds.MAX_HEADER_BYTES}).status_code == 431
    with watch(local) as websocket:
        websocket.recv()
        websocket.send("x" * (bounds.MAX_MESSAGE_BYTES + 1))
        with pytest.raises(ConnectionClosed, match="1009"):
            websocket.recv()


def test_errors_are_short_json(local):
    long = "x" * 20_000
    answers = [
        local.get("/healthz?count=" + long[:2000]),
        local.post("/numbers", json={long: long}),
        local.post("/numbers", content=long, headers={"content-type": "application/json"}),
        local.post("/numbers", json={long: 1}),
        local.get("/station/..%2fprovider.py"),
        local.get("/bug", headers={"connection": "close"}),
    ]
    assert [answer.status_code for answer in answers] == [422, 422, 422, 409, 404, 500]
    for answer in answers:
        assert answer.json()["detail"]
        assert len(answer.text) < 500
        assert "secret" not in answer.text
    with dial(local) as connection:
        connection.sendall(b"not a request\r\n\r\n")
        head, _, body = connection.makefile("rb").read().partition(b"\r\n\r\n")
    assert head.startswith(b"HTTP/1.1 400")
    assert "not HTTP" in json.loads(body)["detail"]


def test_connections_are_limited(monkeypatch):
    monkeypatch.setattr(bounds, "MAX_CONNECTIONS", 2)
    with serving() as client, watch(client), watch(client), dial(client) as third:
        assert third.recv(12) == b"HTTP/1.1 503"


def test_a_request_that_never_arrives_is_dropped_but_a_websocket_stays(monkeypatch):
    monkeypatch.setattr(bounds, "ARRIVAL_S", 0.5)
    with (
        serving() as client,
        watch(client) as websocket,
        dial(client) as head,
        dial(client) as body,
    ):
        head.sendall(b"GET / HT")
        body.sendall(b"POST /change HTTP/1.1\r\nhost: localhost\r\ncontent-length: 5\r\n\r\nab")
        assert head.recv(12) == b""
        assert body.recv(12) == b"HTTP/1.1 408"
        websocket.send("still here")
        assert [websocket.recv(), websocket.recv()] == ["local", "still here"]


def test_with_users_all_but_health_needs_credentials(guarded):
    assert guarded.get("/healthz").status_code == 200
    for path in ("/", "/station/app.js", "/api/session", "/api/openapi.json", "/metrics"):
        answer = guarded.get(path)
        assert (answer.status_code, answer.headers["www-authenticate"][:5]) == (401, "Basic")
    for value in (b"Basic", b"Basic !", b"Basic /w==", b"Basic \xe9", b"Bearer YTpi"):
        assert guarded.get("/", headers={"authorization": value}).status_code == 401
    assert refusal_of_watch(guarded) == 401


def test_a_viewer_reads_and_an_operator_changes(guarded, hashed):
    assert guarded.get("/api/session", auth=GUEST).json()["role"] == "viewer"
    with watch(guarded, GUEST) as websocket:
        assert websocket.recv() == "guest"
    for method in ("POST", "PUT", "PATCH", "DELETE"):
        assert guarded.request(method, "/change", auth=GUEST).status_code == 403
    assert guarded.post("/change", auth=NURSE).json()["by"] == NURSE[0]
    assert guarded.post("/change", auth=NURSE, headers={"origin": ELSEWHERE}).status_code == 403
    assert hashed == [GUEST[1], NURSE[1]]


def test_wrong_credentials_are_logged_without_what_was_typed(guarded, hashed, caplog):
    assert guarded.get("/", auth=GUEST).status_code == 200
    assert guarded.get("/", auth=("guest", NURSE[1])).status_code == 401
    assert guarded.get("/", auth=("x\nforged line", GUEST[1])).status_code == 401
    assert len(hashed) == 3
    assert [r.message for r in caplog.records if r.name == login.__name__] == [
        "refused the password of 'guest' from 127.0.0.1",
        "refused the password of an unknown user from 127.0.0.1",
    ]


def test_guesses_are_turned_away_unhashed_while_known_users_work(guarded, monkeypatch):
    assert guarded.get("/", auth=NURSE).status_code == 200
    assert guarded.get("/", auth=GUEST).status_code == 200
    begun, finish = threading.Event(), threading.Event()
    monkeypatch.setattr(User, "has_password", lambda *_: begun.set() or not finish.wait())
    monkeypatch.setattr(login, "PATIENCE_S", 0.05)
    with ThreadPoolExecutor() as pool:
        first = pool.submit(guarded.get, "/", auth=("guest", "guess"))
        begun.wait()
        try:
            tries = [("guest", "other"), ("nobody", "other"), GUEST, NURSE]
            assert [guarded.get("/", auth=a).status_code for a in tries] == [429, 429, 429, 200]
        finally:
            finish.set()
        assert first.result().status_code == 401


def test_a_removed_user_loses_even_an_open_websocket(guarded, users_file):
    with watch(guarded, GUEST) as websocket:
        websocket.recv()
        users.save(users_file, PEOPLE[:1])
        with pytest.raises(ConnectionClosed, match="1008"):
            websocket.recv()
    assert guarded.get("/", auth=GUEST).status_code == 401


def test_a_damaged_file_changes_nobody_s_access(guarded, users_file, caplog):
    users_file.write_text("half a li")
    eventually(lambda: guarded.get("/", auth=GUEST).is_success and "line 1" in caplog.text)
    assert guarded.get("/").status_code == 401


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16"])
def test_the_file_reads_however_it_was_saved(users_file, encoding):
    text = "# day shift\n\n" + users_file.read_text(encoding="utf-8")
    users_file.write_text(text, encoding=encoding, newline="\r\n")
    assert list(users.load(users_file).values()) == PEOPLE


def test_unsafe_settings_are_refused_before_the_port_opens(users_file):
    with pytest.raises(AccessError, match="needs credentials"):
        listen(Http(host="0.0.0.0", port=0))
    with pytest.raises(AccessError, match="has no users"):
        listen(Http(port=0, users_file=users_file.with_name("missing")))
    users_file.chmod(0o644)
    with pytest.raises(OSError, match="chmod 600"):
        listen(Http(port=0, users_file=users_file))


def certify(folder, name, *options):
    certificate, key = folder / f"{name}.pem", folder / f"{name}.key"
    command = "req -x509 -newkey ed25519 -subj /CN=ward -addext subjectAltName=IP:127.0.0.1"
    files = ["-out", certificate, "-keyout", key]
    subprocess.run([program("openssl"), *command.split(), *files, *options], check=True)
    return certificate, key


def test_tls(tmp_path):
    certificate, key = certify(tmp_path, "ward", "-nodes")
    trust = ssl.create_default_context(cafile=certificate)
    with serving(trust, tls_certificate=certificate, tls_key=key) as client:
        for scheme, status in (("https", 200), ("http", 403)):
            origin = f"{scheme}://127.0.0.1:{client.base_url.port}"
            assert client.post("/change", headers={"origin": origin}).status_code == status


def test_bad_certificate_files_are_named(tmp_path):
    certificate, _ = certify(tmp_path, "ward", "-nodes")
    for key, cause in [
        (certify(tmp_path, "other", "-nodes")[1], "other.key is not the key of"),
        (certify(tmp_path, "locked", "-passout", "pass:secret")[1], "locked.key has a passphrase"),
        (None, "ward.pem must hold a certificate and its key"),
        (tmp_path / "missing.key", "missing.key"),
    ]:
        with pytest.raises(OSError, match=cause):
            listen(Http(port=0, tls_certificate=certificate, tls_key=key))
