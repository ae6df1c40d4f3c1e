"""A real ward with users, as a browser meets it."""

from functools import partial
from http.server import SimpleHTTPRequestHandler, ThreadingHTTPServer
from threading import Thread

import httpx
import pytest

from tests.programs import eventually, fetch, free_port, pmah, started
from tests.station.browser import chromium

WARD = '[http]\nusers_file = "users"\n\n[[beds]]\nid = 1\n'

# Whether a read, and then the live feed, give the page anything.
LOOK = """async host => [
    await fetch(`http://${host}/api/beds`, { credentials: "include" }).then(r => r.ok, () => false),
    await new Promise(resolve => {
        const live = new WebSocket(`ws://${host}/api/live`);
        live.onmessage = () => resolve(true);
        live.onclose = () => resolve(false);
    }),
]"""
PAUSE = """host => fetch(`http://${host}/api/beds/1/audio-pause`,
    { method: "POST", mode: "no-cors", credentials: "include" }).then(r => r.ok, () => false)"""


@pytest.fixture
def other_site(tmp_path_factory):
    """The address of an empty page on another port."""
    handler = partial(SimpleHTTPRequestHandler, directory=tmp_path_factory.mktemp("site"))
    with ThreadingHTTPServer(("127.0.0.1", 0), handler) as server:
        Thread(target=server.serve_forever).start()
        yield f"http://127.0.0.1:{server.server_port}/"
        server.shutdown()


def test_one_log_in_opens_the_station_and_no_other_site(tmp_path, other_site):
    config, secret, port = tmp_path / "ward.toml", tmp_path / "password", free_port()
    config.write_text(WARD)
    pmah("init", "--config", config)
    pmah("users", "add", "ada", "--role", "operator", "--password-file", secret, "--config", config)
    password, host = secret.read_text().strip(), f"127.0.0.1:{port}"

    def is_paused():
        bed = httpx.get(f"http://{host}/api/beds/1", auth=("ada", password), trust_env=False)
        return bool(bed.json()["audio_paused_s"])

    with started("ward", "--config", config, "--port", port), chromium() as browser:
        eventually(lambda: fetch(port, "/healthz"), "the provider")
        context = browser.new_context(http_credentials={"username": "ada", "password": password})
        station, other = context.new_page(), context.new_page()
        station.goto(f"http://{host}/")
        assert station.evaluate(LOOK, host) == [True, True]

        other.goto(other_site)
        assert other.evaluate(LOOK, host) == [False, False]
        other.evaluate(PAUSE, host)
        assert not is_paused()
        station.evaluate(PAUSE, host)
        assert is_paused()


def test_a_ward_without_users_stays_off_the_network(tmp_path):
    (tmp_path / "ward.toml").write_text('[http]\nhost = "0.0.0.0"\n\n[[beds]]\nid = 1\n')
    pmah("init", cwd=tmp_path)
    done = pmah("provider", cwd=tmp_path)
    assert done.returncode == 1
    [line] = done.stderr.splitlines()
    assert "needs credentials" in line
