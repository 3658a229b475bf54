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
    own, read = {"_replace", "_asdict", "_fields"}, set()  # those are public in a named tuple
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


def functions(*decorators):
    for file in PACKAGE.rglob("*.py"):
        for node in nodes(file):
            if isinstance(node, ast.FunctionDef):
                names = set(map(ast.unparse, node.decorator_list))
                if not decorators or names & set(decorators):
                    yield file, node


def test_no_function_takes_more_than_eight_positional_arguments():
    assert not [f.name for _, f in functions() if len(f.args.posonlyargs + f.args.args) > 8]


def test_kernels_return_at_most_a_number():
    returned = {ast.unparse(function.returns) for _, function in functions("kernel")}
    assert "None" in returned and returned <= {"None", "int", "float", "bool"}


def test_compiled_code_uses_nothing_from_another_part():
    """The cache is renewed only when the kernel's own part of the package changes."""
    for file, function in functions("kernel", "helper", "inline", "spliced"):
        depth = len(file.relative_to(PACKAGE).parents) - 1
        imports = (n for n in nodes(file) if isinstance(n, ast.ImportFrom) and n.level > depth)
        foreign = {alias.name for node in imports for alias in node.names}
        used = {n.id for part in function.body for n in ast.walk(part) if isinstance(n, ast.Name)}
        assert not used & foreign, function.name
