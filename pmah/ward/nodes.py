"""A provider or a sensor as the main work of a process."""

import asyncio
import gc
import importlib
import signal
import socket
from collections.abc import Callable, Coroutine, Iterable
from typing import TypeVar

from pmah.analysis import analyze
from pmah.config import BedSection, HttpSection, WardConfig
from pmah.errors import UsageError
from pmah.inputs import open_acquisition
from protocol.keys import WardKey
from protocol.multicast import open_socket
from protocol.stream import StreamInfo
from sensor_node.acquisition import Acquisition
from service_provider.alarms.limits import Limits
from service_provider.provider import Provider

T = TypeVar("T")

STOP_SIGNALS = (signal.SIGINT, signal.SIGTERM)
WARM_UP_S = 12.0  # of signal: enough to reach every stage


def run(
    work: Callable[[asyncio.Event], Coroutine[None, None, T]],
    stop_signals: Iterable[signal.Signals] = STOP_SIGNALS,
) -> T:
    """Run `work` on the fastest event loop there is. The signals set the event that it is given."""

    async def until_stopped() -> T:
        stop = asyncio.Event()
        for number in stop_signals:
            asyncio.get_running_loop().add_signal_handler(number, stop.set)
        return await work(stop)

    # A full collection walks every imported module, which takes longer than a cycle.
    gc.freeze()
    with asyncio.Runner(loop_factory=_new_event_loop) as runner:
        return runner.run(until_stopped())


def _new_event_loop() -> asyncio.AbstractEventLoop:
    try:
        import uvloop
    except ImportError:
        return asyncio.new_event_loop()
    return uvloop.new_event_loop()


def listen(http: HttpSection) -> socket.socket:
    """Take the HTTP port, before anything starts that would have to be undone."""
    family = socket.AF_INET6 if ":" in http.host else socket.AF_INET
    try:
        return socket.create_server((http.host, http.port), family=family)
    except OSError as error:
        cause = str(error.strerror).partition(" (")[0].lower()
        raise UsageError(
            f"cannot serve HTTP on {http.host} port {http.port}: {cause}; try another --port"
        ) from None


def url(listener: socket.socket) -> str:
    """Return the address at which a listener answers."""
    host, port = listener.getsockname()[:2]
    return f"http://[{host}]:{port}" if ":" in host else f"http://{host}:{port}"


def warm_up(beds: Iterable[BedSection]) -> None:
    """Compile or load the beds' kernels now, which would otherwise stall the first cycles."""
    for detector, transients in {(bed.detector, bed.transients) for bed in beds}:
        rehearsal = BedSection(id=1, detector=detector, transients=transients)
        analyze(open_acquisition(rehearsal, WARM_UP_S), Limits())


def preload_web() -> None:
    """Import the web server before the cycles start. A sensor has no need of it."""
    importlib.import_module("service_provider.web")


def check_network(config: WardConfig) -> None:
    """Refuse a host that cannot carry the ward's groups."""
    open_socket(config.network.network(), config.beds[0].id).close()


def check_fit(config: WardConfig, acquisition: Acquisition) -> None:
    """Refuse a source that its bed's window cannot carry."""
    source = acquisition.source
    config.network.timing().check([StreamInfo(source.fs, source.channels, config.replay.speed)])


def create_provider(config: WardConfig, key: WardKey) -> Provider:
    """Build the provider. Its cycles are timed from now."""
    limits = {bed.id: config.limits_of(bed) for bed in config.beds}
    return Provider(key, config.network.timing(), limits)


async def serve(
    provider: Provider, config: WardConfig, listener: socket.socket, stop: asyncio.Event
) -> None:
    """Serve the beds and HTTP until `stop` is set."""
    from service_provider import web

    async with asyncio.TaskGroup() as tasks:
        cycles = tasks.create_task(provider.run(config.network.network(), loss=config.replay.loss))
        await web.serve(web.create_app(provider), listener, stop)
        cycles.cancel()
