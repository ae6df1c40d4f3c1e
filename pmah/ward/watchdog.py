"""Tells whoever runs a node that it is making progress, and says nothing when it is not.

systemd is told as in sd_notify(3). For a container's health check, a file is touched.
"""

import asyncio
import logging
import os
import socket
import time
from collections.abc import Callable
from pathlib import Path

log = logging.getLogger(__name__)

PERIOD_S = 1.0
RECENT_S = 2.0


async def feed(progressed_at: Callable[[], float], recent_s: float = RECENT_S) -> None:
    """Say that the node is ready at its first progress, and alive while its last is recent."""
    address, file = os.environ.get("NOTIFY_SOCKET"), os.environ.get("PMAH_HEARTBEAT_FILE")
    message, failing = b"READY=1\nWATCHDOG=1", False
    while address or file:
        if time.monotonic() - progressed_at() < recent_s:
            try:
                if address:
                    _notify(address, message)
                    message = b"WATCHDOG=1"
                if file:
                    await asyncio.to_thread(Path(file).touch)  # no cycle waits for the disk
            except OSError as error:
                if not failing:
                    log.warning("cannot feed the watchdog: %s", error)
                failing = True
            else:
                failing = False
        await asyncio.sleep(PERIOD_S)


def _notify(address: str, message: bytes) -> None:
    with socket.socket(socket.AF_UNIX, socket.SOCK_DGRAM) as sock:
        sock.setblocking(False)
        sock.sendto(message, f"\0{address[1:]}" if address.startswith("@") else address)
