"""What import-linter cannot see."""

import ast
import re
from pathlib import Path

import pytest

import sklearn_wbary

PACKAGE = Path(sklearn_wbary.__file__).parent
PARTS = [p for p in sorted(PACKAGE.iterdir()) if p.suffix == ".py" or (p / "__init__.py").exists()]


def nodes(part):
    for file in [part] if part.is_file() else part.rglob("*.py"):
        yield from ast.walk(ast.parse(file.read_text(encoding="utf-8")))


@pytest.mark.parametrize("part", PARTS, ids=lambda part: part.name)
def test_a_part_reads_only_its_own_private_attributes(part):
    own, read = {"_replace", "_asdict"}, set()  # those two are public in a named tuple
    for node in nodes(part):
        if isinstance(node, ast.FunctionDef):
            own.add(node.name)
        elif isinstance(node, ast.AnnAssign) and isinstance(node.target, ast.Name):
            own.add(node.target.id)
        elif isinstance(node, ast.Attribute) and re.match("_[a-z]", node.attr):
            (own if ast.unparse(node.value) == "self" else read).add(node.attr)
    assert read <= own


def test_only_reducers_ask_for_a_reducers_class():
    for part in PARTS:
        asked = [ast.unparse(n) for n in nodes(part) if isinstance(n, ast.Call)]
        found = [call for call in asked if re.match(r"isinstance\(.*Reducer", call)]
        assert bool(found) == (part.name == "reducers"), found
