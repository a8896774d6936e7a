"""The manual's examples run, its figures are current, and its links lead somewhere."""

import re
import shutil

import pytest
from pytest import approx

from support.shared import ROOT, shared
from xlmort_udfs import reference
from xlmort_udfs.cells import CellError
from xlmort_udfs.hosts.builtin import evaluate

PAGES = sorted([ROOT / "README.md", *ROOT.glob("docs/**/*.md")])
STEP = re.compile(r"^\| ([A-Z]+\d+) \| `(=.+)` \| (.+) \|$", re.MULTILINE)
PYTHON = re.compile(r"^```python\n(.*?)^```", re.MULTILINE | re.DOTALL)
NUMBER = re.compile(r"-?[\d,]+(?:\.(\d+))?(?=$|:)")


def pages_with(pattern):
    found = [page for page in PAGES if pattern.search(page.read_text("utf-8"))]
    return pytest.mark.parametrize("page", found, ids=lambda page: str(page.relative_to(ROOT)))


def text_of(page, folder):
    """The page, with the files that it reads put into the folder."""
    text = page.read_text("utf-8")
    if "_1x1.txt" in "".join([*PYTHON.findall(text), *(step[1] for step in STEP.findall(text))]):
        for name in ("Deaths", "Exposures"):
            shutil.copy(shared(f"data/hmd/GBRTENW/{name}_1x1.txt"), folder)
    return text


@pages_with(STEP)
def test_formulas_give_the_figures_beside_them(page, tmp_path):
    steps = STEP.findall(text_of(page, tmp_path))
    sheet = evaluate("=$A$1:$H$300", {cell: formula for cell, formula, _ in steps}, tmp_path)
    for cell, formula, shown in steps:
        found = sheet[int(cell[1:]) - 1][ord(cell[0]) - ord("A")]
        assert found not in (None, "", 0) and not isinstance(found, CellError), formula
        if number := NUMBER.match(shown):
            assert found == approx(float(number[0].replace(",", "")), abs=0.51 * 10 ** -len(number[1] or "")), formula


@pages_with(PYTHON)
def test_python_examples_run(page, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    names = {"__name__": "__main__"}
    for example in PYTHON.findall(text_of(page, tmp_path)):
        exec(example, names)
    assert len(names) > 2


def test_the_reference_is_current():
    written = {page.name: page.read_text("utf-8") for page in (ROOT / "docs/reference").iterdir()}
    assert written == reference.pages(), "run: python run.py reference"


def test_every_link_leads_somewhere_and_every_page_is_linked():
    links = {
        (page.parent / target).resolve()
        for page in PAGES
        for target in re.findall(r"\]\((?!https?:)([^)#]+)", page.read_text("utf-8"))
    }
    assert [link for link in links if not link.exists()] == []
    assert set(PAGES) - links <= {ROOT / "README.md"}
