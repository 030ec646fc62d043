"""The command line as Windows runs it."""

import io
import sys

import pytest
from sites import KNOWN_SIGMA, noise, table

from service.cli.console import with_wildcards_expanded
from service.cli.main import main

ROWS = table([*noise(30), *noise(10, level=140)], 100, "Łódź 茶", "2020-01-01")


def redirected(monkeypatch, *arguments):
    monkeypatch.setattr(sys, "stdout", io.TextIOWrapper(output := io.BytesIO(), "cp1252", write_through=True))
    with pytest.raises(SystemExit) as stop:
        main([str(argument) for argument in arguments])
    assert stop.value.code == 0
    return output.getvalue()


@pytest.mark.parametrize("command", ["check", "diagnose"])
def test_redirected_output_is_utf8_unless_a_code_page_was_asked_for(site, monkeypatch, command):
    monkeypatch.delenv("PYTHONIOENCODING", raising=False)
    assert "Łódź 茶" in redirected(monkeypatch, command, site.write(ROWS)).decode()
    monkeypatch.setenv("PYTHONIOENCODING", "cp1252")
    assert r"\u0141ód\u017a \u8336" in redirected(monkeypatch, command, site.write(ROWS)).decode("cp1252")


def test_an_export_keeps_its_names_and_line_ends_under_any_code_page(site, monkeypatch):
    monkeypatch.setenv("PYTHONIOENCODING", "cp1252")
    site.configure(KNOWN_SIGMA)
    site.feed(ROWS[["series", "date", "actual"]])
    printed = redirected(monkeypatch, "export", "--config", site.config)
    redirected(monkeypatch, "export", "--config", site.config, "--output", site.folder / "out.csv")
    assert printed == (site.folder / "out.csv").read_bytes()
    assert "Łódź 茶".encode() in printed


def test_wildcards_stand_for_files_but_not_in_the_value_of_an_option(tmp_path):
    files = [tmp_path / name for name in ("a.csv", "b.csv")]
    for file in files:
        file.touch()
    pattern = str(tmp_path / "*.csv")
    expanded = with_wildcards_expanded(["check", pattern, "--for-file", pattern, "none*"])
    assert expanded == ["check", *map(str, files), "--for-file", pattern, "none*"]
