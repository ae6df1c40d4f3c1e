"""One name means one thing, in the whole of the source."""

import ast
import tomllib
from collections import defaultdict

from tests.needs import ROOT


def test_no_two_classes_share_a_name():
    project = tomllib.loads((ROOT / "pyproject.toml").read_text(encoding="utf-8"))
    homes = defaultdict(list)
    for package in project["tool"]["importlinter"]["root_packages"]:
        for path in (ROOT / package).rglob("*.py"):
            for node in ast.parse(path.read_bytes()).body:
                if isinstance(node, ast.ClassDef) and not node.name.startswith("_"):
                    homes[node.name].append(str(path.relative_to(ROOT)))
    assert "Bed" in homes
    assert {name: paths for name, paths in homes.items() if len(paths) > 1} == {}
