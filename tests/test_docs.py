"""The docs agree with the code."""

import re

from docs.generate import FOLDER, reference


def test_the_reference_is_fresh():
    assert (FOLDER / "reference.md").read_text() == reference(), "run python -m docs.generate"


def test_every_link_leads_to_a_file_and_a_heading():
    for page in (FOLDER.parent / "README.md", *FOLDER.rglob("*.md")):
        for name, heading in re.findall(r"\]\((?!http)([^)#]*)#?([^)]*)\)", page.read_text()):
            target = page.parent / name if name else page
            assert target.exists(), (page, name)
            titles = re.findall(r"(?m)^#+ (.*)", target.read_text()) if heading else []
            assert not heading or heading in [re.sub(r"[^\w -]", "", each.lower()).replace(" ", "-") for each in titles]
