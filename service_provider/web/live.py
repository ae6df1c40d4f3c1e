"""The WebSocket `/api/live`, which carries a feed to one browser."""

import asyncio
from contextlib import suppress

from fastapi import APIRouter, WebSocket, WebSocketDisconnect, status
from pydantic import BaseModel, Field, ValidationError

from service_provider.front.feed import Client, Feed

MAX_WANTED_BEDS = 64
CLOSE_PATIENCE_S = 1.0


class _Wish(BaseModel):
    """A browser's only message: the beds whose waveforms it wants from now on."""

    beds: list[str] = Field(max_length=MAX_WANTED_BEDS)


async def _attend(socket: WebSocket, feed: Feed) -> None:
    """Serve one browser until it leaves, falls behind or sends nonsense."""
    await socket.accept()
    with feed.joined() as client:
        listening = asyncio.create_task(_listen(socket, client, feed))
        others = client.deliver(socket.send_text), client.dropped.wait()
        tasks = [listening, *map(asyncio.create_task, others)]
        try:
            await asyncio.wait(tasks, return_when=asyncio.FIRST_COMPLETED)
        finally:
            for task in tasks:
                task.cancel()
        outcome, *_ = await asyncio.gather(*tasks, return_exceptions=True)
    ending = (status.WS_1013_TRY_AGAIN_LATER, "too far behind")
    if isinstance(outcome, ValidationError):
        ending = (
            status.WS_1008_POLICY_VIOLATION,
            f'send {{"beds": [{MAX_WANTED_BEDS} ids at most]}}',
        )
    with suppress(TimeoutError, RuntimeError, WebSocketDisconnect):  # it is stuck, or gone
        await asyncio.wait_for(socket.close(*ending), CLOSE_PATIENCE_S)


async def _listen(socket: WebSocket, client: Client, feed: Feed) -> None:
    while (message := await socket.receive())["type"] == "websocket.receive":
        client.wanted = frozenset(_Wish.model_validate_json(message.get("text") or "").beds)
        feed.wish_changed()


def router(feed: Feed) -> APIRouter:
    routes = APIRouter()

    @routes.websocket("/api/live")
    async def live(socket: WebSocket) -> None:
        await _attend(socket, feed)

    return routes
