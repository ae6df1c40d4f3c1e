"""Inputs of text: standard input and a serial port."""

import os

from sensor_node.sources.base import SourceError
from sensor_node.sources.common.options import SourceOptions
from sensor_node.sources.live.inputs import POLL_S, Chunks, LiveColumn, missing_extra
from sensor_node.sources.live.lines import LineParser

DEFAULT_BAUD = 115200
MAX_BAUD = 20_000_000
READ_BYTES = 4096  # few enough that parsing them does not keep the cycle's thread waiting
_STDIN = 0


class _TextInput:
    def __init__(self, name: str, options: SourceOptions) -> None:
        self._parser = LineParser(name, options)
        self.fs = self._parser.fs

    @property
    def columns(self) -> list[LiveColumn]:
        return self._parser.columns


class StandardInput(_TextInput):
    """Ends with its input."""

    def __init__(self, options: SourceOptions) -> None:
        super().__init__("standard input", options)

    def chunks(self) -> Chunks:
        """Read the descriptor, since a thread that waits in `sys.stdin` aborts Python's exit."""
        while data := os.read(_STDIN, READ_BYTES):
            yield self._parser.push(data)
        yield self._parser.push(b"", last=True)


class SerialPort(_TextInput):
    """`PORT[@BAUD]`. It must be there at the start, and never ends."""

    def __init__(self, address: str, options: SourceOptions) -> None:
        try:
            import serial  # type: ignore[import-untyped, unused-ignore]
        except ImportError:
            raise missing_extra("pyserial", "serial") from None
        path, at, baud = address.partition("@")
        if not path or (at and not (baud.isdecimal() and 0 < float(baud) <= MAX_BAUD)):
            raise SourceError("write serial:PORT or serial:PORT@BAUD, as serial:/dev/ttyACM0@9600")
        super().__init__(path, options)
        try:
            # Two readers of one port would each get some of its bytes.
            self._port = serial.Serial(
                path, int(baud or DEFAULT_BAUD), timeout=POLL_S, exclusive=True
            )
        except (OSError, ValueError) as error:
            raise SourceError(f"cannot open the port: {_cause(error)}") from None

    def chunks(self) -> Chunks:
        """Open the port if it was lost, and read it."""
        self._parser.skip_line()
        if not self._port.is_open:
            try:
                self._port.open()
            except Exception as error:  # a port that is half there raises termios.error too
                raise ConnectionError(_cause(error)) from None
        with self._port as port:
            while True:
                yield self._parser.push(port.read(max(1, min(port.in_waiting, READ_BYTES))))


def _cause(error: Exception) -> str:
    if isinstance(error.__context__, BlockingIOError):
        return "another program has it"
    return os.strerror(error.errno) if isinstance(error, OSError) and error.errno else str(error)
