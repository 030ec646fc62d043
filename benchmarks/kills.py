"""Kills Forewatch with SIGKILL at random moments of imports, cycles and deliveries, and checks the outcome.

Each step of a story is killed once and then run again. The data, the alerts and the mail must end up as in
an undisturbed run. A mail may come twice, once at most for each kill, and then with the same Message-ID.

    python benchmarks/kills.py --kills 200
"""

import argparse
import asyncio
import multiprocessing
import os
import random
import sys
import tempfile
import time
from collections import Counter
from contextlib import redirect_stdout, suppress
from pathlib import Path

import pandas as pd

sys.path.append(str(Path(__file__).parents[1] / "tests/support"))

from servers import MailServer, Postgres, mail_settings
from sites import Site, noise, table, text_of

from service.cli.main import main as forewatch
from service.intake import inbox
from service.store import tables

READERS = ("first@example.org", "second@example.org", "third@example.org")
COMPARED = (
    "series",
    "imports",
    "actuals",
    "forecasts",
    "versions",
    "models",
    "charts",
    "signals",
    "alerts",
    "flags",
)


class SlowToAnswer(MailServer):
    """Widens the moment between acceptance and our record of it, so that kills fall there too."""

    async def handle_DATA(self, server, session, envelope):
        answer = await super().handle_DATA(server, session, envelope)
        await asyncio.sleep(0.02)
        return answer


def story(site):
    """Yields each command, after putting in place the files that it needs."""
    fleet = pd.concat(table(noise(44, seed), 100, f"S{seed}", "2015-01-01") for seed in range(12))
    fleet.loc[(fleet["series"] == "S1") & (fleet["date"] >= "2018-05-01"), "actual"] += 35
    fleet.loc[(fleet["series"] == "S2") & (fleet["date"] == "2018-08-01"), "actual"] *= 1000
    yield ["import", site.write(fleet[fleet["date"] < "2018-05-01"], "history.csv")]
    yield ["run", "--once"]
    (site.folder / "inbox").mkdir(exist_ok=True)
    site.write(fleet[fleet["date"] >= "2018-05-01"], "inbox/a.csv")
    site.write("date,actual\n2018-01,1\n2018-01,2\n", "inbox/b.csv")
    yield ["run", "--once"]
    site.write("series,date,actual\nS2,2018-08,101\n", "inbox/c.csv")
    yield ["run", "--once"]


def command(site, arguments):
    with Path(os.devnull).open("w") as sys.stderr, redirect_stdout(sys.stderr):
        forewatch([*map(str, arguments), "--config", str(site.config)])


def run(site, arguments, kill_after=None):
    """A forked process starts with its libraries loaded, so that a kill falls on the work itself."""
    process, started = (
        multiprocessing.get_context("fork").Process(target=command, args=(site, arguments)),
        time.monotonic(),
    )
    process.start()
    process.join(kill_after)
    process.kill()
    process.join()
    assert process.exitcode in ((0,) if kill_after is None else (0, -9)), (
        f"{arguments} ended with {process.exitcode}"
    )
    return process.exitcode == -9, time.monotonic() - started


def outcome(site, received):
    stored = {}
    for name in COMPARED:
        columns = [c.name for c in getattr(tables, name).c if not isinstance(c.type, tables.Moment)]
        unseen = ("id",) if name == "series" else ("series_id",)  # PostgreSQL skips numbers after a rollback
        kept = [column for column in columns if column not in unseen]
        stored[name] = [[getattr(row, column) for column in kept] for row in site.rows(name)]
    distinct = {mail["Message-ID"]: mail for mail in received}
    return stored | {
        "mail": sorted((mail["To"], mail["Subject"], text_of(mail)) for mail in distinct.values())
    }


def play(new_database, step):
    with tempfile.TemporaryDirectory() as folder, SlowToAnswer() as server:
        site = Site(Path(folder), new_database())
        site.configure("[review]\nevery = 'never'\n" + mail_settings(server.port, *READERS))
        for number, arguments in enumerate(story(site)):
            step(site, number, arguments, server)
        return outcome(site, server.received)


def survive(new_database, kills, seed=0):
    """Counts of what happened. Raises AssertionError at the first difference from the undisturbed run."""
    chance, seconds, counts = random.Random(seed), {}, Counter()

    def warm_up(site, number, arguments, server):
        with suppress(SystemExit), redirect_stdout(None):
            forewatch([*map(str, arguments), "--config", str(site.config)])

    def undisturbed(site, number, arguments, server):
        _, seconds[number] = run(site, arguments)

    def disturbed(site, number, arguments, server):
        def repeats():
            return len(server.received) - len({mail["Message-ID"] for mail in server.received})

        before = repeats()
        killed, _ = run(site, arguments, chance.uniform(0, seconds[number]))
        run(site, arguments)
        assert repeats() - before <= killed, "a mail came twice without cause"
        counts.update(kills=killed, repeats=repeats() - before)

    play(new_database, warm_up)
    expected = play(new_database, undisturbed)
    assert len(expected["mail"]) == 3 * len(READERS), "the story no longer gives its three mails"
    while counts["kills"] < kills:
        found = play(new_database, disturbed)
        for name in expected:
            assert found[name] == expected[name], f"{name} differ after a kill"
        counts["stories"] += 1
    return counts


def main():
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("--kills", type=int, default=200, help="on each database")
    kills = parser.parse_args().kills
    inbox.SETTLING_SECONDS = 0
    print("SQLite:", dict(survive(lambda: "sqlite:///forewatch.db", kills)), flush=True)
    postgres = Postgres()
    postgres.start()
    try:
        print("PostgreSQL:", dict(survive(postgres.new_database, kills)))
    finally:
        postgres.remove()


if __name__ == "__main__":
    main()
