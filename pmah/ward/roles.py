"""What the launcher's children do, and what they say to it."""

import asyncio
import socket
from collections.abc import Mapping
from dataclasses import dataclass
from multiprocessing.connection import Connection

from pmah.config import WardConfig
from pmah.errors import explain
from pmah.ward import nodes, providing
from pmah.ward.child import Failure
from protocol.keys import WardKey
from sensor_node.acquisition import Acquisition
from sensor_node.sensor import Sensor
from service_provider.post import Post
from service_provider.provider import Provider
from service_provider.status import Json

STATUS_PERIOD_S = 0.5


@dataclass(frozen=True, slots=True)
class Status:
    """From a provider: its beds as they are now."""

    url: str
    beds: list[Json]
    overloaded: bool


@dataclass(frozen=True, slots=True)
class Summary:
    """From a provider, as it ends."""

    totals: Json


@dataclass(frozen=True, slots=True)
class SensorEnded:
    """From a sensor as it ends, and passed on to the providers."""

    bed: int
    samples_sent: int
    planned: bool  # its input ran out; nobody stopped it


def provide(
    config: WardConfig,
    keys: nodes.Keys[WardKey],
    listener: socket.socket,
    standby: bool,
    pipe: Connection,
) -> None:
    """Be one of the ward's providers."""
    url = providing.url(listener)
    if standby and config.data_dir:
        config = config.model_copy(update={"data_dir": config.data_dir / "standby"})

    async def attend(provider: Provider, stop: asyncio.Event) -> Summary:
        stopped = asyncio.create_task(stop.wait())
        while not stop.is_set():
            while pipe.poll():
                await provider.one(pipe.recv().bed, Post.retire)
            # A launcher that is suspended stops reading, and the provider must not wait for it.
            status = Status(url, await provider.statuses(), provider.overloaded)
            await asyncio.to_thread(pipe.send, status)
            await asyncio.wait([stopped], timeout=STATUS_PERIOD_S)
        return Summary(await provider.summary())

    pipe.send(providing.provide(config, keys, listener, attend, standby=standby))


def sense(
    config: WardConfig, keys: nodes.Keys[WardKey], beds: Mapping[int, Acquisition], pipe: Connection
) -> None:
    """Be the sensors of some beds. One that fails leaves the others running."""
    network, replay = config.network.network(), config.replay
    sensors = {
        bed: Sensor(acquisition, keys.key.bed(bed), speed=replay.speed)
        for bed, acquisition in beds.items()
    }

    async def run_one(bed: int, stop: asyncio.Event) -> None:
        try:
            await sensors[bed].run(network, stop, loss=replay.loss)
        except Exception as error:
            if (line := explain(error)) is None:
                raise
            pipe.send(Failure(line))
        else:
            pipe.send(SensorEnded(bed, sensors[bed].device.samples_sent, not stop.is_set()))

    async def rekey(key: WardKey) -> None:
        for bed, sensor in sensors.items():
            sensor.rekey(key.bed(bed))

    async def work(stop: asyncio.Event) -> None:
        await nodes.beside(keys.follow(rekey), asyncio.gather(*(run_one(b, stop) for b in sensors)))

    nodes.run(work)
