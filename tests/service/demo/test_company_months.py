"""The made-up company, lived through from its first workbook to its last."""

import re

import httpx
import pandas as pd
import pytest
from browsers import served
from sites import Site, at, text_of

from service.cycle.answers import confirm
from service.demo.company import Company, Delivery
from service.intake.arrivals import read_files, take_in
from service.reports.exports import Exporter
from service.reports.review.review import build_review
from service.reports.review.scope import Scope
from service.store.importing import Channel
from service.store.journal import Actor

SETTINGS = 'currency = "EUR"\n[[totals]]\n[[recipients]]\naddress = "planner@example.org"\n'
TOTAL = "Total (all)"


class Planner:
    def __init__(self, folder):
        self.site, self.company = Site(folder), Company(seed=2, skus_per_family=3)
        self.site.configure(SETTINGS)

    def send(self, delivery, day):
        """Imports a workbook and runs a cycle. Returns the text of the mail that follows."""
        site, told = self.site, len(self.site.mails())
        with site.open() as installation:
            read = read_files(installation, [self.company.write(site.folder, delivery)], Channel.COMMAND)
            take_in(installation, *read, Actor("planner", at(day)))
        site.cycle(day)
        (mail,) = site.mails()[told:]
        return text_of(mail)

    def raised(self, name, month):
        alerts = (
            alert for alert in self.site.alerts() if (alert["series"], alert["last_signal"]) == (name, month)
        )
        return [(alert["kind"], alert["direction"]) for alert in alerts]

    def exported(self, what):
        with self.site.open() as installation, installation.database.reading() as connection:
            return getattr(Exporter(connection, installation.settings, self.site.now), what)()

    def total(self):
        return self.exported("actuals").set_index(["series", "date"])["actual"][TOTAL].tolist()

    def sold(self, *deliveries):
        months = (self.company.sales(delivery).iloc[:, 5:].sum() for delivery in deliveries)
        return pd.concat(months).tolist()


def test_the_company_lives_through_its_five_workbooks(tmp_path, forewatch, monkeypatch):
    monkeypatch.setattr("service.notify.notify.alert_picture", lambda *_: None)  # slower than all the rest
    planner = Planner(tmp_path)
    _start(planner, planner.company.truth, forewatch)
    _typo(planner, planner.company.truth)
    _new_code(planner, planner.company.truth)
    _promotion(planner, planner.company.truth)


def _start(planner, truth, forewatch):
    site, mail = planner.site, planner.send(Delivery.START, "2026-01-04")
    checked = forewatch("check", site.folder / "0-start.xlsx").out
    with served(site, SETTINGS) as address:
        page = httpx.get(f"{address}/alerts", trust_env=False, timeout=60).text.split("</form>", 1)[-1]
    with site.open() as installation:
        review = build_review(installation, Scope(site.now, site.now))
    first_page = " ".join(f"{one.title} {one.headline} {one.money}" for one in review.front.decisions)
    first_page += review.front.next_largest
    # The list of alerts shows alerts alone; the others also name large misses that are not yet proven.
    for text, fewest in ((mail, 4), (checked, 4), (first_page, 4), (page, 2)):
        named = set(re.findall(r"A\d{4} / \w+", text))
        assert truth.over_forecast_family in text
        assert len(named & truth.items_off.keys()) >= fewest
        assert not named & set(truth.slow_movers)
    assert page.count(" priority<") == review.to_decide and "Weaker, not mailed" in page
    assert "EUR" in mail and "EUR" in first_page and "in money" in checked


def _typo(planner, truth):
    assert truth.mistyped in planner.send(Delivery.TYPO, "2026-02-04")
    assert "withdrawn" in planner.send(Delivery.CORRECTED, "2026-02-06")
    asked = [
        a for a in planner.site.alerts() if (a["series"], a["kind"]) == (truth.mistyped, "doubtful_plan")
    ]
    assert [alert["state"] for alert in asked] == ["withdrawn"]
    right = planner.company.forecasts(Delivery.CORRECTED)
    right = right[right["SKU"] + " / " + right["Region"] == truth.mistyped]["Forecast"].tolist()
    exported = planner.exported("forecasts")
    assert exported[exported["series"] == truth.mistyped]["plan"].dropna().tolist() == right


def _new_code(planner, truth):
    site, old, new = planner.site, truth.renamed_sku, f"{truth.renamed_sku}N"
    before = planner.exported("forecasts").set_index(["series", "date"])["forecast"]
    mail = planner.send(Delivery.NEW_CODE, "2026-03-04")
    sold = planner.sold(Delivery.START, Delivery.CORRECTED, Delivery.NEW_CODE)
    assert planner.total() == sold
    questions = {a["series"][:5]: a for a in site.alerts(False) if a["kind"] == "item"}
    assert {code: question["summary"] for code, question in questions.items()} == {
        old: f"is {new} its new code?",
        truth.discontinued_sku: "is it discontinued?",
    }
    assert all(mail.count(question["summary"]) == 1 for question in questions.values())
    assert planner.raised(truth.stock_out, "2026-02-01") == [("spike", "over")]
    assert truth.stock_out in mail and "out of stock" in mail

    with site.open() as installation, installation.database.writing() as connection:
        for question in questions.values():
            confirm(connection, installation.settings, Actor("planner", site.now), question["id"])
    site.cycle()
    after = planner.exported("forecasts").set_index(["series", "date"])
    codes = {name.split(" / ")[0] for name, _ in after.index}
    assert codes == {*planner.company.sales(Delivery.NEW_CODE)["SKU"], TOTAL}
    inherited = after["forecast"][f"{new} / North"][:11]
    assert inherited.tolist() == pytest.approx(before[f"{old} / North"][1:].tolist(), rel=0.2)
    assert inherited.nunique() > 1
    items = after.drop(TOTAL, level="series")[["forecast", "final"]].groupby("date").sum()
    assert items.to_numpy() == pytest.approx(after.loc[TOTAL, ["forecast", "final"]].to_numpy())
    assert planner.total() == sold


def _promotion(planner, truth):
    before = planner.exported("forecasts").set_index(["series", "date"])["forecast"][truth.promoted]
    mail = planner.send(Delivery.PROMOTION, "2026-04-04")
    assert planner.raised(truth.promoted, "2026-03-01") == [("spike", "under")]
    assert truth.promoted in mail and truth.discontinued_sku not in mail
    after = planner.exported("forecasts").set_index(["series", "date"])["forecast"][truth.promoted]
    assert after[:3].sum() == pytest.approx(before[1:4].sum(), rel=0.05)
    assert planner.total()[-1:] == planner.sold(Delivery.PROMOTION)
