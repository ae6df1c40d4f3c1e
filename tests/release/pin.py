"""`python -m tests.release.pin [PART...]` fills `data/` from the release, never from the checkout.

Run it when these tests learn to look at more. `files` has the release write a new record and
outbox, and is left out unless it is named.
"""

import json
import os
import re
import shutil
import subprocess
import sys
import tempfile
from pathlib import Path

import pmah
from tests.needs import ROOT
from tests.release import commands, live, names, released, stored
from tests.release.compare import shape

WIDTH = 100
CHANCE = re.compile(r"(dropped|outside_window)\.|failures\[")  # there only if something went amiss
MEDIAN = re.compile(r"intervals\.\w+_ms")  # whole only if it is of an odd number of beats


def _files(folder):
    stored.write(folder)
    commands.run("init", "--config", folder / "init" / "ward.toml")
    shutil.copyfile(folder / "init" / "ward.toml", released.DATA / "init.toml")
    return {}


def _commands(folder):
    shapes = {name: shape(output) for name, output in commands.analyses(folder).items()}
    return {"commands": commands.described(), "analyses": _certain(shapes)}


def _live(folder):
    seen = live.tour(folder)
    parts = ("provider", "central", "messages")
    shapes = {part: _certain(live.shapes(seen, part)) for part in parts}
    return {"interfaces": seen["interfaces"], **shapes}


def _certain(shapes):
    """Leave out what another run of the release might not give."""
    return {
        name: {
            path: "number" if MEDIAN.search(path) else kind
            for path, kind in paths.items()
            if not CHANCE.search(path)
        }
        for name, paths in shapes.items()
    }


PARTS = {
    "files": _files,
    "stored": stored.reopen,
    "exports": lambda folder: {"exports": stored.exported(folder)},
    "commands": _commands,
    "names": lambda folder: {"names": names.described(folder)},
    "live": _live,
}


def _text(value, indent=""):
    """Return JSON in which whatever fits on a line takes one."""
    line, inner = json.dumps(value), indent + " "
    if len(line) <= WIDTH or not isinstance(value, dict | list):
        return line
    if isinstance(value, list):
        return "[\n" + ",\n".join(inner + _text(each, inner) for each in value) + f"\n{indent}]"
    fields = (f"{inner}{json.dumps(key)}: {_text(each, inner)}" for key, each in value.items())
    return "{\n" + ",\n".join(fields) + f"\n{indent}}}"


def main(parts):
    tree = released.tree()
    if not Path(pmah.__file__).is_relative_to(tree):
        options = released.within(tree)
        options["env"]["PYTHONPATH"] += f"{os.pathsep}{ROOT}"  # for `tests` alone
        return subprocess.call([sys.executable, "-m", __spec__.name, *parts], **options)
    for part in parts or [part for part in PARTS if part != "files"]:
        with tempfile.TemporaryDirectory() as folder:
            for name, value in PARTS[part](Path(folder)).items():
                (released.DATA / f"{name}.json").write_text(_text(value) + "\n")
    return 0


if __name__ == "__main__":
    sys.exit(main(sys.argv[1:]))
