"""Hands a recording to the code for its format."""

from collections.abc import Mapping

from pydantic import ValidationError

from sensor_node.sources.base import Source, SourceError, blaming
from sensor_node.sources.common.options import SourceOptions
from sensor_node.sources.opening.formats import opener_of

PHYSIONET = "physionet:"


def open_recording(name: str, given: Mapping[str, object]) -> Source:
    """Open a recording, with what the user said of it."""
    with blaming(name):
        options = _options(given)
        if name.startswith(PHYSIONET):
            from sensor_node.sources.opening.physionet import fetch

            name = str(fetch(name.removeprefix(PHYSIONET)))
        opener = opener_of(name)
    return opener(name, options)


def _options(given: Mapping[str, object]) -> SourceOptions:
    try:
        return SourceOptions.model_validate(given)
    except ValidationError as error:
        first = error.errors()[0]
        raise SourceError(f"--{str(first['loc'][0]).replace('_', '-')}: {first['msg']}") from None
