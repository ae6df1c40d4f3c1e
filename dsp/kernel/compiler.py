"""Compiles kernels, with a cache of machine code that knows when it is stale.

numba watches only a kernel's own file, yet compiles in the kernels and constants that it takes
from others. After an upgrade it would run a mixture of old and new code. Its one public hook would
change the user's caches too, so this uses private parts, of the versions that we allow.
"""

import hashlib
import re
from collections.abc import Callable
from contextlib import suppress
from functools import cache
from pathlib import Path
from typing import Any, TypeVar, cast

import numba
from numba.core.caching import FunctionCache, IndexDataCacheFile

_IMPORT = re.compile(r"^from (dsp[\w.]*) import (\([^)]*\)|.*)", re.MULTILINE)
_ROOT = Path(__file__).parents[2]
_Function = TypeVar("_Function", bound=Callable[..., Any])


def kernel(function: _Function) -> _Function:
    """Compile a function on its first call, and keep the machine code on disk if possible.

    There is no fast-math: reordered sums would make results depend on the size of a chunk.
    """
    compiled = numba.njit(error_model="numpy", nogil=True)(function)
    # This fails if neither the package nor the user's cache folder is writable.
    with suppress(RuntimeError, OSError):
        compiled._cache = _KernelCache(function)
    return cast(_Function, compiled)


class _Index(IndexDataCacheFile):  # type: ignore[misc]
    def _load_index(self) -> Any:
        """An earlier version's index may name a class that is gone, before its stamp is read."""
        try:
            return super()._load_index()
        except (AttributeError, ImportError):
            return {}


class _KernelCache(FunctionCache):  # type: ignore[misc]
    """Stamped with the kernel's file and every file of `dsp` that it imports, directly or not."""

    def __init__(self, function: Callable[..., Any]) -> None:
        super().__init__(function)
        stamp = _stamp(Path(function.__code__.co_filename))
        self._cache_file = _Index(self.cache_path, self._impl.filename_base, stamp)


@cache
def _stamp(file: Path) -> str:
    files, waiting = set(), {file}
    while waiting:
        files |= waiting
        waiting = {imported for each in waiting for imported in _read(each)[1]} - files
    return hashlib.sha256("".join(sorted(_read(each)[0] for each in files)).encode()).hexdigest()


@cache
def _read(file: Path) -> tuple[str, list[Path]]:
    """Return a file's text, and the modules of `dsp` that it imports."""
    text = file.read_text(encoding="utf-8")
    imported = []
    for module, names in _IMPORT.findall(text):
        base = _ROOT.joinpath(*module.split("."))
        imported += [base, *(base / name for name in ("__init__", *re.findall(r"\w+", names)))]
    return text, [path for stem in imported if (path := stem.with_suffix(".py")).is_file()]
