"""Builds as hatchling does, and adds to a wheel the kernels' machine code.

It suits any processor of the platform, with the Python and the numba that built it. Elsewhere pmah
compiles at its first start, so the wheel installs anywhere. numba does the work: no C compiler.
"""

import os
import re
import shutil
import subprocess
import sys
import tomllib
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

from hatchling import build
from hatchling.build import (
    build_editable,
    build_sdist,
    get_requires_for_build_editable,
    get_requires_for_build_sdist,
)

__all__ = [
    "build_editable",
    "build_sdist",
    "build_wheel",
    "get_requires_for_build_editable",
    "get_requires_for_build_sdist",
    "get_requires_for_build_wheel",
]

Settings = dict[str, Any] | None

_TO_COMPILE = re.compile(r"(numba|numpy|rich|scipy)\b")


def get_requires_for_build_wheel(config_settings: Settings = None) -> list[str]:
    needs = tomllib.loads(Path("pyproject.toml").read_text("utf-8"))["project"]["dependencies"]
    own = build.get_requires_for_build_wheel(config_settings)
    return [*own, "wheel", *filter(_TO_COMPILE.match, needs)]


def build_wheel(
    wheel_directory: str, config_settings: Settings = None, metadata_directory: str | None = None
) -> str:
    from wheel.wheelfile import WheelFile

    with TemporaryDirectory() as scratch:
        name = build.build_wheel(scratch, config_settings, metadata_directory)
        tree = Path(scratch, "tree")
        with WheelFile(Path(scratch, name)) as plain:
            plain.extractall(tree)
        _compile(tree, Path(scratch, "cache"))
        with WheelFile(Path(wheel_directory, name), "w") as whole:
            whole.write_files(str(tree))
    return str(name)


def _compile(tree: Path, cache: Path) -> None:
    variables = {
        "NUMBA_CACHE_DIR": str(cache),
        "NUMBA_CPU_NAME": "generic",
        "NUMBA_CPU_FEATURES": "",
        "PYTHONPYCACHEPREFIX": str(cache),
    }
    command = [sys.executable, "-m", "pmah.precompile"]
    subprocess.run(command, cwd=tree, env=os.environ | variables, check=True)
    shipped = tree / "dsp" / "kernel" / "shipped"
    shipped.mkdir(exist_ok=True)
    for file in cache.rglob("*.kernel"):
        shutil.copy(file, shipped)
