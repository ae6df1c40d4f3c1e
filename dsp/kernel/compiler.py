"""Compiles kernels with numba, and no more than it must.

numba would give every kernel a wrapper for Python, optimise it and make its machine code, and then
do so again within each kernel that calls it. Here only a kernel that Python calls gets all that.
Those that it calls are its parts: they are translated once, and optimised with it.

This takes private parts of numba, of the versions that we allow.
"""

import itertools
import secrets
from collections.abc import Callable
from functools import cached_property
from typing import Any, TypeVar, cast

from numba import config, types
from numba.core.bytecode import FunctionIdentity
from numba.core.codegen import JITCodeLibrary
from numba.core.compiler import Compiler
from numba.core.registry import CPUDispatcher
from numba.extending import lower_cast

from dsp.kernel.machine_code import KernelCache

# There is no fast-math: reordered sums would make results depend on the size of a chunk.
_OPTIONS = {"nopython": True, "nogil": True, "error_model": "numpy", "no_cfunc_wrapper": True}
_Function = TypeVar("_Function", bound=Callable[..., Any])


def kernel(function: _Function) -> _Function:
    """Compile a function on its first call, and keep the machine code on disk if possible."""
    return function if config.DISABLE_JIT else cast(_Function, _Kernel(function))


class _Kernel(CPUDispatcher):  # type: ignore[misc]
    """A kernel as Python calls it."""

    def __init__(self, function: Callable[..., Any]) -> None:
        super().__init__(function, {}, _OPTIONS, _KernelCompiler)
        self._cache = KernelCache(function)

    @property
    def _numba_type_(self) -> Any:
        return types.Dispatcher(self._part)

    @cached_property
    def _part(self) -> "_Part":
        return _Part(self.py_func, {}, _OPTIONS, _PartCompiler)


class _KernelCompiler(Compiler):  # type: ignore[misc]
    def compile_extra(self, function: Callable[..., Any]) -> Any:
        """Symbols differ by a count, which must not recur in the code of another process."""
        FunctionIdentity._unique_ids = itertools.count(secrets.randbits(48))
        return super().compile_extra(function)


class _Part(CPUDispatcher):  # type: ignore[misc]
    """A kernel as other kernels call it."""

    def get_call_template(self, args: tuple[Any, ...], kws: dict[str, Any]) -> Any:
        return super().get_call_template(tuple(map(_general, args)), kws)

    def add_overload(self, result: Any) -> None:
        key = object()  # in place of the entry point, by which numba knows a function
        self.targetctx.insert_user_function(key, result.fndesc, [result.library])
        self.overloads[tuple(result.signature.args)] = result._replace(entry_point=key)


class _PartCompiler(Compiler):  # type: ignore[misc]
    def define_pipelines(self) -> Any:
        state = self.state
        state.flags.no_compile = state.flags.no_cpython_wrapper = True
        state.library = _PartLibrary(state.targetctx.codegen(), state.func_id.func_qualname)
        return super().define_pipelines()


class _PartLibrary(JITCodeLibrary):  # type: ignore[misc]
    def _optimize_final_module(self) -> None:
        """The kernel that takes it in will."""

    def _finalize_final_module(self) -> None:
        self._finalized = True


def _general(kind: Any) -> Any:
    """Forget a constant's value and a field's size, for each of which numba would compile anew."""
    if isinstance(kind, types.NestedArray):
        return types.Array(kind.dtype, kind.ndim, "C")
    return types.unliteral(kind)


@lower_cast(types.NestedArray, types.Array)  # type: ignore[untyped-decorator]
def _as_array(context: Any, builder: Any, given: Any, wanted: Any, field: Any) -> Any:
    return field
