"""Signals that come at their own pace. Importing this package loads nothing heavy."""

from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from sensor_node.sources.live.feed import Feed
    from sensor_node.sources.live.source import LiveSource
    from sensor_node.sources.reading import Reading

_STDIN = ("-", "stdin")
_PORTS = ("serial:", "/dev/tty", "/dev/pts/", "/dev/cu.", "/dev/serial/", "/dev/rfcomm")


def is_live(name: str) -> bool:
    """Whether `name` is standard input, a serial port, an LSL stream or a Python function."""
    return name in _STDIN or name.startswith((*_PORTS, "lsl:", "python:"))


def open_live(name: str, reading: "Reading") -> "LiveSource":
    """Start to read a live source, and wait for enough of its signal to fix the scale."""
    from sensor_node.sources.limits import blaming
    from sensor_node.sources.live.source import LiveSource

    title = "standard input" if name in _STDIN else name
    with blaming(title):
        return LiveSource(title, _open_feed(name, reading), reading.unit)


def _open_feed(name: str, reading: "Reading") -> "Feed":
    from sensor_node.sources.live import function, lsl, ports

    if name in _STDIN:
        return ports.StandardInput(reading)
    if name.startswith("lsl:"):
        return lsl.LslStream(name.removeprefix("lsl:"), reading)
    if name.startswith("python:"):
        return function.UserFunction(name.removeprefix("python:"), reading)
    return ports.SerialPort(name.removeprefix("serial:"), reading)
