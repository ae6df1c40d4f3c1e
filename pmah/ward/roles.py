"""What the launcher's children do, and what they say to it."""

import asyncio
import socket
import time
from collections.abc import Mapping, Sequence
from dataclasses import asdict, dataclass, field
from multiprocessing.connection import Connection

from pmah.config import WardConfig
from pmah.errors import explain
from pmah.ward import nodes, providing
from pmah.ward.child import Failure
from protocol.security.keys import WardKey
from sensor_node.acquisition import Acquisition
from sensor_node.sensor import Sensor
from service_provider.adt.settings import Adt
from service_provider.front.provider import Provider
from service_provider.messages.figures import BedTotals, punctuality
from service_provider.messages.requests import GetTotals, Retire
from service_provider.messages.status import BedStatus

STATUS_PERIOD_S = 0.5  # at least

Signals = Mapping[int, Sequence[Acquisition]]  # of each bed


@dataclass(frozen=True, slots=True)
class WardStatus:
    """From a provider: its beds as they are now."""

    url: str
    beds: list[BedStatus]
    overloaded: bool


@dataclass(frozen=True, slots=True)
class Summary:
    """From a provider, as it ends. The launcher adds what the sensors say that they sent."""

    beds: dict[int, BedTotals]
    samples_sent: Mapping[int, int] = field(default_factory=dict)
    labels: Mapping[int, str] = field(default_factory=dict)

    @property
    def samples_received(self) -> int:
        return sum(bed.counters.samples_received for bed in self.beds.values())

    def describe(self) -> dict[str, object]:
        beds = [
            {
                "id": bed,
                "samples_sent": self.samples_sent.get(bed),
                "samples_received": totals.counters.samples_received,
                "samples_missing": totals.counters.samples_missing,
                "beats": totals.counters.beats,
                "beats_crc32": totals.counters.beats_crc32,
                "alarms": [vars(alarm) for alarm in totals.alarms],
            }
            for bed, totals in self.beds.items()
        ]
        return {"beds": beds, **asdict(punctuality(self.beds.values()))}


@dataclass(frozen=True, slots=True)
class SensorEnded:
    """From a sensor as it ends, and passed on to the providers."""

    bed: int
    samples_sent: int  # of its first signal
    planned: bool  # all its signals ran out; nobody stopped it


def provide(
    config: WardConfig,
    keys: nodes.Keys[WardKey],
    listener: socket.socket,
    standby: bool,
    status_period_s: float,
    pipe: Connection,
) -> None:
    """Be one of the ward's providers."""
    url = providing.url(listener)
    if standby:  # the master has this machine's ADT port
        config = config.model_copy(update={"adt": Adt()})
    if standby and config.data_dir:
        config = config.model_copy(update={"data_dir": config.data_dir / "standby"})

    async def attend(provider: Provider, stop: asyncio.Event) -> Summary:
        stopped, status_at = asyncio.create_task(stop.wait()), 0.0
        while not stop.is_set():
            while pipe.poll():
                await provider.ask(pipe.recv().bed, Retire())
            if time.monotonic() >= status_at:
                status_at = time.monotonic() + status_period_s
                # A launcher that is suspended stops reading, and the provider must not wait for it.
                status = WardStatus(url, await provider.statuses(), provider.overloaded)
                await asyncio.to_thread(pipe.send, status)
            await asyncio.wait([stopped], timeout=STATUS_PERIOD_S)
        return Summary(await provider.ask_all(GetTotals()), labels=provider.plan.labels)

    pipe.send(providing.provide(config, keys, listener, attend, standby=standby))


def sense(config: WardConfig, keys: nodes.Keys[WardKey], beds: Signals, pipe: Connection) -> None:
    """Be the sensors of some beds. One that fails leaves the others running."""
    network, replay = config.network.network(), config.replay
    sensors = {
        bed: Sensor(acquisitions, keys.key.bed(bed), speed=replay.speed)
        for bed, acquisitions in beds.items()
    }

    async def run_one(bed: int, stop: asyncio.Event) -> None:
        device = sensors[bed].device
        try:
            await sensors[bed].run(network, stop, loss=replay.loss)
        except Exception as error:
            if (line := explain(error)) is None:
                raise
            pipe.send(Failure(line))
            if device.left:  # it was another signal that failed
                pipe.send(SensorEnded(bed, device.samples_sent, planned=False))
        else:
            pipe.send(SensorEnded(bed, device.samples_sent, not stop.is_set()))

    async def rekey(key: WardKey) -> None:
        for bed, sensor in sensors.items():
            sensor.rekey(key.bed(bed))

    async def work(stop: asyncio.Event) -> None:
        await nodes.beside(keys.follow(rekey), asyncio.gather(*(run_one(b, stop) for b in sensors)))

    nodes.run(work)
