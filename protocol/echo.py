"""Keeps a node's own datagrams, which its group loops back, from waking it."""

import contextlib
import ctypes
import socket
import struct
import sys

from protocol.envelope import ORIGIN

# From Linux's <asm-generic/socket.h> and <linux/filter.h>; Python does not name them.
_SO_ATTACH_FILTER = 26
_INSTRUCTION = struct.Struct("HBBI")  # code, how many to skip if true and if false, operand
_PROGRAM = struct.Struct("HP")
_LOAD_LENGTH, _LOAD_BYTE, _IF_AT_LEAST, _IF_EQUAL, _RETURN = 0x80, 0x30, 0x35, 0x15, 0x06
_UDP_HEADER_BYTES = 8
_DROP, _KEEP = 0, 0xFFFF  # how many bytes of the datagram to deliver


def ignore_origin(sock: socket.socket, origin: bytes) -> None:
    """Have the kernel drop the datagrams of this sender and session, in place of any earlier one.

    It only saves work: where there is no socket filter, the link drops them.
    """
    if sys.platform != "linux":
        return
    # A load past the end would drop a short datagram, which must be counted as malformed.
    tests = [(_LOAD_LENGTH, 0, _IF_AT_LEAST, _UDP_HEADER_BYTES + ORIGIN.stop)]
    for offset, value in enumerate(origin, _UDP_HEADER_BYTES + ORIGIN.start):
        tests.append((_LOAD_BYTE, offset, _IF_EQUAL, value))
    code = b""
    for done, (load, offset, compare, value) in enumerate(tests, 1):
        to_keep = 2 * (len(tests) - done) + 1
        code += _INSTRUCTION.pack(load, 0, 0, offset)
        code += _INSTRUCTION.pack(compare, 0, to_keep, value)
    code += _INSTRUCTION.pack(_RETURN, 0, 0, _DROP) + _INSTRUCTION.pack(_RETURN, 0, 0, _KEEP)
    memory = ctypes.create_string_buffer(code)
    program = _PROGRAM.pack(len(code) // _INSTRUCTION.size, ctypes.addressof(memory))
    with contextlib.suppress(OSError):
        sock.setsockopt(socket.SOL_SOCKET, _SO_ATTACH_FILTER, program)
