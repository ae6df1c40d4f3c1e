"""Each way of logging in, at a real broker on loopback."""

import asyncio
import base64
import binascii
import json
import subprocess
from contextlib import contextmanager

import pytest
from cryptography.hazmat.primitives.asymmetric.ed25519 import Ed25519PrivateKey
from pydantic import ValidationError

from pmah.config import load
from service_provider.nats import credentials
from service_provider.nats.broker import Broker
from service_provider.nats.settings import Nats
from tests.needs import program
from tests.service_provider.central import rig
from tests.service_provider.outputs.rig import until

OPERATOR, ACCOUNT, USER, SEED = (ord(letter) - ord("A") << 3 for letter in "OAUS")


class Nkey:
    """One of NATS's keys, which can sign a JWT of another."""

    def __init__(self, kind):
        self._key = Ed25519PrivateKey.generate()
        self.public = self._text(bytes([kind]) + self._key.public_key().public_bytes_raw())
        self.seed = self._text(
            bytes([SEED | kind >> 5, (kind & 31) << 3]) + self._key.private_bytes_raw()
        )

    def jwt(self, subject, **claims):
        def encoded(data):
            return base64.urlsafe_b64encode(data).decode().rstrip("=")

        body = {"iss": self.public, "sub": subject.public, "nats": claims | {"version": 2}}
        parts = {"typ": "JWT", "alg": "ed25519-nkey"}, body
        signed = ".".join(encoded(json.dumps(part).encode()) for part in parts)
        return f"{signed}.{encoded(self._key.sign(signed.encode()))}"

    def _text(self, raw):
        checked = raw + binascii.crc_hqx(raw, 0).to_bytes(2, "little")
        return base64.b32encode(checked).decode().rstrip("=")


def creds(jwt, seed):
    parts = {"NATS USER JWT": jwt, "USER NKEY SEED": seed}
    return "".join(
        f"-----BEGIN {n}-----\r\n{v}\r\n------END {n}------\r\n" for n, v in parts.items()
    )


@contextmanager
def running(folder, configuration):
    broker = rig.Broker(folder / "streams", configuration)
    try:
        broker.start()
        yield f"127.0.0.1:{broker.port}"
    finally:
        broker.kill()


def connects(settings, caplog, refusal=None):
    """Try until a session begins, or until the log has a refusal."""

    async def run():
        sessions = []

        async def session(client):
            sessions.append(client)

        task = asyncio.create_task(Broker(settings, "test").keep(session))
        await until(lambda: sessions or (refusal and refusal in caplog.text))
        task.cancel()
        return bool(sessions)

    return asyncio.run(run())


def test_a_password_may_hold_any_character_as_it_is_or_encoded(tmp_path, caplog):
    users = [{"user": "east", "password": "s/e@c:r#e?t"}, {"user": "old", "password": "se%41cret"}]
    with running(tmp_path, f"authorization {json.dumps({'users': users})}") as place:
        for login in ("east:s/e@c:r#e?t", "east:s%2Fe%40c%3Ar%23e%3Ft", "old:se%41cret"):
            assert connects(Nats(url=f"nats://{login}@{place}"), caplog)
        caplog.clear()
        assert not connects(Nats(url=f"nats://east:hu/sh@{place}"), caplog, "Authorization")
    assert "hu/sh" not in caplog.text


def test_a_creds_file_is_taken_from_the_ward_files_folder(tmp_path, caplog):
    operator, system, account, user = map(Nkey, (OPERATOR, ACCOUNT, ACCOUNT, USER))
    unlimited = dict.fromkeys(("subs", "data", "payload"), -1)
    limits = unlimited | dict.fromkeys(("conn", "disk_storage", "streams", "consumer"), -1)
    accounts = {
        system.public: operator.jwt(system, type="account"),
        account.public: operator.jwt(account, type="account", limits=limits),
    }
    configuration = f"""
        operator: "{operator.jwt(operator, type="operator")}"
        system_account: {system.public}
        resolver: MEMORY
        resolver_preload: {json.dumps(accounts)}"""
    jwt, path = account.jwt(user, type="user", **unlimited), tmp_path / "east.creds"
    with running(tmp_path, configuration) as place:
        (tmp_path / "ward.toml").write_text(
            f'[nats]\nurl="nats://{place}"\ncreds_file="east.creds"'
        )
        settings = load(tmp_path / "ward.toml").nats
        path.write_text(creds(jwt, Nkey(USER).seed))
        assert not connects(settings, caplog, "Authorization")
        path.write_text(creds(jwt, user.seed))
        assert connects(settings, caplog)


def test_a_broker_that_wants_a_client_certificate_gets_it(tmp_path, caplog):
    pem, key = tmp_path / "certificate.pem", tmp_path / "key.pem"
    request = "req -x509 -nodes -newkey ed25519 -subj /CN=east -addext subjectAltName=IP:127.0.0.1"
    subprocess.run([program("openssl"), *request.split(), "-keyout", key, "-out", pem], check=True)
    files = f'cert_file: "{pem}", key_file: "{key}", ca_file: "{pem}"'
    with running(tmp_path, f"tls {{{files}, verify: true, timeout: 60}}") as place:
        trusting = {"url": f"tls://{place}", "ca_file": pem}
        assert not connects(Nats(**trusting), caplog, "trying again")
        assert connects(Nats(**trusting, tls_certificate=pem, tls_key=key), caplog)


def test_a_tls_address_is_never_used_in_clear(tmp_path, caplog):
    with running(tmp_path, "") as place:
        assert not connects(Nats(url=f"tls://{place}"), caplog, "trying again")


@pytest.mark.parametrize(
    ("setting", "content", "cause"),
    [
        ("creds_file", "", "JWT and seed"),
        ("creds_file", creds("a.b.c", "SU" + "A" * 56), "is damaged"),
        ("ca_file", "hello", "must hold certificates"),
        ("tls_certificate", "hello", "must be a certificate"),
        ("tls_certificate", None, "No such file"),
    ],
)
def test_a_bad_file_is_named_with_its_fault(tmp_path, setting, content, cause):
    if content is not None:
        (tmp_path / "bad").write_text(content)
    with pytest.raises(OSError, match=cause) as error:
        credentials.from_files(Nats(**{setting: tmp_path / "bad"}))
    assert str(tmp_path / "bad") in str(error.value)


@pytest.mark.parametrize(
    ("table", "cause"),
    [
        ({"url": "nats://east:hush/1"}, "nats://HOST:PORT"),
        ({"url": "nats://east:hush@broker", "creds_file": "a"}, "not both"),
        ({"tls_key": "a"}, "needs a tls_certificate"),
    ],
)
def test_bad_settings_name_their_cause_and_no_secret(table, cause):
    with pytest.raises(ValidationError, match=cause) as error:
        Nats(**table)
    assert "hush" not in str(error.value)
