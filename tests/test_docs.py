"""The manual keeps up with the product."""

import re
from pathlib import Path

import pytest

from service.cli.main import PANELS
from service.settings.loading import known_keys
from service.settings.schema import Settings

ROOT = Path(__file__).parent.parent
PAGES = sorted([*ROOT.glob("*.md"), *ROOT.glob("docs/**/*.md")])


def words_in_code(*pages):
    text = "".join((ROOT / "docs" / page).read_text() for page in pages)
    return {
        word
        for span in re.findall(r"`([^`\n]+)`", text)
        for word in re.findall(r"\w+", span.replace("-", "_"))
    }


def test_every_command_is_named_in_the_stable_interface():
    assert {name for commands in PANELS.values() for name in commands} <= words_in_code("interface.md")


def test_every_setting_is_documented():
    keys = {place[-1] for place in known_keys(Settings, ()) if "read" not in place[:-1]}
    assert keys - words_in_code("reference/settings.md") == set()


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_every_link_leads_somewhere(page):
    for path, anchor in re.findall(r"\]\((?!https?:)([^)#]*)#?([^)]*)\)", page.read_text()):
        target = page.parent / path if path else page
        assert target.exists(), path
        if anchor:
            headings = re.findall(r"^#+ (.+)", target.read_text(), re.MULTILINE)
            assert anchor in {
                re.sub(r"[^\w -]", "", heading.lower()).replace(" ", "-") for heading in headings
            }
