"""Posts notices as JSON. It follows no redirect and uses no proxy, and no error holds the URL."""

import asyncio
import base64
import json
import re
import ssl
from urllib.parse import unquote_to_bytes, urlsplit

import h11

from service_provider.outputs.notices import Deferred, Notice, Refused
from service_provider.outputs.settings import Webhook

FAULTS: dict[int, type[Exception]] = {  # any other status is the server's or its set-up's fault
    **dict.fromkeys((400, 413, 415, 422), Refused),
    **dict.fromkeys((404, 409, 500), Deferred),
}
MAX_TOKEN_BYTES = 8192
READ_BYTES = 4096


class WebhookDestination:
    """Opens a connection for each notice. The token is read each time, so it can be renewed."""

    def __init__(self, settings: Webhook) -> None:
        self.name = settings.name
        self._settings = settings
        self._url = urlsplit(str(settings.url))
        self._tls: ssl.SSLContext | None = None

    async def deliver(self, notice: Notice) -> None:
        body = json.dumps(notice.describe()).encode()
        headers = [
            ("Host", self._url.netloc.rpartition("@")[2]),
            ("User-Agent", "pmah"),
            ("Content-Type", "application/json"),
            ("Content-Length", str(len(body))),
            ("Idempotency-Key", notice.id),
            ("Connection", "close"),
        ]
        async with asyncio.timeout(self._settings.timeout_s):
            if credentials := await asyncio.to_thread(self._credentials):
                headers.append(("Authorization", credentials))
            status = await self._post(headers, body)
        if not 200 <= status < 300:
            raise FAULTS.get(status, OSError)(f"it answered HTTP {status}")

    async def _post(self, headers: list[tuple[str, str]], body: bytes) -> int:
        url, http = self._url, h11.Connection(h11.CLIENT)
        if url.scheme == "https" and self._tls is None:
            self._tls = await asyncio.to_thread(self._trust)
        target = f"{url.path}?{url.query}" if url.query else url.path
        port = self._settings.url.port
        reader, writer = await asyncio.open_connection(url.hostname, port, ssl=self._tls)
        try:
            writer.write(http.send(h11.Request(method="POST", target=target, headers=headers)))
            writer.write(http.send(h11.Data(body)) or b"")
            while not isinstance(event := http.next_event(), h11.Response):
                if event is h11.NEED_DATA:
                    http.receive_data(await reader.read(READ_BYTES))
            return event.status_code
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
            with path.open("rb") as file:
                content = file.read(MAX_TOKEN_BYTES + 1)
            token = content.decode(json.detect_encoding(content), "replace").strip()
            if len(content) > MAX_TOKEN_BYTES or not re.fullmatch(r"[!-~]+", token):
                raise OSError(f"{path} must hold one token, in ASCII and without spaces")
            return f"Bearer {token}"
        if self._url.username or self._url.password:
            pair = unquote_to_bytes(f"{self._url.username}:{self._url.password or ''}")
            return f"Basic {base64.b64encode(pair).decode()}"
        return None
