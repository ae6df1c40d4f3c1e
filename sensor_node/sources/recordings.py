"""Hands a recording to its reader."""

from collections.abc import Mapping
from pathlib import Path

from pydantic import ValidationError

from sensor_node.sources.base import Source, SourceError
from sensor_node.sources.edf_record import open_edf
from sensor_node.sources.kinds import Kind, kind_of
from sensor_node.sources.limits import blaming
from sensor_node.sources.npy_record import open_npy
from sensor_node.sources.reading import Reading
from sensor_node.sources.wfdb_record import open_wfdb

PHYSIONET = "physionet:"

_READERS = {Kind.WFDB: open_wfdb, Kind.EDF: open_edf, Kind.NPY: open_npy}


def open_recording(name: str, options: Mapping[str, object]) -> Source:
    """Open a recording, with what the user said of it."""
    with blaming(name):
        reading = _reading(options)
        if name.startswith(PHYSIONET):
            from sensor_node.sources.physionet import fetch

            name = str(fetch(name.removeprefix(PHYSIONET)))
        kind = kind_of(name)
    if kind is Kind.TEXT:
        from sensor_node.sources.text import TextRecord

        return TextRecord(Path(name), reading)
    return _READERS[kind](name, reading)


def _reading(options: Mapping[str, object]) -> Reading:
    try:
        return Reading.model_validate(options)
    except ValidationError as error:
        first = error.errors()[0]
        raise SourceError(f"--{str(first['loc'][0]).replace('_', '-')}: {first['msg']}") from None
