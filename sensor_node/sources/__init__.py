"""Where a sensor gets its signal. Importing this package loads nothing heavy, not even NumPy."""

from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from sensor_node.sources.base import Source


def open_source(name: str, *, lead: str | None = None, **reading: Any) -> "Source":
    """Open the ECG of a recording: WFDB, EDF, BDF, NumPy or text, or `physionet:DATABASE/RECORD`.

    `lead` picks one signal, by its name in any case or by its index from 0. Without it, the
    first two ECG leads are read. The other keywords are the fields of `SourceOptions`. An input
    that cannot be read raises `SourceError`.
    """
    from sensor_node.sources.opening.recordings import open_ecg

    return open_ecg(name, {"lead": lead, **reading})


def expand(name: str) -> list[str]:
    """Return the recordings in a folder, each once and in order; for any other name, `[name]`."""
    from sensor_node.sources.opening.folders import recordings_in

    return recordings_in(name)
