"""Imports run one way, in the order that docs/code.md gives."""

import ast
import re

import pytest

from campus_covid import paths

_TABLE = re.findall(
    r"^\| (`.*?) \|", (paths.PACKAGE.parent / "docs/code.md").read_text("utf-8"), re.M
)
LAYERS = {
    name: level
    for level, names in enumerate(_TABLE)
    for name in re.findall(r"`(\w+)(?:/|\.py)`", names)
}
PARTS = [path for path in sorted(paths.PACKAGE.iterdir()) if not path.name.startswith("__")]


def imported(path):
    """The top-level parts of the package that a file imports."""
    for node in ast.walk(ast.parse(path.read_text("utf-8"))):
        if isinstance(node, ast.Import | ast.ImportFrom):
            home = f"{node.module}." if isinstance(node, ast.ImportFrom) else ""
            for alias in node.names:
                yield from re.findall(r"^campus_covid\.(?!__)(\w+)", home + alias.name)


@pytest.mark.parametrize("part", PARTS, ids=lambda path: path.stem)
def test_a_layer_imports_only_from_those_above_it(part):
    used = {
        name for path in [part, *part.rglob("*.py")] if path.is_file() for name in imported(path)
    }
    assert {name for name in used if LAYERS[name] > LAYERS[part.stem]} == set()
