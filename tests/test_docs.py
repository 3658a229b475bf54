import re
from pathlib import Path

import dask
import pytest
from eclipse_runs import write_ensemble

import sklearn_wbary

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *(p for p in sorted(ROOT.glob("docs/*.md")) if p.stem != "index")]


def text(page):
    return page.read_text(encoding="utf-8")


@pytest.mark.parametrize("page", [p for p in PAGES if "```python" in text(p)], ids=lambda p: p.name)
@pytest.mark.slow
def test_code_blocks_run(page, tmp_path, monkeypatch, request):
    monkeypatch.chdir(tmp_path)
    code = "\n".join(re.findall(r"```python\n(.*?)```", text(page), re.DOTALL))
    if "load_eclipse(" in code:  # stand-ins for the reader's own runs
        write_ensemble(Path("runs"), [2, 2.5, 3.2, 4, 5, 6, 7, 8], times=range(100, 700, 100))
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
