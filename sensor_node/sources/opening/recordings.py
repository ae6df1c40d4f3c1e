"""Hands a recording to its reader."""

from collections.abc import Mapping
from pathlib import Path

from pydantic import ValidationError

from sensor_node.sources.base import Source, SourceError, blaming
from sensor_node.sources.common.options import SourceOptions
from sensor_node.sources.edf.source import open_edf
from sensor_node.sources.npy.source import open_npy
from sensor_node.sources.opening.formats import Kind, kind_of
from sensor_node.sources.wfdb.source import open_wfdb

PHYSIONET = "physionet:"

_READERS = {Kind.WFDB: open_wfdb, Kind.EDF: open_edf, Kind.NPY: open_npy}


def open_recording(name: str, given: Mapping[str, object]) -> Source:
    """Open a recording, with what the user said of it."""
    with blaming(name):
        options = _options(given)
        if name.startswith(PHYSIONET):
            from sensor_node.sources.opening.physionet import fetch

            name = str(fetch(name.removeprefix(PHYSIONET)))
        kind = kind_of(name)
    if kind is Kind.TEXT:
        from sensor_node.sources.text import TextRecord

        return TextRecord(Path(name), options)
    return _READERS[kind](name, options)


def _options(given: Mapping[str, object]) -> SourceOptions:
    try:
        return SourceOptions.model_validate(given)
    except ValidationError as error:
        first = error.errors()[0]
        raise SourceError(f"--{str(first['loc'][0]).replace('_', '-')}: {first['msg']}") from None
