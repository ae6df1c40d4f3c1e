"""What every node needs as a program: an event loop, its keys, and checks before it starts."""

import asyncio
import gc
import logging
import multiprocessing
import signal
from collections.abc import Awaitable, Callable, Coroutine, Iterable, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Generic, TypeVar

from dsp.rehearsals import REHEARSALS
from pmah.analysis import analyze
from pmah.config import BedSection, WardConfig
from pmah.errors import UsageError
from pmah.inputs import open_acquisitions
from pmah.precompile import precompile
from protocol.device.device import joining
from protocol.io.key_files import KeyWatcher
from protocol.io.multicast import open_socket
from protocol.security.keys import Key
from protocol.stream import StreamInfo
from sensor_node.acquisition import Acquisition
from sensor_node.publisher import stream_info
from service_provider.alarms.limits import Limits

log = logging.getLogger(__name__)

T = TypeVar("T")

STOP_SIGNALS = (signal.SIGINT, signal.SIGTERM)
KEY_POLL_S = 1.0
YOUNG_OBJECTS = 20_000  # between collections; more than a round's events, which die by themselves
WARM_UP_S = 12.0  # of signal: enough to reach every stage


def run(work: Callable[[asyncio.Event], Coroutine[None, None, T]]) -> T:
    """Run `work` on the fastest event loop there is. A stop signal sets the event that it gets."""
    # Ctrl-C reaches every process at once, but only a parent knows in what order to end them.
    stop_signals = [signal.SIGTERM] if multiprocessing.parent_process() else STOP_SIGNALS

    async def until_stopped() -> T:
        stop = asyncio.Event()
        for number in stop_signals:
            asyncio.get_running_loop().add_signal_handler(number, stop.set)
        return await work(stop)

    # A full collection walks every imported module, which takes longer than a cycle.
    gc.freeze()
    gc.set_threshold(YOUNG_OBJECTS)
    with asyncio.Runner(loop_factory=_new_event_loop) as runner:
        return runner.run(until_stopped())


def _new_event_loop() -> asyncio.AbstractEventLoop:
    try:
        import uvloop
    except ImportError:
        return asyncio.new_event_loop()
    return uvloop.new_event_loop()


async def beside(chore: Coroutine[None, None, None], work: Awaitable[T]) -> T:
    """Return the result of `work`, with an endless chore running for as long as it takes."""
    async with asyncio.TaskGroup() as tasks:
        running = tasks.create_task(chore)
        result = await work
        running.cancel()
    return result


@dataclass(frozen=True)
class Keys(Generic[Key]):
    """A node's key at its start and, if it came from a file, a watch on that file."""

    key: Key
    watcher: KeyWatcher[Key] | None = None

    @classmethod
    def watching(cls, path: Path, kind: type[Key]) -> "Keys[Key]":
        watcher = KeyWatcher(path, kind)
        return cls(watcher.key, watcher)

    async def follow(self, rekey: Callable[[Key], Awaitable[object]]) -> None:
        """Hand on each new key that the file comes to hold. No cycle waits for the disk."""
        while self.watcher:
            await asyncio.sleep(KEY_POLL_S)
            if key := await asyncio.to_thread(self.watcher.poll):
                await rekey(key)


def warm_up(beds: Iterable[BedSection]) -> None:
    """Compile or load the beds' kernels now, which would otherwise stall the first cycles."""
    precompile()
    for rehearsal in REHEARSALS:
        rehearsal()
    for detector, transients in {(bed.detector, bed.transients) for bed in beds}:
        chosen = BedSection(id=1, detector=detector, transients=transients)
        analyze(open_acquisitions(chosen, WARM_UP_S), Limits())


def check_network(config: WardConfig) -> None:
    """Refuse a host that cannot carry the ward's groups."""
    open_socket(config.network.network(), config.beds[0].id).close()


def fitting(config: WardConfig, bed: int, acquisitions: Sequence[Acquisition]) -> list[Acquisition]:
    """Return the signals that a bed's cycle carries together. Only the first one has to fit."""
    timing, streams, kept = config.network.timing(), list[StreamInfo](), list[Acquisition]()
    for acquisition in acquisitions:
        info = stream_info(acquisition.source, config.replay.speed)
        try:
            timing.check([*streams, info])
            joining(0, info)
        except ValueError as error:
            if not kept:
                raise UsageError(str(error)) from None
            log.warning("bed %d: %r is left out: %s", bed, info.channels[0].name, error)
        else:
            streams.append(info)
            kept.append(acquisition)
    return kept
