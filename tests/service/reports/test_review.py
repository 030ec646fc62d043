"""When the review is sent, what its mail holds, where it is kept, and `forewatch report`."""

from concurrent.futures import ThreadPoolExecutor
from datetime import timedelta
from zoneinfo import ZoneInfo

import openpyxl
import pandas as pd
import pytest
from servers import mail_settings
from sites import KNOWN_SIGMA, at, table, text_of

from service.notify.reviews import latest_due
from service.reports.review.archive import archived
from service.settings.schema import ReviewSchedule

PIXEL = b"\x89PNG"
SOUTH = "[[rules]]\nseries = 'S*'\ntags = { region = 'south' }\n"


@pytest.fixture(autouse=True)
def pictures_cost_nothing(monkeypatch):
    monkeypatch.setattr("service.reports.drawing.picture", lambda *_, **__: PIXEL)


def begin(site, rows, settings="", chart=KNOWN_SIGMA):
    """January to March 2024 are in, and the first review falls due on 5 April at 07:00."""
    site.configure(chart + settings)
    site.store(rows, "2024-04-01")
    site.cycle(reviews=True)


def reviews(mails):
    return [mail for mail in mails if list(mail.iter_attachments())]


def page_of(mail):
    return next(mail.iter_attachments()).get_payload(decode=True).decode()


def archive_of(site):
    with site.open() as installation:
        return archived(installation.settings)


def test_the_mail_is_a_summary_and_its_attachments_are_archived(site):
    begin(site, table([125] * 3, 100))
    site.cycle("2024-04-05 06:59", reviews=True)
    assert not reviews(site.mails())
    site.cycle("2024-04-05 07:00", reviews=True)
    [mail], [kept] = reviews(site.mails()), archive_of(site)
    assert mail["Subject"] == "Forecast review, 5 Apr 2024: 1 alert needs a decision"
    assert "A: Forecast too low since Jan 2024" in text_of(mail)
    attached = {part.get_filename(): part.get_payload(decode=True) for part in mail.iter_attachments()}
    assert attached == {
        "review-2024-04-05.html": kept.html.read_bytes(),
        "review-2024-04-05.xlsx": kept.xlsx.read_bytes(),
    }
    assert kept.at == at("2024-04-05 07:00")
    assert "http" not in page_of(mail)


def test_two_instances_and_a_refused_first_try_give_each_recipient_one_review(any_site, mail_server):
    begin(any_site, table([100] * 3, 100), mail_settings(mail_server.port, "a@example.org", "b@example.org"))
    mail_server.refusals["a@example.org"] = ["451 Try again later"]
    with ThreadPoolExecutor(2) as instances:
        list(instances.map(lambda _: any_site.cycle("2024-04-05 08:00", reviews=True), range(2)))
    any_site.cycle("2024-04-05 09:00", reviews=True)
    assert not mail_server.refusals["a@example.org"]
    assert sorted(mail["To"] for mail in reviews(mail_server.received)) == ["a@example.org", "b@example.org"]
    assert len(archive_of(any_site)) == 1


def test_after_downtime_one_review_covers_all_that_was_missed(site):
    begin(site, table([100] * 3, 100))
    for now in ("2024-07-20", "2024-07-21", "2024-08-06"):
        site.cycle(now, reviews=True)
    first, second = reviews(site.mails())
    assert "Changes are counted from 1 Apr 2024" in text_of(first)
    assert "Changes are counted from 20 Jul 2024" in text_of(second)
    (site.folder / "reviews/review-notes.json").write_text("[]")
    assert [kept.at for kept in archive_of(site)] == [at("2024-08-06"), at("2024-07-20")]


@pytest.mark.parametrize(
    ("zone", "hour", "day", "expected"),
    [
        ("Europe/Berlin", 2, "2025-03-30", "2025-03-30 01:00"),  # 02:00 never comes
        ("Europe/Berlin", 2, "2025-10-26", "2025-10-26 00:00"),  # 02:00 comes twice
        ("America/Sao_Paulo", 0, "2018-11-04", "2018-11-04 03:00"),  # midnight never comes
    ],
)
def test_a_clock_change_neither_skips_nor_repeats_a_review(zone, hour, day, expected):
    schedule = ReviewSchedule(every="weekly", weekday="sunday", hour=hour)
    moments = [at(day) + timedelta(minutes=30 * step) for step in range(-48, 96)]
    before, *due = sorted({latest_due(schedule, ZoneInfo(zone), now) for now in moments})
    assert before < moments[0]
    assert due == [at(expected)]


def test_each_recipient_gets_their_own_series_on_their_own_day(site):
    readers = (
        "[[recipients]]\naddress = 'south@example.org'\ntagged = { region = 'south' }\n"
        "timezone = 'Pacific/Auckland'\n[[recipients]]\naddress = 'all@example.org'\n"
    )
    begin(site, pd.concat([table([125] * 3, 100, "Sand"), table([125] * 3, 100, "Nickel")]), SOUTH + readers)
    site.cycle("2024-04-04 18:00", reviews=True)
    [mail] = reviews(site.mails())
    assert mail["To"] == "south@example.org"
    assert mail["Subject"].startswith("Forecast review (region: south), 5 Apr 2024")
    assert "Sand" in page_of(mail)
    assert "Nickel" not in page_of(mail) + text_of(mail)


def test_a_snoozed_series_is_in_the_review_but_not_in_its_mail(site):
    begin(site, pd.concat([table([128] * 3, 100, "Sleepy"), table([125] * 3, 100, "Wakeful")]))
    site.act("snooze", next(alert["id"] for alert in site.alerts() if alert["series"] == "Sleepy"), 10)
    site.cycle("2024-04-06", reviews=True)
    [mail] = reviews(site.mails())
    assert mail["Subject"].endswith("1 alert needs a decision")
    assert "Sleepy" not in text_of(mail)
    assert "Snoozed until 11 Apr 2024" in page_of(mail)


def test_alerts_held_back_in_the_same_cycle_are_in_the_review_with_what_chance_would_give(site):
    settings = "horizon = 1\n[alerts]\nfalse_discovery_rate = 0.001\n"
    begin(site, table([100] * 3, 100, "Steady"), settings, KNOWN_SIGMA.replace("h = 5", "arl0 = 10"))
    fleet = pd.concat(table([100] * 3, 100, f"S{number}") for number in range(39))
    fleet.loc[(fleet["series"] == "S1") & (fleet["date"] == "2024-03-01"), "actual"] = 131
    fleet.loc[(fleet["series"] == "S2") & (fleet["date"] == "2024-03-01"), "actual"] = 200
    site.store(fleet, "2024-04-06")
    site.cycle(reviews=True)
    assert {alert["series"]: alert["mailed"] for alert in site.alerts()} == {"S1": False, "S2": True}
    [mail] = reviews(site.mails())
    assert "1 alert needs a decision. 1 is new since the last review. 1 weaker alert" in text_of(mail)
    held = page_of(mail).partition("Weaker alerts, not mailed")[2].partition("What changed")[0]
    assert ">S1<" in held
    assert "chance alone would give about 4 in that time on the 40 forecasts watched" in held


def test_a_review_that_cannot_be_made_says_so_and_holds_up_no_alert(site, monkeypatch):
    begin(site, table([100] * 3, 100))
    monkeypatch.setattr("service.notify.reviews.review_workbook", lambda *_: 1 / 0)
    site.store(table([125] * 3, 100, "B"), "2024-04-06")
    site.cycle(reviews=True)
    text = text_of(site.mails()[-1])
    assert "B: forecast too low" in text
    assert "Forecast review, 6 Apr 2024 could not be made" in text
    assert "ZeroDivisionError" in text


def test_a_review_that_cannot_be_archived_is_still_mailed(site):
    (site.folder / "reviews").write_text("A file, where the folder should be")
    begin(site, table([100] * 3, 100))
    site.cycle("2024-04-06", reviews=True)
    assert len(reviews(site.mails())) == 1


def test_report_writes_the_page_and_the_workbook_for_a_tag(site, forewatch):
    begin(site, pd.concat([table([125] * 3, 100, "Sand"), table([125] * 3, 100, "Nickel")]), SOUTH)
    page, book = site.folder / "out.html", site.folder / "out.XLSX"
    options = ["--output", page, "--output", book, "--tag", "region=south", "--periods", 2, "--json"]
    result = forewatch("report", "--config", site.config, *options).json
    assert (result["series"], result["decisions"], result["since"]) == (1, 1, "2024-03-01T00:00:00+00:00")
    assert "from Feb 2024 to Mar 2024" in page.read_text()
    assert [cell.value for cell in openpyxl.load_workbook(book)["Alerts"]["B"]] == ["Series", "Sand"]


@pytest.mark.parametrize(
    ("options", "advice"),
    [
        (["--output", "out.pdf"], "End the name in .html or .xlsx"),
        (["--tag", "south"], "Write it like region=south"),
        (["--tag", "region=west"], "No series has the tags region=west"),
        (["--language", "xx"], "Choose from: en"),
        (["--since", "soon"], "--since takes a date"),
        ([], "Import a file first"),
    ],
)
def test_report_explains_what_it_cannot_do(site, forewatch, options, advice):
    ran = forewatch("report", "--config", site.config, *options)
    assert ran.code == 2
    assert advice in ran.err
