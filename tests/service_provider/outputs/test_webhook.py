import asyncio
import base64
import socket
import ssl
import subprocess

import pytest
import standardwebhooks
from pydantic import ValidationError

from service_provider.alarms.kinds import Kind
from service_provider.outputs.notices import Busy, Refused
from service_provider.outputs.settings import Outputs, Webhook
from service_provider.outputs.webhook import WebhookDestination
from tests.needs import program
from tests.service_provider.outputs.rig import NOTICE, http_receiver, on_a_front, until


def post(url, **settings):
    asyncio.run(WebhookDestination(Webhook(url=url, **settings)).deliver(NOTICE))


@on_a_front
async def test_a_receiver_that_comes_back_gets_all_and_no_secret_is_logged(front):
    front.log.set_level("DEBUG")
    front.admit("Zoë", 1, identifier="7", notes="private")
    with http_receiver(503, 503, 204) as server:
        settings = Outputs(webhook=[{"url": f"http://me:s%40cret@{server.address}/in?key=hush"}])
        async with front.sending(settings=settings):
            front.begin(Kind.AF, 10)
            front.end(Kind.AF, 20)
            await until(lambda: len(server.got) == 4)
    first, *_, last = server.got
    assert [each.body["event"] for each in server.got] == ["raised"] * 3 + ["ended"]
    assert {each.headers["Idempotency-Key"] for each in server.got[:3]} == {first.body["id"]}
    assert (first.path, first.headers["Authorization"]) == ("/in?key=hush", "Basic bWU6c0BjcmV0")
    assert last.body["patient"] == {"name": "Zoë", "identifier": "7", "birth_date": None}
    assert (last.body["alarm"]["id"], last.body["alarm"]["end_s"]) == ("1-af-10000", 20)
    assert (last.body["bed"], last.body["label"]) == (1, "1")
    assert "HTTP 503" in front.log.text
    assert not any(secret in front.log.text for secret in ("cret", "hush", "Zoë"))


@pytest.mark.parametrize(("status", "error"), [(307, OSError), (401, OSError), (422, Refused)])
def test_only_success_counts_and_no_redirect_is_followed(status, error):
    with http_receiver(status) as server, pytest.raises(error, match=f"HTTP {status}"):
        post(f"http://{server.address}")
    assert [each.path for each in server.got] == ["/"]


SENT = "Sun, 06 Nov 1994 08:49:37 GMT"


@pytest.mark.parametrize(
    ("headers", "wait_s"),
    [
        ({"Retry-After": "17"}, 17),
        ({"Retry-After": "Sun, 06 Nov 1994 08:50:07 GMT", "Date": SENT}, 30),
        ({"Retry-After": "Sun Nov  6 08:50:07 1994", "Date": SENT}, 30),
        *(({"Retry-After": wish}, None) for wish in (SENT, "-5", "soon", "\xb2", "")),
    ],
)
def test_retry_after_is_read_as_seconds_or_as_a_date_on_the_receivers_clock(headers, wait_s):
    with (
        http_receiver(429, headers=headers.items()) as server,
        pytest.raises(OSError, match="HTTP 429") as error,
    ):
        post(f"http://{server.address}")
    assert (error.value.wait_s if isinstance(error.value, Busy) else None) == wait_s


def test_a_probe_posts_nothing_and_finds_a_receiver_gone():
    with http_receiver(200) as server:
        destination = WebhookDestination(Webhook(url=f"http://{server.address}"))
        asyncio.run(destination.probe())
    assert not server.got
    with pytest.raises(ConnectionRefusedError):
        asyncio.run(destination.probe())


@on_a_front
async def test_a_heartbeat_is_posted_if_one_is_asked_for(front):
    with http_receiver(204) as server:
        settings = Outputs(webhook=[{"url": f"http://{server.address}", "heartbeat_s": 60}])
        async with front.sending(settings=settings):
            await until(lambda: server.got)
    body = server.got[0].body
    assert (body["event"], body["ward"], body["standby"]) == ("heartbeat", "East", False)
    assert body["id"] == server.got[0].headers["Idempotency-Key"]


def test_no_proxy_is_taken_from_the_environment(monkeypatch):
    with http_receiver(200) as server, http_receiver(200) as proxy:
        monkeypatch.setenv("http_proxy", f"http://{proxy.address}")
        monkeypatch.setenv("no_proxy", "")
        post(f"http://{server.address}")
    assert (len(server.got), len(proxy.got)) == (1, 0)


@pytest.mark.parametrize("encoding", ["ascii", "utf-8-sig", "utf-16"])
def test_the_token_comes_from_a_file_however_it_was_saved(tmp_path, encoding):
    (tmp_path / "token").write_text("abc.123\r\n", encoding)
    with http_receiver(200) as server:
        post(f"http://{server.address}", token_file=tmp_path / "token")
    assert server.got[0].headers["Authorization"] == "Bearer abc.123"


@pytest.mark.parametrize("content", ["", "a\nX-Other: b", "a" * 9000])
def test_a_bad_token_is_not_sent(tmp_path, content):
    (tmp_path / "token").write_text(content)
    with http_receiver(200) as server, pytest.raises(OSError, match="must hold one token"):
        post(f"http://{server.address}", token_file=tmp_path / "token")
    assert not server.got


def secret(filler, size=32):
    return "whsec_" + base64.b64encode(filler * size).decode()


def test_the_standards_own_library_accepts_a_signature_by_each_secret_and_no_other(tmp_path):
    (tmp_path / "secrets").write_text(f"{secret(b'a', 24)}\r\n{secret(b'b').rstrip('=')}\r\n")
    with http_receiver(200) as server:
        post(f"http://{server.address}", secret_file=tmp_path / "secrets")
        post(f"http://{server.address}")
    signed, unsigned = server.got
    headers = dict(signed.headers)
    for known in (secret(b"a", 24), secret(b"b")):
        assert standardwebhooks.Webhook(known).verify(signed.raw, headers)["id"] == NOTICE.id
    for known, body in ((secret(b"c"), signed.raw), (secret(b"b"), signed.raw + b" ")):
        with pytest.raises(standardwebhooks.WebhookVerificationError):
            standardwebhooks.Webhook(known).verify(body, headers)
    assert (headers["webhook-id"], unsigned.headers["webhook-signature"]) == (NOTICE.id, None)


@pytest.mark.parametrize("content", ["", "whsec_hush!", secret(b"a", 23), secret(b"a", 65), "é"])
def test_nothing_goes_out_unsigned_for_want_of_a_good_secret(tmp_path, content):
    (tmp_path / "secret").write_text(content)
    with http_receiver(200) as server, pytest.raises(OSError, match="24 to 64 bytes") as error:
        post(f"http://{server.address}", secret_file=tmp_path / "secret")
    assert not server.got
    assert "hush" not in str(error.value)


def test_https_needs_a_certificate_that_is_trusted(tmp_path):
    pem, tls = tmp_path / "both.pem", ssl.SSLContext(ssl.PROTOCOL_TLS_SERVER)
    request = "req -x509 -nodes -newkey ed25519 -subj /CN=pager -addext subjectAltName=IP:127.0.0.1"
    subprocess.run([program("openssl"), *request.split(), "-keyout", pem, "-out", pem], check=True)
    tls.load_cert_chain(pem)
    with http_receiver(200, tls=tls) as server:
        with pytest.raises(ssl.SSLCertVerificationError):
            post(f"https://{server.address}")
        post(f"https://{server.address}", ca_file=pem)
    assert len(server.got) == 1


def test_a_silent_receiver_times_out():
    with socket.create_server(("127.0.0.1", 0)) as silent, pytest.raises(TimeoutError):
        post(f"http://127.0.0.1:{silent.getsockname()[1]}", timeout_s=0.05)


@pytest.mark.parametrize(
    ("table", "cause"),
    [
        ({"webhook": [{"url": "ftp://me:secret@a.example"}]}, "scheme"),
        ({"webhook": [{"url": "http://a.example"}] * 2}, "its own name"),
        ({"webhook": [{"url": "http://me:secret@a.example", "token_file": "t"}]}, "not both"),
        ({"hl7": [{"host": "a.example", "rate_period_s": 0.1}]}, "at least 1"),
        ({"webhook": [{"url": "http://a.example", "heartbeat_s": 0.1}]}, "at least 1"),
    ],
)
def test_bad_settings_name_their_cause_and_no_secret(table, cause):
    with pytest.raises(ValidationError, match=cause) as error:
        Outputs(**table)
    assert "secret" not in str(error.value)
