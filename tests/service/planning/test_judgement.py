from contextlib import contextmanager
from dataclasses import replace

import pytest
from sites import KNOWN_SIGMA, at, table

from service.domain.errors import BadInput
from service.domain.language import Language
from service.domain.periods import Frequency
from service.planning import adjustments, delphi
from service.planning.adjustments import Planner, Way
from service.reports.exports import Exporter
from service.store.journal import Actor
from service.store.series import series_named

JULY = 54 * 12 + 6  # 2024
SUMMER = range(JULY, JULY + 2)


@pytest.fixture
def site(site):
    """A is 100 from January to June 2024, and so is its forecast. It is the first of July."""
    site.configure(KNOWN_SIGMA)
    site.feed(table([100] * 6))
    return site


@contextmanager
def planning(site):
    with site.open() as installation, installation.database.writing() as connection:
        yield Planner(connection, installation.settings, Actor("planner", site.now), Language())


def do(site, action, name, *arguments, who="planner"):
    with planning(site) as planner:
        planner = replace(planner, actor=Actor(who, site.now))
        return action(planner, series_named(planner.connection, name), *arguments)


def create(site, name="New"):
    with planning(site) as planner:
        adjustments.create_series(planner, name, Frequency.MONTHLY, "kg")


def exported(site, what, source="adjusted"):
    with planning(site) as planner:
        rows = getattr(Exporter(planner.connection, planner.settings, site.now), what)()
    return rows[rows["source"] == source] if "source" in rows else rows.dropna(subset=source)


def estimate(site, **figures):
    for who, figure in figures.items():
        do(site, delphi.estimate, "A", [figure], f"Because {-figure}", who=who)


def poll(site):
    with planning(site) as planner:
        return delphi.latest_poll(planner.connection, 1)


@pytest.mark.parametrize(
    ("way", "amounts", "figures"),
    [(Way.FIGURE, [90, 95], [90, 95]), (Way.CHANGE, [-30], [70, 70]), (Way.PERCENT, [12.5], [112.5, 112.5])],
)
def test_an_adjustment_is_exported_beside_the_forecast(site, way, amounts, figures):
    do(site, adjustments.adjust, "A", SUMMER, way, amounts, "Promotion")
    rows = exported(site, "forecasts")
    assert (rows["adjusted"].tolist(), rows["forecast"].tolist()) == (figures, [100, 100])
    assert [(row.who, row.at, row.note) for row in site.rows("journal", what="adjusted")] == [
        ("planner", at("2024-07-01"), "Promotion")
    ]


def test_a_second_adjustment_replaces_the_first_and_is_the_one_that_raises_an_alert(site):
    for percent in (10, 60):
        do(site, adjustments.adjust, "A", SUMMER[:1], Way.PERCENT, [percent], "Promotion")
    assert [row.value for row in site.rows("forecasts", source="adjusted")] == [110, 160]
    site.feed(table([100], start="2024-07-01"))
    assert exported(site, "errors")[["origin", "error"]].values.tolist() == [["2024-06-01", -60]]
    assert [alert["source"] for alert in site.alerts()] == ["adjusted"]


@pytest.mark.parametrize(
    ("periods", "way", "amounts", "reason", "refusal"),
    [
        (range(JULY - 1, JULY + 1), Way.FIGURE, [1], "Why", "Jun 2024 has ended"),
        (SUMMER, Way.FIGURE, [1], " ", "Give a reason"),
        (SUMMER, Way.FIGURE, [1, 2, 3], "Why", "2 periods"),
        (SUMMER, Way.FIGURE, [float("nan")], "Why", "not a number"),
        (SUMMER, Way.PERCENT, [-150], "Why", "cannot be negative"),
        (range(JULY, JULY + 13), Way.CHANGE, [1], "Why", "no forecast for Jul 2025"),
        (range(JULY, JULY), Way.FIGURE, [1], "Why", "before the first"),
        (range(JULY, JULY + 5000), Way.FIGURE, [1], "Why", "at most"),
    ],
)
def test_an_adjustment_that_makes_no_sense_is_refused(site, periods, way, amounts, reason, refusal):
    with pytest.raises(BadInput, match=refusal):
        do(site, adjustments.adjust, "A", periods, way, amounts, reason)


def test_once_a_period_has_ended_its_adjustment_stands_even_before_the_actual_comes(site):
    do(site, adjustments.adjust, "A", SUMMER, Way.FIGURE, [130], "Promotion")
    site.now = at("2024-08-01")
    with pytest.raises(BadInput, match="Jul 2024 has ended"):
        do(site, adjustments.take_back, "A", SUMMER)
    do(site, adjustments.take_back, "A", SUMMER[1:])
    assert exported(site, "forecasts")["date"].tolist() == ["2024-07-01"]
    assert site.rows("journal", what="adjustment_removed")[0].details["figures"] == [130]


def test_a_judgemental_forecast_meets_the_actuals_that_come_later(site):
    create(site)
    do(site, adjustments.adjust, "New", SUMMER, Way.FIGURE, [40, 50], "Like A")
    site.cycle()
    assert exported(site, "forecasts")[["model", "forecast"]].values.tolist() == [
        ["judgement", 40],
        ["judgement", 50],
    ]
    site.feed(table([45], None, "New", "2024-07-01"))
    assert exported(site, "errors")["error"].tolist() == [5]


def test_the_newest_figure_is_scored_even_if_older_history_came_in_between(site):
    create(site)
    do(site, adjustments.adjust, "New", SUMMER[:1], Way.FIGURE, [40], "A guess")
    site.store(table([44, 44], None, "New"))
    do(site, adjustments.adjust, "New", SUMMER[:1], Way.FIGURE, [44], "With history")
    site.feed(table([45], None, "New", "2024-07-01"))
    assert [row.accuracy["me"] for row in site.rows("charts", source="adjusted")] == [1]


def test_a_series_created_by_mistake_goes_with_its_forecast_but_stays_in_the_journal(site):
    create(site, "Nwe")
    do(site, adjustments.adjust, "Nwe", SUMMER, Way.FIGURE, [40], "Like A")
    do(site, adjustments.take_back, "Nwe", SUMMER)
    assert site.rows("series", name="Nwe") == []
    assert site.rows("journal", what="series_created")[0].details == {"name": "Nwe"}


def test_a_closed_round_keeps_the_quartiles_and_nothing_of_who_said_what(any_site):
    any_site.store(table([100] * 6), "2024-07-01")
    do(any_site, delphi.open_poll, "A", SUMMER)
    estimate(any_site, sales=777, finance=10, plant=40, buying=20)
    estimate(any_site, Sales=90)
    do(any_site, delphi.close_round, "A")
    reasons = [f"Because -{figure}" for figure in (10, 20, 40, 90)]
    assert poll(any_site).rounds == [delphi.DelphiRound(4, [17.5] * 2, [30] * 2, [52.5] * 2, reasons)]
    assert any_site.rows("estimates") == []
    entries = any_site.rows("journal", what="estimated")
    assert [(row.note, row.details) for row in entries] == [("", {"round": 1})] * 5


def test_a_round_of_two_is_neither_fed_back_nor_adopted(site):
    do(site, delphi.open_poll, "A", SUMMER)
    estimate(site, sales=10, finance=20)
    for step in (delphi.close_round, delphi.finish):
        with pytest.raises(BadInput, match="3 people"):
            do(site, step, "A")
    estimate(site, plant=90)
    do(site, delphi.close_round, "A")
    estimate(site, sales=500, finance=500)
    site.now = at("2024-08-10")
    do(site, delphi.finish, "A")
    assert exported(site, "forecasts")[["date", "adjusted"]].values.tolist() == [["2024-08-01", 20]]
    assert (poll(site).is_open, site.rows("estimates")) == (False, [])


def test_the_commands_create_estimate_adjust_and_remove(site, forewatch):
    def run(*arguments):
        return forewatch(*arguments, "--config", site.config, "--json")

    year = 2099  # the commands read the real clock
    assert "--new" in run("delphi", "open", "Rye", "--from", year).err
    run("delphi", "open", "Rye", "--from", year, "--new", "yearly")
    for name, figure in (("sales", 10), ("finance", 30), ("plant", 80)):
        run("delphi", "estimate", "Rye", "--figure", figure, "--name", name)
    assert run("delphi", "finish", "Rye").json["delphi"]["rounds"][0]["median"] == [30]
    assert run("adjust", "Rye", year, "--figure", 1, "--percent", 1, "--reason", "Why").code == 2
    stored = [{"date": f"{year}-01-01", "forecast": 35}]
    assert run("adjust", "Rye", year, "--figure", 35, "--reason", "Why").json["adjusted"] == stored
    assert run("adjust", "Rye", year, "--remove").json["removed"] == stored
