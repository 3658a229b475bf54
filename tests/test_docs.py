import ast
import re
from pathlib import Path

import dask
import pytest

import sklearn_wbary

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *sorted(ROOT.glob("docs/*.md"))]
LAYERS = [
    "_compile",
    "_blocks",
    "_checks _table _archive",
    "transport flow",
    "reducers metrics _barycenter datasets",
    "surrogate model_selection",
    "_schema plotting",
    "persistence _paper",
    "_summary",
    "__main__ __init__",
]


def text(page):
    return page.read_text(encoding="utf-8")


@pytest.mark.parametrize("page", [p for p in PAGES if "```python" in text(p)], ids=lambda p: p.name)
def test_code_blocks_run(page, tmp_path, monkeypatch, request):
    monkeypatch.chdir(tmp_path)
    code = "\n".join(re.findall(r"```python\n(.*?)```", text(page), re.DOTALL))
    address = request.getfixturevalue("cluster").scheduler_address if "Client(" in code else None
    with dask.config.set({"scheduler-address": address}):
        exec(compile(code, page.name, "exec"), {"__name__": "__main__"})


@pytest.mark.parametrize("page", PAGES, ids=lambda p: p.name)
def test_links_lead_somewhere(page):
    assert page.name in text(PAGES[0]) or page == PAGES[0]
    for target, anchor in re.findall(r"\]\((?!https:)([^)#]+)#?([^)]*)\)", text(page)):
        assert (page.parent / target).exists()
        if anchor:
            headings = re.findall(r"^#+ (.*)", text(page.parent / target), re.MULTILINE)
            assert anchor in [re.sub(r"[^\w-]", "", h.lower().replace(" ", "-")) for h in headings]


def test_every_public_name_is_listed_and_has_an_example():
    listed = text(ROOT / "docs" / "api.md")
    for name in sklearn_wbary.__all__:
        found = getattr(sklearn_wbary, name)
        members = {member: getattr(found, member) for member in getattr(found, "__all__", ())}
        for member, value in (members or {name: found}).items():
            assert f"`{member}`" in listed
            assert not callable(value) or ">>>" in value.__doc__


def test_imports_run_one_way():
    level = {name: i for i, names in enumerate(LAYERS) for name in names.split()}
    package = Path(sklearn_wbary.__file__).parent
    for path in package.rglob("*.py"):
        parts = path.relative_to(package).with_suffix("").parts
        for node in ast.walk(ast.parse(text(path))):
            if isinstance(node, ast.ImportFrom) and node.level == len(parts):
                for name in [node.module] if node.module else [alias.name for alias in node.names]:
                    assert level[name.split(".")[0]] < level[parts[0]], path
