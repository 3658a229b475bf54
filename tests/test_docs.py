import re
from pathlib import Path

import dask
import manual
import pytest

import sklearn_wbary

ROOT = Path(__file__).parents[1]
INCLUDING = "index", "changelog"  # pages that only include a file of the root
PAGES = [
    ROOT / "README.md",
    *(p for p in sorted(ROOT.glob("docs/*.md")) if p.stem not in INCLUDING),
]
BENCHMARKS = ROOT / "benchmarks" / "README.md"


def text(page):
    return page.read_text(encoding="utf-8")


@pytest.mark.parametrize("page", [p for p in PAGES if "```python" in text(p)], ids=lambda p: p.name)
@pytest.mark.slow
@pytest.mark.filterwarnings("ignore:Z is outside")  # the tutorial shows that warning
def test_code_blocks_print_what_the_page_shows(page, tmp_path, monkeypatch, request):
    monkeypatch.chdir(tmp_path)
    uses_dask = "Client(" in text(page)
    address = request.getfixturevalue("cluster").scheduler_address if uses_dask else None
    with dask.config.set({"scheduler-address": address}):
        for printed, shown in manual.run(text(page)):
            assert manual.agree(printed, shown), f"{printed}\nis shown as\n{shown}"
    for picture in re.findall(r"\]\(pictures/(.*?)\)", text(page)):
        assert Path(picture).exists()


def test_outputs_are_compared_within_rounding():
    assert manual.agree("error  0.21% of 101", "error 0.20% of 100")
    assert not manual.agree("error 0.23%", "error 0.20%")
    assert not manual.agree("False", "True") and not manual.agree("1 2", "1")


def test_the_page_of_warnings_quotes_the_real_messages():
    files = (ROOT / "sklearn_wbary").rglob("*.py")
    source = re.sub(r'"\n\s*f?"', "", "".join(map(text, files)))  # joins the lines of a message
    for cell in re.findall(r"^\| (`.*?`) \|", text(ROOT / "docs" / "warnings.md"), re.MULTILINE):
        for message in re.findall("`(.*?)`", cell):
            assert all(part.strip() in source for part in message.split("…")), message


@pytest.mark.parametrize("page", [*PAGES, BENCHMARKS], ids=lambda p: p.name)
def test_links_lead_somewhere(page):
    assert page.name in text(PAGES[0]) or page.name == "README.md"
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


def test_the_index_of_the_benchmarks_lists_each_script_and_the_page_that_cites_it():
    pages = dict(re.findall(r"^\| `(\w+\.py)` \| \[.*\]\((.*)#", text(BENCHMARKS), re.MULTILINE))
    assert set(pages) == {script.name for script in BENCHMARKS.parent.glob("[!_]*.py")}
    for script, page in pages.items():
        assert f"benchmarks/{script}" in text(BENCHMARKS.parent / page)
