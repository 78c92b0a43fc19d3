import re
import runpy
from pathlib import Path

import pytest

ROOT = Path(__file__).parent.parent
PAGES = [ROOT / "README.md", *sorted(ROOT.glob("docs/*.md"))]


def get_anchors(page):
    headings = re.findall(r"^#+ (.*)", page.read_text(), re.MULTILINE)
    return {re.sub(r"[^\w -]", "", heading.lower()).replace(" ", "-") for heading in headings}


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_every_link_leads_to_a_file_and_a_heading(page):
    for file, anchor in re.findall(r"\]\((?!http)([^)#]*)#?([^)]*)\)", page.read_text()):
        target = page.parent / file if file else page
        assert target.exists(), file
        assert not anchor or anchor in get_anchors(target), f"{file}#{anchor}"


def test_the_readme_lists_every_page():
    assert [page.name for page in PAGES[1:] if f"(docs/{page.name})" not in PAGES[0].read_text()] == []


def test_the_drawings_show_the_plans_that_their_examples_get():
    draw = runpy.run_path(str(ROOT / "docs/drawings/draw.py"))
    drawn = {name: draw["drawing"](example) for name, example in draw["examples"]().items()}
    assert drawn == {file.stem: file.read_text() for file in ROOT.glob("docs/drawings/*.svg")}


def test_the_reference_matches_the_code():
    generator = runpy.run_path(str(ROOT / "docs/generate_reference.py"))
    actual = generator["OUTPUT_PATH"].read_text(encoding="utf-8")
    assert actual == generator["build_reference"](), "docs/reference.md is stale. Run python docs/generate_reference.py"
