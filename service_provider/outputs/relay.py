"""Has the provider's own routes answer a central station, a piece for each request.

Central asks for each piece, so no message outgrows the broker's limit, a large export waits on
disk and not in memory, and one reply to each request is all the permission that a ward needs.
"""

import asyncio
import logging
import secrets
from contextlib import suppress
from typing import TYPE_CHECKING
from urllib.parse import quote

from service_provider.nats.access import SCOPE_KEY, CentralRules
from service_provider.nats.subjects import (
    PIECE_WAIT_S,
    RELAYED_HEADERS,
    AnswerPiece,
    CommandReply,
    MoreCommand,
    RelayCommand,
)

if TYPE_CHECKING:
    from starlette.types import ASGIApp, Message, Scope

log = logging.getLogger(__name__)

MAX_ANSWERS = 64  # under way at once
MAX_PIECE_BYTES = 128 << 10  # so that vitals never wait long behind one
ENVELOPE_BYTES = 4 << 10  # of a message, apart from its piece of the body
ABANDONED_S = 15.0


class Relay:
    def __init__(self, app: "ASGIApp", rules: CentralRules) -> None:
        self._app, self._rules = app, rules
        self._answers: dict[str, _Answer] = {}
        self._tasks: set[asyncio.Task[None]] = set()

    async def obey(self, command: RelayCommand | MoreCommand, max_payload: int) -> CommandReply:
        """Reply within `PIECE_WAIT_S`, if need be with a piece that holds nothing yet."""
        if isinstance(command, MoreCommand):
            handle = command.handle
        elif len(self._answers) >= MAX_ANSWERS:
            return CommandReply(error="that ward is busy with other requests")
        else:
            handle = self._begin(command)
        if (answer := self._answers.get(handle)) is None:
            return CommandReply(error="that ward has given up its answer")
        room = (max_payload - ENVELOPE_BYTES) * 3 // 4  # in Base64
        piece = await answer.take(handle, max(1, min(room, MAX_PIECE_BYTES)))
        if piece.last:
            self._answers.pop(handle, None)
        return CommandReply(piece=piece)

    def _begin(self, command: RelayCommand) -> str:
        handle = secrets.token_hex(16)
        self._answers[handle] = _Answer(command.body)
        task = asyncio.create_task(self._run(handle, self._scope(command)))
        self._tasks.add(task)
        task.add_done_callback(self._tasks.discard)
        return handle

    async def _run(self, handle: str, scope: "Scope") -> None:
        """A route runs to its end though central has gone, so no change is left half made."""
        answer = self._answers[handle]
        try:
            await self._app(scope, answer.receive, answer.send)
        except Exception as error:
            if not answer.is_abandoned:
                log.error("a relayed request failed", exc_info=error)
        finally:
            self._answers.pop(handle, None)

    def _scope(self, command: RelayCommand) -> "Scope":
        return {
            "type": "http",
            "method": command.method,
            "scheme": "http",
            "path": command.path,
            "raw_path": quote(command.path).encode(),
            "query_string": command.query.encode(),
            "headers": [(b"content-type", b"application/json")],
            SCOPE_KEY: self._rules.caller(command.by, command.role, command.address),
        }


class _Answer:
    """The app's two ends of one request. It may send more once central has taken the last."""

    def __init__(self, request_body: bytes) -> None:
        self.is_abandoned = False
        self._request: list[Message] = [{"type": "http.request", "body": request_body}]
        self._status: int | None = None
        self._headers: dict[str, str] = {}
        self._body, self._is_whole = memoryview(b""), False
        self._offered, self._taken = asyncio.Event(), asyncio.Event()

    async def receive(self) -> "Message":
        return self._request.pop() if self._request else await asyncio.Future()

    async def send(self, message: "Message") -> None:
        if message["type"] == "http.response.start":
            headers = {k.decode("latin-1"): v.decode("latin-1") for k, v in message["headers"]}
            self._headers = {name: headers[name] for name in RELAYED_HEADERS if name in headers}
            self._status = message["status"]
            return
        self._body = memoryview(message.get("body", b""))
        self._is_whole = not message.get("more_body")
        self._offered.set()
        while self._offered.is_set():
            self._taken.clear()
            try:
                await asyncio.wait_for(self._taken.wait(), ABANDONED_S)
            except TimeoutError:
                self.is_abandoned = True
                raise

    async def take(self, handle: str, most: int) -> AnswerPiece:
        with suppress(TimeoutError):
            await asyncio.wait_for(self._offered.wait(), PIECE_WAIT_S)
        body, self._body = bytes(self._body[:most]), self._body[most:]
        if not self._body:
            self._offered.clear()
        self._taken.set()
        last = self._is_whole and not self._body
        return AnswerPiece(
            handle=handle, status=self._status, headers=self._headers, body=body, last=last
        )
