import re
import runpy

import numpy as np
import pytest
from helpers import ROOT

PAGES = [ROOT / "README.md", *sorted(ROOT.glob("docs/*.md"))]


def test_the_reference_is_what_the_docstrings_give():
    writer = runpy.run_path(str(ROOT / "docs" / "write_reference.py"))
    assert writer["PAGE"].read_text("utf-8") == writer["page"](), "run docs/write_reference.py"


def test_the_readmes_first_command_prints_and_saves_what_it_says(kcub):
    readme = (ROOT / "README.md").read_text("utf-8")
    printed = kcub(re.search(r"\.venv/bin/kcub (rule .*)", readme)[1]).stdout
    assert f"```text\n{printed}```" in readme
    names = {}
    exec(re.search(r"(?s)```python\n(.*?)```", readme)[1], names)
    assert names["estimate"] == pytest.approx(np.e - 1, abs=1e-4)


def anchors(page):
    headings = re.findall(r"(?m)^#+ (.*)", page.read_text("utf-8"))
    return {re.sub(r"[^\w -]", "", heading).lower().replace(" ", "-") for heading in headings}


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    links = re.findall(r"\]\(([\w./-]*)#?([\w-]*)\)", page.read_text("utf-8"))
    assert links
    for name, anchor in links:
        target = page.parent / name if name else page
        assert target.exists(), name
        assert not anchor or anchor in anchors(target), f"{name}#{anchor}"
