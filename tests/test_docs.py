"""The manual keeps up with the product."""

import inspect
import pkgutil
import re
from pathlib import Path

import pytest
import typer

from service.cli.main import PANELS, _build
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


def test_the_public_python_names_exist_with_their_arguments():
    text = (ROOT / "docs/interface.md").read_text().split("## Python")[1]
    named = re.findall(r"`((?:forecasting|service)\.[\w.]+)(?:\(([^)]*)\))?`", text)
    assert len(named) > 10
    for name, arguments in named:
        found, shown = pkgutil.resolve_name(name), re.findall(r"\w+", arguments)
        assert not shown or list(inspect.signature(found).parameters)[: len(shown)] == shown, name


def test_every_command_shown_exists_with_its_flags():
    text = "\n".join(page.read_text() for page in PAGES).replace("\\\n", " ")
    shown = re.findall(r"(?:^|`)forewatch ([a-z][^`#\n]*)", text, re.MULTILINE)
    assert len(shown) > 50
    root = typer.main.get_command(_build(None))
    for line in shown:
        command, words = root, line.split()
        while words and hasattr(command, "commands"):
            command = command.commands[words.pop(0)]
        flags = {flag for one in command.params for flag in (*one.opts, *one.secondary_opts)}
        assert set(re.findall(r"(?<!\S)--[a-z][\w-]*", line)) <= {*flags, "--help"}, line
