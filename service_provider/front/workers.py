"""The front's end of its socket to one worker."""

import asyncio
from collections import deque

from service_provider.messages.requests import BedRequest, Call, Reply, Result
from service_provider.messages.transport import MessageSocket


class WorkerLostError(ConnectionError):
    """A worker process has ended, and its beds are unwatched."""


class RequestError(RuntimeError):
    """A worker could not answer a request. Its log says why."""


class WorkerClient:
    def __init__(self, messages: MessageSocket) -> None:
        self.messages = messages
        self.overloaded = False
        self._waiting: deque[asyncio.Future[Reply]] = deque()

    async def ask(self, request: BedRequest[Result], bed: int | None = None) -> dict[int, Result]:
        """Return the result of one bed, or of each that the worker has."""
        answer: asyncio.Future[Reply] = asyncio.get_running_loop().create_future()
        self.messages.send(Call(request, bed))
        self._waiting.append(answer)
        results, self.overloaded, error = await answer
        if error:
            raise RequestError(error)
        return results

    async def listen(self) -> None:
        """Pass on the replies until cancelled, which ends the worker."""
        try:
            while (reply := await self.messages.receive()) is not None:
                if not (answer := self._waiting.popleft()).cancelled():
                    answer.set_result(reply)
        finally:
            self.messages.close()
        raise WorkerLostError("a worker of the provider has died")
