"""Imports point down the layers, never up."""

import ast
import re
from pathlib import Path

import subgrad

LAYERS = [
    {"_types", "_core"},
    {"_inputs"},
    {"_driver", "datasets"},
    {"_model"},
    {"_blocks", "objectives", "sets", "steps"},
    {"_solvers", "_finish", "_stages"},
    {"_problems", "_distributed"},
    {"compat", "plot"},
    {"_cli", "__init__"},
    {"__main__"},
]
LEVEL = {name: level for level, names in enumerate(LAYERS) for name in names}
SOURCE = Path(__file__).parent.parent / "src" / "subgrad"


def imported(path):
    if path.suffix != ".py":
        return re.findall(r"^from subgrad\.(\w+)", path.read_text(), re.MULTILINE)
    names = []
    for node in ast.walk(ast.parse(path.read_text())):
        if isinstance(node, ast.ImportFrom | ast.Import):
            names += [f"{getattr(node, 'module', '')}.{alias.name}".lstrip(".") + "." for alias in node.names]
    parts = [name.split(".")[1] for name in names if name.startswith("subgrad.")]
    return [part if (part and part not in subgrad.__all__) or part in LEVEL else "__init__" for part in parts]


def test_imports_point_down():
    upward = []
    for path in (path for path in SOURCE.rglob("*") if path.suffix in (".py", ".pyx", ".pxd")):
        level = LEVEL[path.relative_to(SOURCE).parts[0].removesuffix(".py")]
        upward += [
            (path.relative_to(SOURCE).as_posix(), name)
            for name in imported(path)
            if LEVEL.get(name, len(LAYERS)) > level
        ]
    # The one exception: a Dask matrix is handed to its own storage, which is imported on use.
    assert upward == [("_inputs/matrices.py", "_distributed")]
