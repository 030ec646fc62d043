"""Brazilian Portuguese: the catalogue, local numbers and dates, and what planners then read."""

import ast
import copy
import re
import shutil
import subprocess
import sys
from datetime import date
from pathlib import Path
from string import Formatter

import httpx
import openpyxl
import pytest
from babel.messages.pofile import read_po
from browsers import served
from sites import KNOWN_SIGMA, table, text_of

from service.domain.errors import BadInput, Sentence
from service.domain.language import Language
from service.domain.periods import Calendar, Frequency
from service.intake.read import read_bytes
from service.web.languages import CODES

ROOT = Path(__file__).parents[3]
TRANSLATIONS = Path("templates/translations")
PORTUGUESE, ENGLISH = Language("pt_BR"), Language()
TRANSLATED = [code for code in CODES if code != "en"]
IN_KWH = f"{KNOWN_SIGMA}unit = 'kWh'\n"
TOO_LOW = table([10_000] * 10 + [11_500] * 3, [10_000] * 13)  # by 1,500 from November 2024
TWICE = "series,date,actual\nB,2024-01,1\nB,2024-02,2.5\nB,2024-02,3\n"


@pytest.fixture(autouse=True)
def pictures_cost_nothing(monkeypatch):
    monkeypatch.setattr("service.reports.drawing.picture", lambda *_, **__: b"\x89PNG")


def forms(text):
    return (text,) if isinstance(text, str) else tuple(text)


def translations_in(path):
    with path.open("rb") as file:
        messages = read_po(file, abort_invalid=True)
    return {forms(one.id): forms(one.string) for one in messages if one.id and not one.fuzzy}


def gaps_in(text):
    return {name for _, name, _, _ in Formatter().parse(text) if name is not None}


def make_translations(project):
    make = ["make", "-f", ROOT / "Makefile", "-o", "install", f"BIN={Path(sys.executable).parent}"]
    subprocess.run([*make, "translations"], cwd=project, check=True, capture_output=True)


@pytest.mark.parametrize("code", TRANSLATED)
def test_every_sentence_has_a_translation_and_none_is_stale(code, tmp_path):
    for folder in ("service", "templates"):
        shutil.copytree(ROOT / folder, tmp_path / folder, ignore=shutil.ignore_patterns("__pycache__"))
    make_translations(tmp_path)
    known = translations_in(ROOT / TRANSLATIONS / f"{code}.po")
    wanted = translations_in(tmp_path / "build/sentences.pot")
    missing = [sentence for sentence in wanted if not all(known.get(sentence, [""]))]
    stale = sorted(set(known) - set(wanted))
    remedy = f"Run `make translations`, and fill in each empty msgstr in templates/translations/{code}.po."
    assert (missing, stale) == ([], []), remedy


@pytest.mark.parametrize("code", TRANSLATED)
def test_a_translation_keeps_the_gaps_and_the_options_that_its_sentence_names(code):
    def kept(text):
        return gaps_in(text), set(re.findall(r"--[a-z-]+", text))

    differing = [
        (english, translated)
        for sentence, translation in translations_in(ROOT / TRANSLATIONS / f"{code}.po").items()
        for english, translated in zip(sentence, translation, strict=True)
        if translated and kept(english) != kept(translated)
    ]
    assert differing == []


def test_no_sentence_stands_inside_an_f_string_where_babel_would_miss_it():
    hidden = [
        f"{path}:{text.lineno}"
        for path in ROOT.glob("service/**/*.py")
        for text in ast.walk(ast.parse(path.read_text("utf-8")))
        if isinstance(text, ast.JoinedStr)
        for call in ast.walk(text)
        if isinstance(call, ast.Call)
        and re.match(r"([\w.]+\.)?(say|count|Sentence)\(['\"]", ast.unparse(call))
    ]
    assert hidden == []


def test_an_update_keeps_translations_adds_the_new_drops_the_unused_and_holds_no_date(tmp_path):
    shutil.copytree(ROOT / TRANSLATIONS, tmp_path / TRANSLATIONS)
    (tmp_path / "service").mkdir()
    (tmp_path / "service/a.py").write_text("Sentence('resolved!', x=text.count('a', 0, 9))\n")
    (tmp_path / "templates/a.html").write_text("<img alt=\"{{ count('{n} day', '{n} days', 2) }}\">")
    make_translations(tmp_path)
    path = tmp_path / TRANSLATIONS / "pt_BR.po"
    assert translations_in(path) == {("{n} day", "{n} days"): ("{n} dia", "{n} dias"), ("resolved!",): ("",)}
    once = path.read_text("utf-8")
    make_translations(tmp_path)
    assert path.read_text("utf-8") == once
    assert "-Date:" not in once


@pytest.mark.parametrize(
    ("value", "unit", "english", "portuguese"),
    [
        (1234.4, "kg", "1,234 kg", "1.234 kg"),
        (-2.5, "", "−2.5", "−2,5"),
        (1_500_000, "kWh", "1.5 million kWh", "1,5 milhão de kWh"),
        (1_999_000, "kWh", "2 million kWh", "2 milhões de kWh"),
        (float("nan"), "kg", "–", "–"),
        (-3e9, "", "−3 billion", "−3 bilhões"),
        (2_400_000, "R$", "2.4 million R$", "R$ 2,4 milhões"),
    ],
)
def test_amounts_are_written_as_each_language_writes_them(value, unit, english, portuguese):
    assert (ENGLISH.amount(value, unit), PORTUGUESE.amount(value, unit)) == (english, portuguese)


def test_dates_and_periods_are_written_the_brazilian_way():
    def period_of(frequency):
        calendar = Calendar(frequency)
        return PORTUGUESE.period(calendar, calendar.at(date(2024, 9, 5)))

    assert PORTUGUESE.day(date(2024, 9, 5)) == "05/09/2024"
    assert [period_of(Frequency.MONTHLY), period_of(Frequency.QUARTERLY)] == ["set/2024", "3º tri/2024"]


def test_a_refusal_is_english_until_it_is_told_in_another_language():
    with pytest.raises(BadInput) as refusal:
        read_bytes("{a}.csv", TWICE.encode())
    assert str(refusal.value).startswith(
        "{a}.csv, lines 3 and 4: 'B' has two actuals for 2024-02: 2.5 and 3."
    )
    assert ENGLISH.tell(refusal.value) == str(refusal.value)
    assert PORTUGUESE.tell(refusal.value).startswith(
        "{a}.csv, linhas 3 e 4: 'B' tem dois realizados para 2024-02: 2,5 e 3."
    )


def test_both_readings_of_an_ambiguous_date_are_told_with_the_months_name():
    with pytest.raises(BadInput) as refusal:
        read_bytes("a.csv", b"date,actual\n01/02/2024,1\n")
    assert "1 de fevereiro de 2024 (dia primeiro) ou 2 de janeiro de 2024" in PORTUGUESE.tell(refusal.value)


def test_a_sentence_with_braces_in_a_gap_can_be_copied():
    assert copy.deepcopy(Sentence("{place} is empty.", place="{a}.csv")) == "{a}.csv is empty."


def test_one_cycle_mails_each_recipient_in_their_own_language(site):
    people = "[[recipients]]\naddress = 'en@example.org'\n[[recipients]]\naddress = 'pt@example.org'\n"
    site.configure(f"{IN_KWH}{people}language = 'pt_BR'")
    site.feed(TOO_LOW[:10])
    site.feed(TOO_LOW[10:])
    latest = {mail["To"]: mail for mail in site.mails()}
    english, portuguese = latest["en@example.org"], latest["pt@example.org"]
    assert "A: forecast too low since Nov 2024, by 1,500 kWh a month (15%)" in english["Subject"]
    assert "A: previsão baixa demais desde nov/2024, em 1.500 kWh por mês (15%)" in portuguese["Subject"]
    assert "o realizado ficou ao todo 4.500 kWh acima da previsão" in " ".join(text_of(portuguese).split())


def test_the_review_and_its_workbook_are_in_the_language_of_the_settings(site):
    site.configure(f"language = 'pt_BR'\n{IN_KWH}")
    site.store(TOO_LOW, "2025-02-01")
    site.cycle(reviews=True)
    site.cycle("2025-02-10", reviews=True)
    [page], [workbook] = (site.folder.rglob(f"review-*.{kind}") for kind in ("html", "xlsx"))
    html = page.read_text("utf-8")
    assert '<html lang="pt-BR"' in html
    assert "Relatório de previsões, 10/02/2025" in html
    assert "O total esperado para 2025 é de 138.000 kWh." in html  # twelve months at 11,500
    assert openpyxl.load_workbook(workbook, read_only=True).sheetnames[:2] == ["Resumo", "Alertas"]


def test_a_file_refused_from_the_inbox_is_explained_in_the_language_of_the_settings(site, caplog):
    site.configure("language = 'pt_BR'\n[[recipients]]\naddress = 'p@example.org'")
    (site.folder / "inbox").mkdir()
    site.write(TWICE, "inbox/b.csv")
    site.cycle("2024-04-01")
    [mail] = site.mails()
    assert mail["Subject"] == "O arquivo b.csv foi recusado"
    assert "linhas 3 e 4" in text_of(mail)
    assert "lines 3 and 4" in caplog.text


def test_the_page_and_its_upload_follow_the_browsers_language(site):
    site.configure(IN_KWH)
    site.feed(TOO_LOW)
    wishes = {"Accept-Language": "pt-BR,pt;q=0.9,en;q=0.8"}
    with (
        served(site, IN_KWH) as url,
        httpx.Client(base_url=url, headers=wishes, follow_redirects=True, trust_env=False, timeout=60) as web,
    ):
        fleet = web.get("/").text
        form = {
            "csrf": re.search(r'name="csrf" value="(\w+)"', web.get("/imports").text)[1],
            "action": "upload",
        }
        refused, understood = (
            web.post("/imports", data=form, files={"file": ("b.csv", content)}).text
            for content in (TWICE, "Data;Realizado\n01/2024;1,5\n02/2024;2\nTotal;3,5\n")
        )
    assert all(text in fleet for text in ("Como estamos indo", "124.500", "jan/2025"))
    assert "linhas 3 e 4" in refused
    assert 'name="duplicates"' in refused.partition("Mais opções")[0]  # the option that it names comes first
    assert all(text in understood for text in ("Um total", "vírgula decimal", "Uma linha por período"))


def test_the_report_of_check_follows_its_language_option_and_the_terminal_does_not(site, forewatch):
    report = site.folder / "check.html"
    ran = forewatch("check", site.write(TOO_LOW), "--sigma", 500, "--report", report, "--language", "pt_BR")
    assert "1 previsão merece atenção" in report.read_text("utf-8")
    assert "Nov 2024" in ran.out


def test_an_unknown_language_is_refused_with_the_known_ones(site, forewatch):
    ran = forewatch("check", site.write(TOO_LOW), "--language", "pt")
    assert ran.code == 2
    assert "Choose from: en, pt_BR." in ran.err
