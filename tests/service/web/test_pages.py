import re
from dataclasses import fields
from html import unescape

import pandas as pd
import pytest
from servers import Postgres
from sites import Site, table

from service.domain.errors import Failure
from service.domain.language import Language
from service.domain.understood import Meaning
from service.reports.option_words import file_options, meaning_names
from service.reports.review.archive import keep
from service.settings.read_options import SHORTHANDS, ReadOptions

CALM, BIASED = "São Paulo", "R&D <EU>"


def names(answer):
    """Those in the table, or in the list of a page that has none."""
    listed = answer.text.rpartition('id="table"')[2]
    return [unescape(name) for name in re.findall(r'href="/(?:series|alerts)/\d+"><strong>(.*?)<', listed)]


def text(answer):
    return " ".join(unescape(re.sub(r"<[^>]*>", " ", answer.text.partition("<main>")[2])).split())


def test_the_fleet_is_searched_and_filtered_by_tags_from_files_and_rules(site, client):
    site.store(table([1, 2], None, "Apples"))
    web = client()
    for query, found in [
        ({"sort": "name"}, ["Apples", BIASED, CALM]),
        ({"q": "PAULO sao"}, [CALM]),
        ({"q": "%"}, []),
        ({"tag": "region: North"}, [BIASED]),
        ({"tag": "country: Brazil"}, [CALM]),
        ({"show": "attention"}, [BIASED]),
    ]:
        assert names(web.get("/", params=query)) == found, query
    site.store(table([1, 2], None, "Apples", region="North"), tag_columns=("region",))
    assert names(web.get("/", params={"tag": "region: North"})) == [BIASED, "Apples"]


def test_pages_of_the_fleet_follow_one_another(client, monkeypatch):
    monkeypatch.setattr("service.web.paging.PAGE_LENGTH", 1)
    web = client()
    assert 'href="/?page=2#table"' in web.get("/").text
    assert [names(web.get("/", params={"page": page})) for page in ("x", 2, 99)] == [[BIASED], [CALM], [CALM]]


def test_a_snoozed_alert_no_longer_waits(site, client):
    web = client()
    assert [names(web.get("/alerts", params={"q": q})) for q in ("north", "south")] == [[BIASED], []]
    site.act("snooze", 1, 7)
    assert [names(web.get("/alerts", params={"show": show})) for show in ("", "in-hand")] == [[], [BIASED]]
    assert names(web.get("/", params={"show": "attention"})) == []


def test_a_series_shows_its_revisions_with_their_files_and_its_pictures_load(client):
    web = client()
    assert re.search(r" 200 200\.25 data-3\.csv, line 2 ", text(web.get("/series/1")))
    pictures = re.findall(r'<img [^>]*src="(.*?)"', web.get("/series/1").text + web.get("/alerts/1").text)
    assert [web.get(unescape(one)).content[:4] for one in pictures] == [b"\x89PNG"] * 2


def test_a_revision_names_its_own_file_among_those_imported_together(site, client, forewatch):
    revised = pd.read_csv(site.folder / "data-3.csv").drop(columns="region").assign(actual=201)
    files = site.write(table([1, 2], None, "Apples"), "other.csv"), site.write(revised, "its.csv")
    assert forewatch("import", *files, "--config", site.config).code == 0
    assert " 200.25 201 its.csv, line 2 " in text(client().get("/series/1"))


def test_only_archived_reviews_are_served(site, client):
    with site.open() as installation:
        keep(installation.settings, site.now, "", "March", b"the page", b"the workbook")
    (site.folder / "reviews" / "private.html").write_text("private")
    web = client()
    links = re.findall(r'href="(/reviews/.*?)"', web.get("/reviews").text)
    assert [web.get(link).text for link in links] == ["the page", "the workbook"]
    assert web.get("/reviews/private.html").status_code == 404


def test_what_goes_wrong_is_told_on_a_page(site, client, monkeypatch):
    web = client()
    for place in ("/series/9", "/series/x", f"/alerts/{10**30}", "/nowhere"):
        assert "nothing at this address" in text(web.get(place))
    site.act("resolve", 1)
    late = text(web.submit("/alerts/1", form="decide", action="acknowledge", note="A long thought"))
    assert ("closed while you had it open" in late, "A long thought" in late) == (True, True)
    assert "Choose a file" in text(web.submit("/imports", action="upload"))

    def down(self):
        raise Failure("The database at a private address cannot be used")

    monkeypatch.setattr("service.store.database.Database.reading", down)
    answer = web.get("/")
    assert (answer.status_code, "private" in text(answer), "Try again" in text(answer)) == (503, False, True)


def test_an_adjustment_cannot_be_undone_as_an_import(site, client, forewatch):
    forewatch("adjust", CALM, f"{site.now:%Y-%m}", "--figure", 1, "--reason", "Test", "--config", site.config)
    assert client().submit("/imports", action="undo", **{"import": 4}).status_code == 422
    assert len(site.rows("forecasts", source="adjusted")) == 1


def test_the_page_and_its_numbers_follow_the_browser_until_the_language_is_switched(
    site, client, monkeypatch
):
    monkeypatch.setattr("service.web.languages.CODES", ("en", "pt_BR"))
    web = client()
    web.headers["Accept-Language"] = "pt-BR"
    month = re.search(r'<option value="(\d+)"', web.get("/series/1").text)[1]
    web.submit("/series/1", action="adjust", first=month, way="figure", amounts="1.234,5", reason="Feira")
    assert [row.value for row in site.rows("forecasts", source="adjusted")] == [1234.5]
    assert '<button name="language" value="en"' in web.get("/").text
    web.submit("/preferences", language="en")
    assert '<html lang="en">' in web.get("/").text


def test_a_users_template_replaces_ours(site, client):
    (site.folder / "mine/web").mkdir(parents=True)
    (site.folder / "mine/web/reviews.html").write_text("Ours")
    assert client(top='templates = "mine"\n').get("/reviews").text == "Ours"


def test_the_preview_offers_every_option_of_the_reader():
    by_column = {*SHORTHANDS.values(), "columns", "for_files"}
    offered = {one.name for one in file_options(Language())}
    assert offered == {field.name for field in fields(ReadOptions)} - by_column
    assert set(meaning_names(Language())) == set(Meaning) - {Meaning.AHEAD}  # which needs its horizon


@pytest.fixture
def on_postgresql(tmp_path_factory):
    server = Postgres()
    server.start()
    yield Site(tmp_path_factory.mktemp("postgresql"), server.new_database())
    server.remove()


def test_the_pages_work_on_postgresql(prepared, on_postgresql, client):
    web = client(of=on_postgresql)
    for file in sorted(prepared.folder.glob("data-*.csv")):
        sent = web.submit("/imports", action="upload", files={"file": (file.name, file.read_bytes())})
        assert web.submit(sent.headers["location"], action="store").is_redirect
    on_postgresql.cycle()
    month = re.search(r'<option value="(\d+)"', web.get("/series/1").text)[1]
    assert web.submit(
        "/series/1", action="adjust", first=month, way="change", amounts=5, reason="Why"
    ).is_redirect
    assert web.submit("/series/1/delphi", action="open", first=month).is_redirect
    assert names(web.get("/")) == [BIASED, CALM]
    for place in (
        "/alerts?q=R",
        "/alerts/1",
        "/series/1",
        "/series/1/delphi",
        "/series/2/errors",
        "/imports",
    ):
        assert web.get(place).is_success, place
