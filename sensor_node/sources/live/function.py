"""An input that a user wrote: a Python generator of samples or chunks."""

import importlib
import sys
from pathlib import Path

import numpy as np

from sensor_node.sources.base import Floats, SourceError
from sensor_node.sources.common.options import SourceOptions
from sensor_node.sources.live.inputs import Chunks, LiveColumn, choose_bare_columns, stated_rate


class UserFunction:
    """`module:function`. It ends when the function returns, and restarts when that raises."""

    def __init__(self, address: str, options: SourceOptions) -> None:
        module, _, function = address.partition(":")
        if not module or not function:
            raise SourceError("write python:MODULE:FUNCTION")
        self.fs = stated_rate(options)
        self.columns: list[LiveColumn] = []
        self._options = options
        self._width = 0
        # Last, so that no file here can stand in for a library.
        sys.path.append(str(Path.cwd()))
        try:
            self._function = getattr(importlib.import_module(module), function)
        except Exception as error:
            raise SourceError(f"cannot load it: {_describe(error)}") from None

    def chunks(self) -> Chunks:
        """Call the function. A failure before its first sample is taken for a mistake in it."""
        try:
            for item in self._function():
                yield self._rows(item)
        except Exception as error:
            raise (OSError if self.columns else SourceError)(_describe(error)) from error

    def _rows(self, item: object) -> Floats:
        values = np.array(item, np.float64)
        if not values.size:
            return np.empty((0, 0))
        if values.ndim < 2:
            values = values.reshape((1, -1) if isinstance(item, tuple) else (-1, 1))
        if not self._width:
            self._width = values.shape[1]
            self.columns = choose_bare_columns(self._width, self._options, self.fs)
        if values.shape[1:] != (self._width,):
            raise ValueError(f"it gave the shape {values.shape}, not rows of {self._width}")
        return values[:, [column.place for column in self.columns]]


def _describe(error: Exception) -> str:
    return str(error) if isinstance(error, SourceError) else f"{type(error).__name__}: {error}"
