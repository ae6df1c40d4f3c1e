"""What the launcher's children do, and what they say to it."""

import asyncio
import signal
import socket
import time
from dataclasses import dataclass
from multiprocessing.connection import Connection

from pmah.config import WardConfig
from pmah.ward import nodes
from protocol.keys import BedKey, WardKey
from sensor_node.acquisition import Acquisition
from sensor_node.sensor import Sensor
from service_provider.status import Json, bed_status, ward_summary

STATUS_PERIOD_S = 0.5


@dataclass(frozen=True, slots=True)
class Status:
    """From the provider: its beds as they are now."""

    beds: list[Json]


@dataclass(frozen=True, slots=True)
class Summary:
    """From the provider, as it ends."""

    totals: Json


@dataclass(frozen=True, slots=True)
class SensorEnded:
    """From a sensor as it ends, and passed on to the provider."""

    bed: int
    samples_sent: int
    planned: bool  # its input ran out; nobody stopped it


def provide(config: WardConfig, key: WardKey, listener: socket.socket, pipe: Connection) -> None:
    """Be the ward's provider."""

    async def work(stop: asyncio.Event) -> Summary:
        provider = nodes.create_provider(config, key)
        serving = asyncio.create_task(nodes.serve(provider, config, listener, stop))
        while not serving.done():
            while pipe.poll():
                provider.beds[pipe.recv().bed].retire()
            # A launcher that is suspended stops reading, and the cycle must not wait for it.
            status = Status([bed_status(bed, time.monotonic()) for bed in provider.beds.values()])
            await asyncio.to_thread(pipe.send, status)
            await asyncio.wait([serving], timeout=STATUS_PERIOD_S)
        serving.result()
        return Summary(ward_summary(provider.beds.values()))

    pipe.send(nodes.run(work, [signal.SIGTERM]))


def sense(config: WardConfig, key: BedKey, acquisition: Acquisition, pipe: Connection) -> None:
    """Be the sensor of one bed."""

    async def work(stop: asyncio.Event) -> SensorEnded:
        sensor = Sensor(acquisition, key, speed=config.replay.speed)
        await sensor.run(config.network.network(), stop, loss=config.replay.loss)
        return SensorEnded(key.bed, sensor.device.samples_sent, planned=not stop.is_set())

    pipe.send(nodes.run(work, [signal.SIGTERM]))
