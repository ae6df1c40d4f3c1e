"""Signals that come at their own pace. Importing this package loads nothing heavy."""

from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from sensor_node.sources.common.options import SourceOptions
    from sensor_node.sources.live.inputs import LiveInput
    from sensor_node.sources.live.source import LiveSource

_STDIN = ("-", "stdin")
_PORTS = ("serial:", "/dev/tty", "/dev/pts/", "/dev/cu.", "/dev/serial/", "/dev/rfcomm")


def is_live(name: str) -> bool:
    """Whether `name` is standard input, a serial port, an LSL stream or a Python function."""
    return name in _STDIN or name.startswith((*_PORTS, "lsl:", "python:"))


def open_live(name: str, options: "SourceOptions") -> "list[LiveSource]":
    """Start to read a live source, and wait for enough of it to fix the scales.

    It gives the ECG, if there is one, and then each other signal.
    """
    from sensor_node.sources.base import blaming
    from sensor_node.sources.live.source import LiveReader

    title = "standard input" if name in _STDIN else name
    with blaming(title):
        return LiveReader(title, _open_input(name, options), options.unit).sources


def _open_input(name: str, options: "SourceOptions") -> "LiveInput":
    from sensor_node.sources.live import function, lsl, ports

    if name in _STDIN:
        return ports.StandardInput(options)
    if name.startswith("lsl:"):
        return lsl.LslStream(name.removeprefix("lsl:"), options)
    if name.startswith("python:"):
        return function.UserFunction(name.removeprefix("python:"), options)
    return ports.SerialPort(name.removeprefix("serial:"), options)
