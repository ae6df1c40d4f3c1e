"""Compiles the analysis on every core. `python -m pmah.precompile` spares the first start that."""

import gc
import sys
from collections.abc import Callable
from functools import cache

from dsp import rehearsals
from dsp.kernel import machine_code
from pmah.pool import on_all_cores

_COMPILING = "pmah: compiling the analysis, which only the first start has to do"


@cache
def precompile() -> None:
    """Put the kernels on disk, unless they are there, or there is nowhere to put them."""
    if rehearsals.are_compiled() or not machine_code.own_folder():
        return
    print(_COMPILING, file=sys.stderr)
    parts = rehearsals.REHEARSALS
    for done, _ in enumerate(on_all_cores(_compile, parts, "compiling"), start=1):
        if not sys.stderr.isatty():
            print(f"pmah: compiled {done} of {len(parts)}", file=sys.stderr)
    rehearsals.note_compiled()


def _compile(rehearsal: Callable[[], None]) -> None:
    gc.disable()  # the compiler keeps nearly all that it makes, so collecting it is a waste
    try:
        rehearsal()
    finally:
        gc.enable()


if __name__ == "__main__":
    precompile()
