import sys

import pytest
from sites import table, text_of


@pytest.fixture
def inbox(site):
    (site.folder / "inbox").mkdir()
    return site.folder / "inbox"


def test_a_refused_file_is_kept_with_its_reason_and_the_others_go_on(site, inbox):
    site.configure(
        "[[recipients]]\naddress = 'it@example.org'\noperator = true\n[[recipients]]\naddress = "
        "'p@example.org'"
    )
    site.write("series,date,actual\nB,2024-01,1\nB,2024-02,2\nB,2024-02,3\n", "inbox/bad.csv")
    site.write(table([1, 2, 3]), "inbox/good.csv")
    outcome = site.cycle("2024-04-01")
    site.cycle()
    assert (outcome.files, outcome.refused) == (1, 1)
    assert [row.name for row in site.rows("series")] == ["A"]
    assert sorted(str(path.relative_to(inbox)) for path in inbox.rglob("*.*")) == [
        "done/good.csv",
        "refused/bad.csv",
        "refused/bad.csv.reason.txt",
    ]
    reason = (inbox / "refused/bad.csv.reason.txt").read_text().strip()
    [mail] = site.mails()
    assert (mail["To"], mail["Subject"]) == ("it@example.org", "The file bad.csv was refused")
    assert "bad.csv" in reason
    assert reason[:60] in text_of(mail)


@pytest.mark.parametrize("name", ["~$book.xlsx", ".~lock.book.ods#", "a.csv.part", "a.tmp", ".a.csv.x7Kq"])
def test_lock_and_temporary_files_are_left_alone(site, inbox, name):
    site.write(table([1, 2, 3]), f"inbox/{name}")
    site.cycle()
    assert ([path.name for path in inbox.iterdir()], site.rows("series")) == ([name], [])


def test_a_file_that_has_only_just_changed_waits(site, inbox, monkeypatch):
    monkeypatch.setattr("service.intake.inbox.SETTLING_SECONDS", 3600)
    site.write(table([1, 2, 3]), "inbox/a.csv")
    assert site.cycle(eager=False).files == 0


@pytest.mark.skipif(sys.platform != "linux", reason="only Linux tells whether a file is open for writing")
def test_a_file_waits_for_as_long_as_its_writer_has_it_open(site, inbox):
    with (inbox / "a.csv").open("w") as file:
        print("date,actual\n2024-01,100\n2024-02,1", end="", file=file, flush=True)
        assert site.cycle().files == 0
        print("10", file=file)
    site.cycle()
    assert [row.value for row in site.rows("actuals")] == [100, 110]


def test_a_second_file_of_the_same_name_overwrites_nothing(site, inbox):
    for values in ([1, 2], [1, 2, 3]):
        site.write(table(values), "inbox/a.csv")
        site.cycle()
    assert len(list((inbox / "done").iterdir())) == 2


def test_a_rule_says_how_to_read_matching_files(site, inbox):
    site.configure(
        "[[files]]\npattern = 'shop*'\nread = { series_name = 'Shop', date_order = 'dmy', frequency = "
        "'daily' }"
    )
    site.write("date,actual\n01/02/2024,10\n", "inbox/Shop-1.csv")
    site.cycle()
    assert [(row.name, row.newest_period) for row in site.rows("series")] == [("Shop", 19757)]  # 1 February


def test_a_bad_file_with_the_longest_of_names_is_refused_as_often_as_it_comes(site, inbox):
    for _ in range(2):
        site.write("nonsense", f"inbox/{'ç' * 125}.csv")
        assert site.cycle().refused == 1
    assert len(list(inbox.glob("refused/*"))) == 4


def test_a_refused_file_that_cannot_be_put_away_stops_nothing_and_is_told_once(site, inbox):
    (inbox / "refused").symlink_to(site.folder / "gone")
    site.write("nonsense", "inbox/bad.csv")
    site.feed(table([1, 2, 3]))
    site.cycle()
    assert (len(site.rows("models")), len(site.mails())) == (1, 1)


def test_what_was_left_out_of_a_file_is_mailed_once_and_again_only_if_it_changes(site, inbox):
    site.configure("[[recipients]]\naddress = 'it@example.org'\n[defaults]\nmodel = 'naive'")
    text = "Item,Month,Sales\nA,{0},1\nB,{0},2\nTotal,{0},3\n"
    for month, name in enumerate(("sales jan.csv", "sales feb.csv"), 1):
        site.write(text.format(f"2024-0{month}"), f"inbox/{name}")
        site.cycle(f"2024-0{month + 1}-01")
    [mail] = site.mails()
    assert mail["Subject"] == "sales jan.csv is stored, with something left out or assumed"
    assert "'Total' was taken for the sum" in text_of(mail)
    site.write(text.format("2024-03") + "A,2024-03,1\n", "inbox/sales mar.csv")
    site.cycle("2024-04-01")
    assert "Line 5 was left out: the same as an earlier row" in text_of(site.mails()[1])
