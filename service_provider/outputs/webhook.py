"""Posts notices as JSON. It follows no redirect and uses no proxy, and no error holds the URL."""

import asyncio
import base64
import json
import re
import ssl
import time
from datetime import UTC
from email.utils import parsedate_to_datetime
from pathlib import Path
from urllib.parse import unquote_to_bytes, urlsplit

import h11

from service_provider.outputs.notices import Busy, Deferred, Heartbeat, Notice, Refused
from service_provider.outputs.settings import Webhook
from service_provider.outputs.signing import secrets_in, signed_headers

FAULTS: dict[int, type[Exception]] = {  # any other status is the server's or its set-up's fault
    **dict.fromkeys((400, 413, 415, 422), Refused),
    **dict.fromkeys((404, 409, 500), Deferred),
}
MAX_SECRET_FILE_BYTES = 8192
READ_BYTES = 4096


class WebhookDestination:
    """Opens a connection for each notice. Secrets are read each time, so they can be renewed."""

    def __init__(self, settings: Webhook) -> None:
        self.name = settings.name
        self.heartbeat_s = settings.heartbeat_s
        self._settings = settings
        self._url = urlsplit(str(settings.url))
        self._tls: ssl.SSLContext | None = None

    async def deliver(self, notice: Notice) -> None:
        await self._send(notice)

    async def deliver_heartbeat(self, heartbeat: Heartbeat) -> None:
        await self._send(heartbeat)

    async def probe(self) -> None:
        """Do all that comes before a request."""
        await asyncio.to_thread(self._credentials)
        await asyncio.to_thread(self._signing_secrets)
        _, writer = await self._connect()
        writer.transport.abort()

    async def _send(self, message: Notice | Heartbeat) -> None:
        body = json.dumps(message.describe()).encode()
        headers = [
            ("Host", self._url.netloc.rpartition("@")[2]),
            ("User-Agent", "pmah"),
            ("Content-Type", "application/json"),
            ("Content-Length", str(len(body))),
            ("Idempotency-Key", message.id),
            ("Connection", "close"),
        ]
        async with asyncio.timeout(self._settings.timeout_s):
            if credentials := await asyncio.to_thread(self._credentials):
                headers.append(("Authorization", credentials))
            if secrets := await asyncio.to_thread(self._signing_secrets):
                headers += signed_headers(secrets, message.id, time.time(), body)
            response = await self._post(headers, body)
        if 200 <= (status := response.status_code) < 300:
            return
        cause = f"it answered HTTP {status}"
        if (wait_s := _retry_after_s(response)) > 0:
            raise Busy(cause, wait_s)
        raise FAULTS.get(status, OSError)(cause)

    async def _connect(self) -> tuple[asyncio.StreamReader, asyncio.StreamWriter]:
        if self._url.scheme == "https" and self._tls is None:
            self._tls = await asyncio.to_thread(self._trust)
        port = self._settings.url.port
        return await asyncio.open_connection(self._url.hostname, port, ssl=self._tls)

    async def _post(self, headers: list[tuple[str, str]], body: bytes) -> h11.Response:
        url, http = self._url, h11.Connection(h11.CLIENT)
        target = f"{url.path}?{url.query}" if url.query else url.path
        reader, writer = await self._connect()
        try:
            writer.write(http.send(h11.Request(method="POST", target=target, headers=headers)))
            writer.write(http.send(h11.Data(body)) or b"")
            while not isinstance(event := http.next_event(), h11.Response):
                if event is h11.NEED_DATA:
                    http.receive_data(await reader.read(READ_BYTES))
            return event
        except h11.ProtocolError:
            raise OSError("it gave no HTTP answer") from None
        finally:
            writer.transport.abort()

    def _trust(self) -> ssl.SSLContext:
        try:
            return ssl.create_default_context(cafile=self._settings.ca_file)
        except OSError as error:
            raise OSError(f"cannot use {self._settings.ca_file}: {error.strerror}") from None

    def _credentials(self) -> str | None:
        if path := self._settings.token_file:
            if not re.fullmatch(r"[!-~]+", token := _text_of(path)):
                raise OSError(f"{path} must hold one token, in ASCII and without spaces")
            return f"Bearer {token}"
        if self._url.username or self._url.password:
            pair = unquote_to_bytes(f"{self._url.username}:{self._url.password or ''}")
            return f"Basic {base64.b64encode(pair).decode()}"
        return None

    def _signing_secrets(self) -> list[bytes]:
        if (path := self._settings.secret_file) is None:
            return []
        try:
            return secrets_in(_text_of(path))
        except ValueError as error:
            raise OSError(f"{path} {error}") from None


def _text_of(path: Path) -> str:
    """Return a small file's text, however an editor saved it. One that is too long has none."""
    with path.open("rb") as file:
        content = file.read(MAX_SECRET_FILE_BYTES + 1)
    if len(content) > MAX_SECRET_FILE_BYTES:
        return ""
    return content.decode(json.detect_encoding(content), "replace").strip()


def _retry_after_s(response: h11.Response) -> float:
    """Return how long the receiver asks us to wait, or 0. A date is on the receiver's clock."""
    headers = dict(response.headers)
    if (wish := headers.get(b"retry-after", b"")).isdigit():
        return float(wish)
    if (until := _http_date(wish)) is None:
        return 0.0
    return until - (_http_date(headers.get(b"date", b"")) or time.time())


def _http_date(text: bytes) -> float | None:
    try:
        date = parsedate_to_datetime(text.decode("latin-1"))
        return date.replace(tzinfo=date.tzinfo or UTC).timestamp()
    except (ValueError, OverflowError):
        return None
