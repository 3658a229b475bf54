import re
from pathlib import Path

import dask
import pytest
from eclipse_runs import write_run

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
        for number in range(3):
            Path(f"runs/{number}").mkdir(parents=True)
            write_run(Path(f"runs/{number}/CASE"), times=range(100, 700, 100))
        Path("runs/design.csv").write_text("case,viscosity\n0,2\n1,4\n2,8\n")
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


TABLE = "time (s),1.5 mm,2.5 mm\n1,0.25,0.5\n2,0.125,1\n"


@pytest.mark.parametrize(
    ("content", "encoding", "options"),
    [
        (TABLE, "utf-8-sig", {}),
        (TABLE.replace(",", "\t"), "utf-16", {}),
        (TABLE.replace(",", ";").replace(".", ",").replace("mm", "µm"), "cp1252", {"decimal": ","}),
        ("Core 7\n\n" + TABLE.replace("\n1,", "\n,,\n1,"), "utf-8", {}),
        ("Core 7,,\r\n" + TABLE.replace("\n", "\r\n"), "utf-8", {}),
        (TABLE.replace(",", ";").replace(".", ","), "utf-8", None),  # needs decimal=","
        (TABLE.replace("0.125", "n/a?"), "utf-8", None),
        (TABLE.split("\n", 1)[1], "utf-8", None),
        (TABLE.replace("2.5 mm", "0.25 cm"), "utf-8", None),
    ],
)
def test_the_recipe_reads_a_table_or_stops(content, encoding, options, tmp_path):
    blocks, names = re.findall(r"```python\n(.*?)```", text(ROOT / "docs/data.md"), re.DOTALL), {}
    exec(next(block for block in blocks if "def read_table" in block), names)
    (file := tmp_path / "table.csv").write_bytes(content.encode(encoding))
    if options is None:
        with pytest.raises(ValueError, match=r"table\.csv"):
            names["read_table"](file)
    else:
        found = [part.tolist() for part in names["read_table"](file, **options)]
        assert found == [[[0.25, 0.5], [0.125, 1]], [1.5, 2.5], [1, 2]]
