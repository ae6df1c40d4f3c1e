"""Keeps the kernels' machine code on disk, and knows when it is stale.

- A file holds one kernel, for one signature and one kind of machine. There is no index, so any
  number of processes may write at once.
- It opens with a stamp of the kernel's source, and of every file of `dsp` that it imports, directly
  or not, since their kernels and constants are compiled in.
- Code that was compiled on this machine goes before any that came in the wheel, which suits every
  processor of its platform.
"""

import hashlib
import pickle
import re
import secrets
from collections.abc import Callable, Iterable
from contextlib import suppress
from functools import cache
from importlib.util import MAGIC_NUMBER
from pathlib import Path
from typing import Any

import llvmlite
import numba
from numba.core import serialize
from numba.core.caching import CompileResultCacheImpl, NullCache
from numba.core.compiler import CompileResult
from numba.core.registry import cpu_target
from numba.core.runtime import rtsys

_SHIPPED = Path(__file__).with_name("shipped")  # which build_backend.py fills
_IMPORT = re.compile(r"^from (dsp[\w.]*) import (\([^)]*\)|.*)", re.MULTILINE)
_ROOT = Path(__file__).parents[2]


class KernelCache(NullCache):  # type: ignore[misc]
    """One kernel's machine code, as numba asks for it."""

    def __init__(self, function: Callable[..., Any]) -> None:
        self._name = f"{function.__module__}.{function.__qualname__}"
        self._source = Path(function.__code__.co_filename)
        # A function within another may have any values of that one's compiled in.
        self._is_kept = "<" not in self._name and self._source.is_file()
        if self._is_kept:
            _sources_digest(self._source)  # as imported: they may change before it is compiled

    def load_overload(self, signature: Any, context: Any) -> Any:
        if not self._is_kept or (kept := load(self._name, self._source, str(signature))) is None:
            return None
        rtsys.initialize(context)  # all that it needs: numba's own cache would load the compiler
        return CompileResult._rebuild(context, *pickle.loads(kept))

    def save_overload(self, signature: Any, result: Any) -> None:
        if self._is_kept and not result.library.has_dynamic_globals:
            save(self._name, self._source, str(signature), serialize.dumps(result._reduce()))


def load(name: str, source: Path, variant: str = "") -> bytes | None:
    """Return what was saved under a name, unless its source has changed or it is not whole."""
    triple, *_ = machine = _machine()
    for folder, made_for in ((own_folder(), machine), (_SHIPPED, (triple, "generic", ""))):
        with suppress(OSError):
            data = (folder / _file_name(name, variant, made_for)).read_bytes() if folder else b""
            stamp, _, content = data.partition(b"\n")
            if stamp == _stamp(source, content):
                return content
    return None


def save(name: str, source: Path, variant: str = "", content: bytes = b"") -> None:
    """Keep something for the next start, if there is room."""
    if folder := own_folder():
        draft = folder / f"{secrets.token_hex(8)}.tmp"
        with suppress(OSError):
            try:
                draft.write_bytes(_stamp(source, content) + b"\n" + content)
                draft.replace(folder / _file_name(name, variant, _machine()))
            finally:
                draft.unlink(missing_ok=True)


@cache
def own_folder() -> Path | None:
    """Return the first that is writable of NUMBA_CACHE_DIR, the package and the user's cache."""
    try:
        return Path(CompileResultCacheImpl(load).locator.get_cache_path())
    except RuntimeError:
        return None


def _machine() -> tuple[str, ...]:
    return tuple(cpu_target.target_context.codegen().magic_tuple())


def _file_name(name: str, variant: str, machine: Iterable[str]) -> str:
    makers = MAGIC_NUMBER, numba.__version__, llvmlite.__version__
    digest = hashlib.sha256(repr((variant, *machine, *makers)).encode())
    return f"{name}-{digest.hexdigest()[:16]}.kernel"


def _stamp(source: Path, content: bytes) -> bytes:
    return hashlib.sha256(_sources_digest(source) + content).hexdigest().encode()


@cache
def _sources_digest(source: Path) -> bytes:
    files, waiting = set(), {source}
    while waiting:
        files |= waiting
        waiting = {imported for each in waiting for imported in _read(each)[1]} - files
    return hashlib.sha256("".join(sorted(_read(each)[0] for each in files)).encode()).digest()


@cache
def _read(file: Path) -> tuple[str, list[Path]]:
    """Return a file's text, and the modules of `dsp` that it imports."""
    text = file.read_text(encoding="utf-8")
    imported = []
    for module, names in _IMPORT.findall(text):
        base = _ROOT.joinpath(*module.split("."))
        imported += [base, *(base / name for name in ("__init__", *re.findall(r"\w+", names)))]
    return text, [path for stem in imported if (path := stem.with_suffix(".py")).is_file()]
