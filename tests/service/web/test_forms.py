import pytest

from service.domain.language import Language
from service.web import languages
from service.web.forms import Form, Mistake


def read(text, code="en"):
    return Form({"n": text}, Language(code)).numbers("n")


@pytest.mark.parametrize(
    ("text", "code", "numbers"),
    [
        ("1,234.5", "en", [1234.5]),
        ("1.234,5", "pt_BR", [1234.5]),
        ("1,234", "en", [1234]),
        ("1.234", "pt_BR", [1234]),
        ("0.125", "en", [0.125]),
        ("1.2340", "en", [1.234]),
        (" −5\r\n+7\r\n", "en", [-5, 7]),
    ],
)
def test_numbers_are_read_in_the_pages_language(text, code, numbers):
    assert read(text, code) == numbers


@pytest.mark.parametrize(
    "text",
    ["1,5", "1.234", "1.234,5", "0,125", "12,34,567", "1 2", "1\n\n2", "", "nan", "1e5", "5%", "9" * 400],
)
def test_a_number_that_might_be_misread_is_refused(text):
    with pytest.raises(Mistake):
        read(text)


@pytest.mark.parametrize(
    ("switch", "browser", "chosen"),
    [
        ("en", "pt-BR", "en"),
        ("", "de, en;q=0.5, pt-PT;q=0.8", "pt_BR"),
        ("unknown", "en-US,pt", "en"),
        ("", "de, en;q=0, *;q=x", "the settings'"),
    ],
)
def test_the_language_is_the_switchs_then_the_browsers_then_the_settings(
    monkeypatch, switch, browser, chosen
):
    monkeypatch.setattr(languages, "CODES", ("en", "pt_BR"))
    assert languages.choose_language(switch, browser, "the settings'") == chosen
