"""Where a sensor gets its signal. Importing this package loads nothing heavy, not even NumPy."""

from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from sensor_node.sources.base import Source


def open_source(name: str, *, lead: str | None = None) -> "Source":
    """Open a recording on this machine: a WFDB record, named with or without its extension.

    `lead` picks one signal, by its name in any case or by its index from 0. Without it, the
    first two ECG leads are read. An input that cannot be read raises `SourceError`.
    """
    from sensor_node.sources.wfdb_record import WfdbRecord

    return WfdbRecord(name, lead)
