"""`pmah central`: every ward on one station."""

import logging
import time
from pathlib import Path
from typing import Annotated

from pmah.commands import options
from pmah.commands.output import log_events

log = logging.getLogger(__name__)

DEFAULT_NAME = "All wards"


def central(
    nats: Annotated[
        str | None, options.option("nats", "The broker, as nats://HOST:PORT.", "URL")
    ] = None,
    config: Annotated[
        Path | None, options.option("config", "A file with [nats] and [http].", "FILE")
    ] = None,
    port: options.Port = None,
) -> None:
    """Show the wards that publish to a NATS broker."""
    import asyncio

    from pmah.config import WardConfig, load
    from pmah.ward import nodes, providing, watchdog
    from service_provider.central.downlink import Downlink
    from service_provider.central.routes import create_app
    from service_provider.web.listener import listen
    from service_provider.web.server import serve

    settings = (load(config) if config else WardConfig()).override(
        http={"port": port}, nats=None if nats is None else {"url": nats}
    )
    downlink = Downlink(settings.nats)
    name = settings.name if "name" in settings.model_fields_set else DEFAULT_NAME

    async def work(stop: asyncio.Event) -> None:
        # That its loop turns is all its progress: a restart does not bring a broker back.
        watched = nodes.beside(watchdog.feed(time.monotonic), serve(app, listener, stop))
        await nodes.beside(downlink.run(), watched)

    with listen(settings.http) as listener:
        app = create_app(name, downlink, settings.http)
        log_events()
        log.info("serving every ward at %s", providing.url(listener))
        nodes.run(work)
