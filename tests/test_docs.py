import re
import runpy
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *sorted(ROOT.glob("docs/*.md")), ROOT / "tutorials" / "README.md"]
NEEDS_THE_READERS_OWN_FILES = ["files.md"]


def text(page):
    return page.read_text(encoding="utf-8")


def code(page):
    return "\n".join(re.findall(r"^```python\n(.*?)^```", text(page), re.M | re.S))


@pytest.mark.parametrize(
    "page",
    [page for page in PAGES if code(page) and page.name not in NEEDS_THE_READERS_OWN_FILES],
    ids=lambda page: page.name,
)
def test_the_code_on_a_page_runs(page, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    names = {}
    exec(compile(code(page), page.name, "exec"), names)
    assert "net" in names or "sample" in names


def test_links_lead_somewhere():
    for page in PAGES:
        prose = re.sub(r"```.*?```", "", text(page), flags=re.S)
        for path, anchor in re.findall(r"\]\((?!https?:)([^)#]*)#?([^)]*)\)", prose):
            target = page.parent / path if path else page
            assert target.exists(), (page.name, path)
            if anchor:
                titles = re.findall(r"^#+ (.*)", text(target), re.M)
                slugs = [re.sub(r"[^\w -]", "", title.lower()).replace(" ", "-") for title in titles]
                assert anchor in slugs, (page.name, path, anchor)


def test_the_reference_is_that_of_the_docstrings():
    page = runpy.run_path(str(ROOT / "docs" / "make_reference.py"))["page"]()
    assert page == text(ROOT / "docs" / "reference.md"), "run python docs/make_reference.py"
