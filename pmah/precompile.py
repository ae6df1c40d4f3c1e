"""Compiles the analysis on every core. `python -m pmah.precompile` spares the first start that."""

import gc
import shutil
import sys
from collections.abc import Callable
from functools import cache

from dsp import rehearsals
from dsp.kernel import machine_code
from pmah.pool import on_all_cores

ROOM_BYTES = 8 << 20  # twice what the kernels take

_COMPILING = "pmah: compiling the analysis, which only the first start has to do"
_NOWHERE = (
    "pmah: compiling the analysis, as every start must until NUMBA_CACHE_DIR names "
    "a writable folder with room for it"
)


@cache
def precompile() -> None:
    """Put the kernels on disk, unless they are there, or there is nowhere to put them."""
    if rehearsals.are_compiled():
        return
    folder = machine_code.own_folder()
    if folder is None or shutil.disk_usage(folder).free < ROOM_BYTES:
        print(_NOWHERE, file=sys.stderr)  # other processes could not hand their work over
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
