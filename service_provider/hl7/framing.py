"""MLLP, which carries one message in each frame of a TCP connection."""

import asyncio
import socket
from contextlib import suppress

START, END = b"\x0b", b"\x1c\r"
# A host that vanishes closes nothing, so the kernel asks after it: seconds, seconds and tries.
KEEPALIVE = {"TCP_KEEPIDLE": 5, "TCP_KEEPINTVL": 2, "TCP_KEEPCNT": 3}


def frame(message: bytes) -> bytes:
    return START + message + END


async def read_frame(reader: asyncio.StreamReader) -> bytes:
    """Return the next message, without what came before its start. Raises as `readuntil` does."""
    return (await reader.readuntil(END)).removesuffix(END).rpartition(START)[2]


def keep_alive(writer: asyncio.StreamWriter) -> None:
    if sock := writer.get_extra_info("socket"):
        with suppress(OSError):  # it has hung up already, which the next step finds
            sock.setsockopt(socket.SOL_SOCKET, socket.SO_KEEPALIVE, 1)
            for option in KEEPALIVE.keys() & vars(socket):
                sock.setsockopt(socket.IPPROTO_TCP, getattr(socket, option), KEEPALIVE[option])
