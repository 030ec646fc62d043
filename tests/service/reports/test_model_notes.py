import ast
from pathlib import Path

import numpy as np
import pytest

import forecasting
from forecasting import engine
from forecasting.model import History, Spec
from service.domain.errors import Sentence
from service.domain.language import Language
from service.reports.model_notes import as_sentence

PORTUGUESE = Language("pt_BR")


def written(node):
    """A literal or an f-string, with 7 in each gap."""
    parts = node.values if isinstance(node, ast.JoinedStr) else [node]
    return "".join(part.value if isinstance(part, ast.Constant) else "7" for part in parts)


def test_every_reason_that_a_model_gives_for_not_fitting_has_a_wording():
    reasons = {
        written(node.args[0]).rstrip(".")
        for path in Path(forecasting.__file__).parent.rglob("*.py")
        for node in ast.walk(ast.parse(path.read_text(encoding="utf-8")))
        if isinstance(node, ast.Call) and getattr(node.func, "id", "") == "CannotFit"
        if isinstance(node.args[0], ast.JoinedStr | ast.Constant)
    }
    assert len(reasons) > 40
    assert [reason for reason in reasons if not isinstance(as_sentence(reason), Sentence)] == []


@pytest.mark.parametrize(
    ("count", "driver", "name", "words"),
    [
        (8, None, "holt_winters", "holt_winters não pôde ser usado: precisa de"),
        (8, [0, 1] * 4, "auto", "'promo' até que o histórico seja mais longo"),
        (30, [0] * 30 + [1], "auto", "'promo' até que ele tenha variado"),
        (30, [0] * 29 + [1], "auto", "'promo' até que ele seja visto num segundo"),
        (30, [0, 0, 1] * 10, "auto", "'promo', que não ajudou"),
    ],
)
def test_a_models_note_is_told_in_portuguese_with_the_reason_inside_it(count, driver, name, words):
    drivers = {"promo": np.array(driver, float)} if driver else {}
    values = 100 + np.random.default_rng(0).normal(0, 2, count)
    notes = engine.fit(History(values, drivers=drivers), Spec(name)).notes
    told = [PORTUGUESE.tell(as_sentence(note)) for note in notes]
    assert words in " ".join(told)
    assert set(told).isdisjoint(notes)


def test_a_note_that_is_not_known_stays_as_it_is():
    assert PORTUGUESE.tell(as_sentence("Something {odd}.")) == "Something {odd}."
