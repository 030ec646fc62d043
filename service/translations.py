"""Keeps the translations in step with the sentences in the code and templates: `make translations`."""

from __future__ import annotations

import ast
from collections.abc import Iterator, Sequence
from pathlib import Path

from babel.messages.catalog import Catalog
from babel.messages.pofile import generate_po, read_po
from jinja2 import Environment, nodes

ROOT = Path(__file__).parents[1]
TRANSLATIONS = ROOT / "templates" / "translations"
_LITERALS = {"say": 1, "Sentence": 1, "count": 2}  # how many of a call's first arguments are wording

Forms = tuple[str, ...]  # a sentence, and then its plural if it has one
_Call = tuple[str, Sequence[object]]


def sentences(root: Path = ROOT) -> list[Forms]:
    """Each once, file by file, so that a translator meets a sentence among its neighbours."""
    calls = [call for path in sorted(root.glob("service/**/*.py")) for call in _calls_in_code(path)]
    for path in sorted(root.glob("templates/**/*")):
        if path.suffix in (".html", ".txt"):
            calls += _calls_in_template(path)
    found: dict[str, Forms] = {}
    for name, arguments in calls:
        forms = tuple(text for text in arguments[: _LITERALS[name]] if isinstance(text, str))
        if len(forms) == _LITERALS[name] and len(forms) > len(found.get(forms[0], ())):
            found[forms[0]] = forms
    return list(found.values())


def update(path: Path, wanted: Sequence[Forms]) -> int:
    """Adds new sentences untranslated and drops those no longer used. Returns how many are to translate."""
    with path.open("rb") as file:
        old = read_po(file)
    new = Catalog()
    for forms in wanted:
        key = forms if forms[1:] else forms[0]
        known = old.get(key)
        if known and known.id == key:
            new.add(key, known.string, flags=known.flags, user_comments=known.user_comments)
        else:
            new.add(key, ("", "") if forms[1:] else "")
    for message in new:
        message.flags &= {"fuzzy"}  # Babel would take "5% a month" for a format
    header = path.read_text("utf-8").partition("\n\n")[0]  # kept as it is: Babel's own carries the date
    path.write_text(f"{header}\n\n{''.join(generate_po(new, omit_header=True, width=0))}"[:-1], "utf-8")
    return sum(message.string in ("", ("", "")) for message in new)


def _calls_in_code(path: Path) -> Iterator[_Call]:
    calls = (node for node in ast.walk(ast.parse(path.read_text("utf-8"))) if isinstance(node, ast.Call))
    for call in sorted(calls, key=lambda call: (call.lineno, call.col_offset)):
        if (name := getattr(call.func, "attr", getattr(call.func, "id", ""))) in _LITERALS:
            yield name, [one.value if isinstance(one, ast.Constant) else None for one in call.args]


def _calls_in_template(path: Path) -> Iterator[_Call]:
    for call in Environment().parse(path.read_text("utf-8")).find_all(nodes.Call):
        if (name := getattr(call.node, "attr", getattr(call.node, "name", ""))) in _LITERALS:
            yield name, [one.value if isinstance(one, nodes.Const) else None for one in call.args]


if __name__ == "__main__":
    for catalogue in sorted(TRANSLATIONS.glob("*.po")):
        print(f"{catalogue.relative_to(ROOT)}: {update(catalogue, sentences())} sentences to translate")
