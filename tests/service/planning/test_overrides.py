import io
from contextlib import contextmanager

import openpyxl
import pandas as pd
import pytest
from sites import table
from sqlalchemy import delete

from service.domain.errors import BadInput
from service.domain.language import Language
from service.planning import adjustments
from service.planning.adjustments import Planner, Way
from service.planning.override_workbook import upload
from service.planning.overrides import Basis
from service.reports.exports import Exporter
from service.reports.overrides import override_workbook
from service.reports.review.review import build_review
from service.reports.review.scope import Scope
from service.store import tables
from service.store.journal import Actor
from service.store.targets import Targets

JULY = range(54 * 12 + 6, 54 * 12 + 7)  # 2024
SETTINGS = '[defaults]\nmodel = "naive"\n[[totals]]\nby = ["family"]\n'
ITEMS = {"Hose": ("Garden", "N", 100), "Rake": ("Garden", "S", 300), "Seed": ("Garden", "S", 600)}
ITEMS |= {"Pan": ("Kitchen", "N", 50)}
GARDEN = "Total (family=Garden)"


def stock(site, **units):
    """Each item sells half of its plan, so that is Forewatch's forecast. It is the first of July."""
    site.configure(SETTINGS)
    rows = [
        table(
            [plan / 2] * 6 + [None] * 2,
            [plan] * 8,
            name,
            Family=family,
            Area=area,
            unit=units.get(name, "kg"),
        )
        for name, (family, area, plan) in ITEMS.items()
    ]
    site.feed(pd.concat(rows), "2024-07-01", tag_columns=("Family", "Area"))
    return site


@contextmanager
def planning(site, language="en"):
    with site.open() as installation, installation.database.writing() as connection:
        planner = Planner(connection, installation.settings, Actor("ana", site.now), Language(language))
        yield planner, Targets(connection, planner.settings, planner.language)


def adjust(site, name, way, amount, basis=None):
    with planning(site) as (planner, targets):
        return adjustments.adjust(planner, targets.find(name), JULY, way, [amount], "Why", basis)[0]


def withdraw(site, name):
    with planning(site) as (planner, targets):
        adjustments.take_back(planner, targets.find(name), JULY)


def finals(site, column="final"):
    """Of Hose, Rake, Seed, their total, and Pan."""
    with planning(site) as (planner, _):
        rows = Exporter(planner.connection, planner.settings, site.now).forecasts()
    july = rows[rows["date"] == "2024-07-01"].set_index("series")[column]
    return july[["Hose", "Rake", "Seed", GARDEN, "Pan"]].fillna(-1).round(6).tolist()


def test_a_groups_override_is_spread_in_proportion_and_replaces_the_one_before(site):
    stock(site)
    adjust(site, "Family=garden", Way.PERCENT, -12)
    assert (finals(site), finals(site, "adjusted")) == ([88, 264, 528, 880, 50], [88, 264, 528, 880, -1])
    adjust(site, "family=Garden", Way.CHANGE, 100, Basis.FORECAST)
    assert finals(site) == [60, 180, 360, 600, 50]
    adjust(site, GARDEN, Way.FIGURE, 2000)
    assert finals(site) == [200, 600, 1200, 2000, 50]
    withdraw(site, "family=Garden")
    assert finals(site) == [100, 300, 600, 1000, 50]
    assert site.rows("overrides") == site.rows("forecasts", source="adjusted") == []


def test_an_items_own_override_is_kept_whether_it_came_before_or_after(any_site):
    site = stock(any_site)
    adjust(site, "Hose", Way.FIGURE, 200)
    outcome = adjust(site, "family=Garden", Way.FIGURE, 500)
    assert (outcome.before, outcome.after, outcome.items, outcome.kept) == (1100, 500, 2, 1)
    assert finals(site) == [200, 100, 200, 500, 50]
    adjust(site, "Rake", Way.PERCENT, -50, Basis.PLAN)
    assert finals(site) == [200, 150, 150, 500, 50]
    with pytest.raises(BadInput, match="Garden is set to 500 for Jul 2024, which is less"):
        adjust(site, "Rake", Way.FIGURE, 400)
    with pytest.raises(BadInput, match="comes from the override of Garden"):
        withdraw(site, "Seed")
    withdraw(site, "Hose")
    assert finals(site) == [50, 150, 300, 500, 50]
    withdraw(site, GARDEN)
    assert finals(site) == [100, 150, 600, 850, 50]


def test_where_groups_overlap_the_smaller_is_kept(site):
    stock(site)
    adjust(site, "area=N", Way.PERCENT, 10)
    adjust(site, "*", Way.FIGURE, 615)
    assert finals(site) == [110, 150, 300, 560, 55]
    adjust(site, "family=Garden, area=S", Way.PERCENT, 0)
    with pytest.raises(BadInput, match="Every item of this group has an override"):
        adjust(site, "family=Garden", Way.PERCENT, 5)


def test_a_figure_stored_by_an_earlier_release_is_its_items_own(site):
    adjust(stock(site), "Hose", Way.PERCENT, 20)
    with planning(site) as (planner, _):
        planner.connection.execute(delete(tables.overrides))
    adjust(site, "family=Garden", Way.PERCENT, -50)
    assert finals(site) == [60, 150, 300, 510, 50]
    withdraw(site, "Hose")
    assert finals(site) == [50, 150, 300, 500, 50]


def test_unlike_units_take_only_a_percent_and_a_mistyped_group_gets_a_hint(site):
    stock(site, Seed="bags")
    for name, refusal in [
        ("family=Garden", "different units"),
        ("family=Gardn", "Did you mean “Garden”"),
        ("brand=X", "They have area and family"),
    ]:
        with pytest.raises(BadInput, match=refusal):
            adjust(site, name, Way.FIGURE, 10)
    assert adjust(site, "family=Garden", Way.PERCENT, 10).after is None
    assert finals(site)[:3] == [110, 330, 660]


def test_each_override_counts_once_in_value_added_against_the_figure_that_it_replaced(site):
    stock(site)
    adjust(site, "Pan", Way.FIGURE, 80)
    adjust(site, "Pan", Way.FIGURE, 52)
    adjust(site, "family=Garden", Way.PERCENT, -40)
    site.feed(
        pd.concat([table([n / 2], None, name, "2024-07-01") for name, (*_, n) in ITEMS.items()]),
        frequency="monthly",
    )
    with site.open() as installation:
        chapters = build_review(installation, Scope(site.now, site.now)).chapters
    [chapter] = [one for one in chapters if one.key == "value"]
    assert "cut the miss from 100% to 24%. Of 2 adjustments, 1 came closer" in chapter.summary  # 127 of 525
    [kinds] = [part.table for part in chapter.parts if part.heading == "Overrides"]
    assert [list(row) for row in kinds.rows[:2]] == [
        ["Small, upward", "1", "0", "100%", "108%"],
        ["Large, downward", "1", "1", "100%", "20%"],
    ]


def filled_in(site, edits, language="en"):
    """`edits` gives the cells to fill in for July, by name. Also returns July's rows."""
    with planning(site, language) as (_, targets):
        book = openpyxl.load_workbook(io.BytesIO(override_workbook(targets, site.now, {})))
    july = {row[0].value: row for row in book.active.iter_rows() if str(row[4].value).startswith("2024-07")}
    for name, cells in edits.items():
        for cell, value in zip(july[name][-4:], cells, strict=False):
            cell.value = value
    book.save(file := io.BytesIO())
    return file.getvalue(), july


def test_a_workbook_is_previewed_and_then_stored_whatever_its_language(site):
    adjust(stock(site), "Pan", Way.FIGURE, 1)
    edits = {"family=Garden": [None, -0.12], "Hose": [None, "+10%", "Forewatch", "Fair"], "Pan": ["Withdraw"]}
    content, offered = filled_in(site, edits, "pt_BR")
    assert [cell.value for cell in offered["family=Garden"][5:7]] == [1000, 500]
    for dry_run, expected in [(True, [100, 300, 600, 1000, 1]), (False, [55, 264, 528, 847, 50])]:
        with planning(site) as (planner, _):
            outcomes = upload(planner, "a.xlsx", content, "Meeting", dry_run)
        assert [(one.before, one.after) for one in outcomes] == [(1000, 847), (100, 55), (1, 50)]
        assert finals(site) == expected
    assert {row.reason for row in site.rows("overrides")} == {"Meeting", "Fair"}


def test_every_bad_cell_is_named_with_its_sheet_row_and_remedy_and_nothing_is_stored(site):
    edits = {"*": [None, 12], "Hose": ["lots"], "Rake": [1, 0.1], "Seed": [-5, None, None, "Why"], "Pan": [5]}
    content, rows = filled_in(stock(site), edits | {"area=N": [None, 0.1, None, "Sound"]})
    with pytest.raises(BadInput) as refusal, planning(site) as (planner, _):
        upload(planner, "a.xlsx", content)
    remedies = {
        "*": "percent sign",
        "Hose": "Write it like",
        "Rake": "not both",
        "Seed": "negative",
        "Pan": "reason",
    }
    for name, remedy in remedies.items():
        place = f"a.xlsx, sheet “Overrides”, row {rows[name][0].row}:"
        assert [line for line in refusal.value.lines if line.startswith(place) and remedy in line]
    assert (len(refusal.value.lines), site.rows("overrides")) == (5, [])
    for content, told in [(b"a,b\n", "not a workbook"), (filled_in(site, {})[0], "holds no override")]:
        with pytest.raises(BadInput, match=told), planning(site) as (planner, _):
            upload(planner, "a.xlsx", content)


def test_the_commands_override_a_group_and_go_through_a_workbook(site, forewatch):
    def run(*arguments):
        return forewatch(*arguments, "--config", site.config, "--json").json

    rows = "series,Family,date,forecast\nA,Garden,2099-01-01,10\nB,Garden,2099-01-01,30\n"  # the real clock
    site.store(rows, frequency="yearly")
    assert (
        run("adjust", "Family=Garden", 2099, "--percent", 50, "--reason", "Why")["adjusted"][0]["forecast"]
        == 60
    )
    path = site.folder / "overrides.xlsx"
    run("overrides", "--download", path, "--group", "Family=Garden")
    book = openpyxl.load_workbook(path)
    book.active["J3"] = 1
    book.save(path)
    assert run("overrides", "--upload", path, "--reason", "Why")["overrides"][0]["after"] == 1
    assert [(one["target"], one["items"]) for one in run("overrides")["overrides"]] == [
        ("A", 1),
        ("family=Garden", 1),
    ]
