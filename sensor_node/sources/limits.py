"""What every source must keep to, and how it says that an input does not."""

from collections.abc import Iterator
from contextlib import contextmanager

from sensor_node.sources.base import SourceError

MIN_FS_HZ = 100
MAX_FS_HZ = 2000


def check_rate(fs: float) -> None:
    """Refuse a sampling rate that the analysis is not made for."""
    if not MIN_FS_HZ <= fs <= MAX_FS_HZ:
        raise SourceError(
            f"the sampling rate of {fs:g} Hz is outside {MIN_FS_HZ} to {MAX_FS_HZ:,} Hz"
        )


@contextmanager
def blaming(name: str) -> Iterator[None]:
    """Turn a failure to read into one printable line that starts with the input's name."""
    try:
        yield
    except SourceError as error:
        raise SourceError(_printable(f"{name}: {error}")) from None
    except OSError as error:
        cause = f"cannot read {error.filename or 'it'}: {error.strerror or error}"
        raise SourceError(_printable(f"{name}: {cause}")) from None


def _printable(text: str) -> str:
    return "".join(char if char.isprintable() else ascii(char)[1:-1] for char in text)
