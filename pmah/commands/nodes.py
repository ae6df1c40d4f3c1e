"""`pmah provider` and `pmah sensor`: one node of a ward, on a host of its own."""

import logging
from typing import Annotated

from pmah.commands import options
from pmah.commands.output import log_events

log = logging.getLogger(__name__)


def provider(
    config: options.Config = options.DEFAULT_CONFIG,
    interface: options.Interface = None,
    cycle_ms: options.CycleMs = None,
    loss: options.Loss = None,
    port: options.Port = None,
    standby: Annotated[
        bool, options.option("standby", "Listen, and take over when the master goes silent.")
    ] = False,
    workers: options.Workers = None,
    data_dir: options.DataDir = None,
) -> None:
    """Run the Service Provider of a ward."""
    import asyncio

    from pmah.config import BedSection, load
    from pmah.errors import UsageError
    from pmah.ward import nodes, providing, watchdog
    from protocol.security.keys import WardKey
    from service_provider.front.provider import Provider
    from service_provider.front.workers import MAX_HUNG_S
    from service_provider.web.listener import listen

    settings = load(config).override(
        network={"interface": interface, "cycle_ms": cycle_ms},
        replay={"loss": loss},
        http={"port": port},
        workers=workers,
        data_dir=data_dir,
    )
    if not settings.beds:
        raise UsageError(f"{config}: the ward has no [[beds]]")
    keys = nodes.Keys.watching(settings.key_file, WardKey)
    nodes.check_network(settings)

    async def attend(front: Provider, stop: asyncio.Event) -> None:
        log.info("serving %d beds at %s", len(settings.beds), providing.url(listener))
        await front.statuses()  # it is ready once every bed has answered
        # A hung worker holds progress up until it is replaced, which is no cause for a restart.
        feeding = watchdog.feed(lambda: front.progressed_at, recent_s=MAX_HUNG_S + 2)
        await nodes.beside(feeding, stop.wait())

    with listen(settings.http) as listener:
        nodes.warm_up([BedSection(id=1)])
        providing.preload_web()
        log_events()
        providing.provide(settings, keys, listener, attend, standby=standby)


def sensor(
    bed: Annotated[int, options.option("bed", "The bed's id.", "ID")],
    config: options.Config = options.DEFAULT_CONFIG,
    source: Annotated[
        str | None,
        options.option(
            "source", "A file, a live source or 'synthetic'; else the bed's own.", "INPUT"
        ),
    ] = None,
    device: Annotated[
        int,
        options.option("device", "The id of its first device; each further one has 16 more.", "N"),
    ] = 1,
    interface: options.Interface = None,
    speed: options.Speed = None,
    duration: options.Duration = None,
    lead: options.Leads = None,
    kind: options.Kinds = None,
    fs: options.Fs = None,
    unit: options.Unit = None,
    time_unit: options.TimeUnit = None,
    decimal: options.Decimal = None,
    encoding: options.Encoding = None,
    detector: options.Detector = None,
    transients: options.Transients = None,
    loss: options.Loss = None,
) -> None:
    """Run one smart sensor of a bed, with a device for each of its signals."""
    import asyncio

    from pmah.config import load, with_options
    from pmah.errors import UsageError
    from pmah.inputs import open_acquisitions
    from pmah.ward import nodes, watchdog
    from protocol.security.keys import BedKey
    from sensor_node.sensor import Sensor

    settings = load(config).override(
        network={"interface": interface},
        replay={"speed": speed, "duration": duration, "loss": loss},
    )
    reading = options.reading(lead, kind, fs, unit, time_unit, decimal, encoding)
    chosen = options.given(source=source, detector=detector, transients=transients)
    section = with_options(settings.bed(bed), **reading, **chosen, scenario=() if source else None)
    keys = nodes.Keys.watching(settings.key_file_of(section), BedKey)
    key = keys.key
    if key.bed != bed:
        raise UsageError(f"{settings.key_file_of(section)}: wrong key: it is bed {key.bed}'s")
    nodes.check_network(settings)
    nodes.warm_up([section])
    log_events()
    signals = nodes.fitting(settings, bed, open_acquisitions(section, settings.replay.duration))
    try:
        node = Sensor(signals, key, device_id=device, speed=settings.replay.speed)
    except ValueError as error:
        raise UsageError(str(error)) from None

    async def rekey(key: BedKey) -> None:
        node.rekey(key)

    async def work(stop: asyncio.Event) -> None:
        running = node.run(settings.network.network(), stop, loss=settings.replay.loss)
        watched = nodes.beside(watchdog.feed(lambda: node.woke_at), running)
        await nodes.beside(keys.follow(rekey), watched)

    nodes.run(work)
    log.info("bed %d: sent %d samples", bed, node.device.samples_sent)
