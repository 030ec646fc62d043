"""Every input is stored or refused, and the next cycle runs."""

import json
import os
import random

import pytest
from fuzzing import faults_after, fuzzed_file
from mishaps import read_or_die
from sites import KNOWN_SIGMA, table

from service.intake import limits

GOOD = ("z-good.csv", table([1, 2, 3], series="Good").to_csv(index=False).encode())


def reason(site, name):
    return (site.folder / f"inbox/refused/{name}.reason.txt").read_text("utf-8")


def records(**first):
    rows = [{"series": "A", "date": f"2024-0{month}", "actual": month} | first for month in (1, 2, 3)]
    return json.dumps(rows).encode()


@pytest.mark.parametrize("name", ["killed", "greedy"])
def test_a_file_that_ends_its_reader_twice_is_set_aside_and_the_next_is_read(site, monkeypatch, name):
    monkeypatch.setattr("service.intake.arrivals.read", read_or_die)
    site.configure(KNOWN_SIGMA)
    assert faults_after(site, [(f"{name}.csv", GOOD[1]), GOOD]) == []
    assert "was tried twice" in reason(site, f"{name}.csv")
    assert (site.folder / f"{name}.tries").read_text() == "xx"
    assert [row.name for row in site.rows("series")] == ["Good"]


def test_a_file_whose_reader_was_killed_once_is_stored(site, monkeypatch):
    monkeypatch.setattr("service.intake.arrivals.read", read_or_die)
    site.configure(KNOWN_SIGMA)
    assert faults_after(site, [("killed-once.csv", GOOD[1])]) == []
    assert len(site.rows("actuals")) == 3


def test_a_file_whose_reader_hangs_is_set_aside(site, monkeypatch):
    monkeypatch.setattr("service.intake.arrivals.read", read_or_die)
    monkeypatch.setattr("service.runtime.isolation._PATIENCE_SECONDS", 0.05)
    assert faults_after(site, [("hanging.csv", GOOD[1])]) == []
    assert "was tried twice" in reason(site, "hanging.csv")


def test_what_a_database_cannot_hold_is_refused_by_its_line_and_the_rest_is_read_back(any_site):
    any_site.configure(KNOWN_SIGMA)
    longest = "".join(map(chr, random.Random(1).sample(range(0x20000, 0x2A000), limits.NAME_LETTERS)))
    files = {
        "long.json": records(series=random.Random(1).randbytes(1500).hex()),
        "nul.json": records(series="A\0B"),
        "huge.json": records(actual=1e300),
        "longest.json": records(series=longest),
        "cake.json": records(series="Cake", family="Cake \ud83c", description="\\ud83c \U0001f370"),
        os.fsdecode(b"caf\xe9.csv"): GOOD[1],
    }
    assert faults_after(any_site, files.items()) == []
    assert "long.json, line 1: " in reason(any_site, "long.json")
    assert "has 3,000 characters, and the limit is 500" in reason(any_site, "long.json")
    assert "line 1: 'A�B' holds a character that is no text" in reason(any_site, "nul.json")
    assert "1e+300 is too large" in reason(any_site, "huge.json")
    tags = {row.name: row.tags for row in any_site.rows("series")}
    assert set(tags) == {longest, "Cake", "Good"}
    assert tags["Cake"] == {"family": "Cake �", "description": "\\ud83c \U0001f370"}


def test_json_past_the_row_limit_is_refused_before_it_is_parsed(refusal, monkeypatch):
    monkeypatch.setattr(limits, "ROWS", 10)
    assert "more than 10 rows" in refusal(b'{"date": "2024-01", "actual": 1}\n' * 11 + b"not JSON")


def test_damaged_files_of_every_format_are_stored_or_refused(any_site):
    any_site.configure('[defaults]\nmodel = "naive"\n')
    chance = random.Random(any_site.database[:6])
    assert faults_after(any_site, [*(fuzzed_file(chance) for _ in range(50)), GOOD]) == []
    assert "Good" in {row.name for row in any_site.rows("series")}
    assert len(list(any_site.folder.glob("inbox/refused/*.reason.txt"))) > 5
