"""The errors that a user can mend. Each prints as one line, never as a traceback."""

from protocol.timing import TimingError
from sensor_node.sources.base import SourceError


class UsageError(ValueError):
    """An option, a ward file or the state of the machine rules out what was asked."""


def explain(error: BaseException) -> str | None:
    """Return the line to print for an error, or None if it is a bug that needs its traceback."""
    from sensor_node.sensor import SensorError

    if isinstance(error, BaseExceptionGroup):
        return explain(error.exceptions[0])
    if isinstance(error, OSError) and error.filename:
        return f"{error.filename}: {error.strerror}"
    known = (UsageError, SourceError, TimingError, SensorError, OSError)
    return " ".join(str(error).splitlines()) if isinstance(error, known) else None
