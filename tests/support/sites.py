"""An installation in a folder, driven with the time passed in."""

from contextlib import contextmanager, nullcontext
from datetime import UTC, datetime
from itertools import count

import numpy as np
import pandas as pd
from servers import parse_mail
from sqlalchemy import select

from service.alerts import actions
from service.cycle.cycle import Mode, run_cycle
from service.intake.arrivals import read_files, take_in
from service.reports.listings import list_alerts
from service.settings.read_options import ReadOptions
from service.store import tables
from service.store.importing import Channel
from service.store.installation import open_installation
from service.store.journal import Actor
from service.store.series import series_named

KNOWN_SIGMA = '[defaults]\nmethod = "classic"\nsigma = 10\nh = 5\nmodel = "naive"\n'


def at(text):
    return pd.Timestamp(text).to_pydatetime().replace(tzinfo=UTC)


def table(actuals, forecasts=None, series="A", start="2024-01-01", freq="MS", **columns):
    """Tidy rows for one series."""
    rows = {
        "series": series,
        "date": pd.date_range(start, periods=len(actuals), freq=freq),
        "actual": actuals,
    }
    return pd.DataFrame(rows | ({} if forecasts is None else {"forecast": forecasts}) | columns)


def noise(size, seed=0, level=100, sigma=5):
    return np.round(np.random.default_rng(seed).normal(level, sigma, size), 2)


def text_of(mail):
    return mail.get_body(("plain",)).get_content()


def html_of(mail):
    return mail.get_body(("html",)).get_content()


class Site:
    """Every call opens the installation afresh, as a restart would."""

    def __init__(self, folder, database="sqlite:///forewatch.db"):
        self._running = None
        self.folder, self.database, self.config = folder, database, folder / "forewatch.toml"
        self.now, self._files = datetime.now(UTC), count(1)
        self.configure("")

    def configure(self, settings):
        self.config.write_text(f'database = "{self.database}"\n{settings}', encoding="utf-8")

    def open(self):
        return nullcontext(self._running) if self._running else open_installation(self.config)

    @contextmanager
    def running(self):
        """Keeps the installation open over many steps, as the service does, which saves compiling its SQL."""
        with self.open() as installation:
            outer, self._running = self._running, installation
            try:
                yield
            finally:
                self._running = outer

    def write(self, rows, name=None):
        path = self.folder / (name or f"data-{next(self._files)}.csv")
        path.write_text(rows if isinstance(rows, str) else rows.to_csv(index=False), encoding="utf-8")
        return path

    def store(self, rows, now=None, **options):
        self.now = at(now) if now else self.now
        with self.open() as installation:
            read = read_files(installation, [self.write(rows)], Channel.COMMAND, ReadOptions(**options))
            return take_in(installation, *read, Actor("test", self.now))

    def cycle(self, now=None, reviews=False, eager=True):
        self.now = at(now) if now else self.now
        with self.open() as installation:
            return run_cycle(installation, self.now, Mode(reviews=reviews, eager=eager))

    def feed(self, rows, now=None, **options):
        """Stores the rows and runs a cycle, by default just after the last period has ended."""
        if now is None:
            step = {"daily": "D"}.get(options.get("frequency"), "MS")
            now = pd.date_range(rows["date"].max(), periods=2, freq=step)[1]
        with self.running():
            self.store(rows, now, **options)
            return self.cycle()

    def feed_each(self, rows, frequency="monthly"):
        with self.running():
            for _, period in rows.groupby("date"):
                self.feed(period, frequency=frequency)

    def act(self, action, target, *arguments, **options):
        """`target` is an alert's id or a series' name."""
        with self.open() as installation, installation.database.writing() as connection:
            target = series_named(connection, target) if isinstance(target, str) else target
            return getattr(actions, action)(
                connection, Actor("test", self.now), target, *arguments, **options
            )

    def rows(self, name, /, **equal):
        source = tables.metadata.tables[name]
        query = select(source).filter_by(**equal).order_by(*source.primary_key.columns)
        with self.open() as installation, installation.database.reading() as connection:
            return connection.execute(query).all()

    def alerts(self, everything=True):
        with self.open() as installation, installation.database.reading() as connection:
            return list_alerts(connection, installation.settings, everything)

    def mails(self):
        return [parse_mail(row.message) for row in self.rows("mails")]
