"""The schema. A change here needs a migration in `migrations/versions`.

A `period` is a number on its series' calendar (see `service.domain.periods`). Every time is UTC.
"""

from __future__ import annotations

from datetime import UTC, datetime
from typing import Any

from sqlalchemy import (
    JSON,
    Boolean,
    Column,
    DateTime,
    Double,
    ForeignKey,
    Index,
    Integer,
    LargeBinary,
    MetaData,
    Table,
    Text,
    TypeDecorator,
)

metadata = MetaData(
    naming_convention={
        "pk": "pk_%(table_name)s",
        "fk": "fk_%(table_name)s_%(column_0_name)s",
        "uq": "uq_%(table_name)s_%(column_0_name)s",
        "ix": "ix_%(table_name)s_%(column_0_name)s",
    }
)


class Moment(TypeDecorator[datetime]):
    """An instant, stored as UTC without a zone so that both databases treat it alike."""

    impl = DateTime
    cache_ok = True

    def process_bind_param(self, value: datetime | None, dialect: Any) -> datetime | None:
        return value and value.astimezone(UTC).replace(tzinfo=None)

    def process_result_value(self, value: datetime | None, dialect: Any) -> datetime | None:
        return value and value.replace(tzinfo=UTC)


def _id() -> Column[int]:
    return Column("id", Integer, primary_key=True)


def _key(name: str, kind: Any) -> Column[Any]:
    return Column(name, kind, primary_key=True, autoincrement=False)


def _needed(name: str, kind: Any, **more: Any) -> Column[Any]:
    return Column(name, kind, nullable=False, **more)


def _of_series(**more: Any) -> Column[int]:
    return Column("series_id", Integer, ForeignKey("series.id", ondelete="CASCADE"), **more)


series = Table(
    "series",
    metadata,
    _id(),
    _needed("name", Text, unique=True),
    _needed("frequency", Text),
    _needed("anchor", Integer),
    _needed("timezone", Text),
    _needed("year_start", Integer, server_default="0"),
    _needed("tags", JSON),  # from files; rules in the settings add more
    Column("members", JSON(none_as_null=True)),  # of a total: the ids of the series that it adds up
    Column("rolled_up", Boolean),  # true if its plans are its own, and only its actuals are its members' sums
    Column("settling", JSON(none_as_null=True)),  # a `domain.settling.Habit`, if its revisions show one
    _needed("actuals", Integer, default=0),  # periods that have one
    Column("newest_period", Integer),  # the last that has a final actual
    Column("fed_at", Moment),  # when data last came
    Column("last_period", Integer),  # the last that a cycle has scored
    Column("due_at", Moment),  # when the actual after that one is overdue
    # A cycle has work here while `changes` is ahead of `handled`, or once `wake_at` has come.
    _needed("changes", Integer, default=0),
    _needed("handled", Integer, default=0),
    Column("wake_at", Moment),
    Column("problem", Text),  # why the last cycle failed on it
    Column("upgraded", Boolean),  # true while its signals are still those of an earlier release's charts
    # What follows from the table `lives`
    Column("starts", Integer),  # the first period in which it is part of the plan
    Column("ends", Integer),  # and the last
    Column("restated", Boolean),  # its successor's files repeat its actuals after `ends`
    sqlite_autoincrement=True,
)

imports = Table(
    "imports",
    metadata,
    _id(),
    _needed("name", Text),
    _needed("channel", Text),
    Column("digest", Text, index=True),
    _needed("who", Text),
    _needed("at", Moment),
    _needed("counts", JSON),
    _needed("places", JSON),  # its files or sheets
    Column("undone_at", Moment),
    sqlite_autoincrement=True,
)

# Append-only. The value of a period is the one from the latest import.
actuals = Table(
    "actuals",
    metadata,
    _of_series(primary_key=True),
    _key("period", Integer),
    _key("import_id", Integer),
    _needed("value", Double),
    Column("place", Integer),  # in the import's list, if that has several
    Column("line", Integer),
    _needed("early", Boolean),  # it came before its period had ended, so it may be a figure to date
    sqlite_with_rowid=False,
)

# Append-only. The finer figures behind actuals that are added up. A day's value is that of the latest import.
days = Table(
    "days",
    metadata,
    _of_series(primary_key=True),
    _key("day", Integer),  # since 1 January 1970
    _key("import_id", Integer),
    _needed("period", Integer),
    _needed("value", Double),
    _needed("aggregation", Text),
    Column("place", Integer),
    Column("line", Integer),
    sqlite_with_rowid=False,
)

# Append-only. The origin is period − horizon. Any source may issue a further edition from the
# same origin while the period is still unknown, and the highest edition is the one that is scored.
forecasts = Table(
    "forecasts",
    metadata,
    _of_series(primary_key=True),
    _key("source", Text),
    _key("horizon", Integer),
    _key("period", Integer),
    _key("edition", Integer),  # for every source but our own, the id of the import
    _needed("value", Double),
    Column("lower", Double),
    Column("upper", Double),
    _needed("backtest", Boolean),  # made afterwards, from what was known at the origin
    Column("version", Integer),  # of our model
    Column("place", Integer),  # in the import's list, if that has several
    Column("line", Integer),
    Column("undated", Boolean),  # its file gave no origin. None for our own, and from before schema 0002
    Column("provisional", Boolean),  # undated, and without actuals, which may yet follow and move its origin
    Column("inherited", Boolean),  # it was made for an item that this one has superseded
    sqlite_with_rowid=False,
)

# Changed forecasts that came with or after their period's actual. They are on record, and not scored.
late_forecasts = Table(
    "late_forecasts",
    metadata,
    _of_series(primary_key=True),
    _key("source", Text),
    _key("horizon", Integer),
    _key("period", Integer),
    _key("edition", Integer),  # the id of the import
    _needed("value", Double),
    Column("place", Integer),
    Column("line", Integer),
)

# The cadence of each user's source, from which its charts and its lateness follow.
sources = Table(
    "sources",
    metadata,
    _of_series(primary_key=True),
    _key("source", Text),
    _needed("shortest", Integer),  # horizon
    _needed("step", Integer),  # the usual periods between its rounds
    _needed("rounds", Integer),
    _needed("last_origin", Integer),
)

# What Forewatch recommended in place of the plan. A row is fixed once an actual has followed its origin.
recommendations = Table(
    "recommendations",
    metadata,
    _of_series(primary_key=True),
    _key("horizon", Integer),
    _key("period", Integer),
    _needed("value", Double),
    _needed("plan", Double),  # the figure that it corrected
    _needed("backtest", Boolean),
    sqlite_with_rowid=False,
)

# Each override, with a row for each item that it bears on. What it sets is also the source `adjusted`.
overrides = Table(
    "overrides",
    metadata,
    _of_series(primary_key=True),
    _key("period", Integer),
    _key("target", Text),  # the name of a group or a total, or empty for the item's own
    _needed("way", Text),
    _needed("amount", Double),
    _needed("base", Double),  # the item's figure that it changes, or in proportion to which it is spread
    Column("replaced", Double),  # what would have been final without any override
    Column("value", Double),  # None where a narrower override is kept
    _needed("reason", Text),
    _needed("who", Text),
    _needed("at", Moment),
)

# What the pages add up: see `planning.scorecards`. A row is current while its marks are its series'.
scorecards = Table(
    "scorecards",
    metadata,
    _of_series(primary_key=True),
    _needed("changes", Integer),
    Column("last_period", Integer),
    _needed("last", Integer),  # the period of the last column of `past`
    _needed("sources", JSON),
    Column("ahead", LargeBinary),  # None once its recommended figures have moved
    _needed("past", LargeBinary),
)

flags = Table(
    "flags",
    metadata,
    _of_series(primary_key=True),
    _key("source", Text),
    _needed("reason", Text),
    _needed("at", Moment),
    _needed("details", JSON),
)

# The model in use: its state, and its current forecast.
models = Table(
    "models",
    metadata,
    _of_series(primary_key=True),
    _needed("version", Integer),
    _needed("first_period", Integer),
    _needed("fitted", JSON),
    _needed("digest", Text),  # of the history behind the state
    _needed("origin", Integer),
    _needed("outlook", JSON),  # lists: mean, lower, upper
)

# What a person has asked of a model. The next cycle carries it out. It keeps its first name.
requests = Table(
    "wishes",
    metadata,
    _of_series(primary_key=True),
    _needed("pinned", Boolean, default=False),
    Column("refit", Text),  # a Reason
    _needed("approved", Boolean, default=False),
    Column("restore", Integer),  # a version to go back to
    _needed("serial", Integer, default=0),  # tells a request from one made while a cycle ran
)

versions = Table(
    "versions",
    metadata,
    _of_series(primary_key=True),
    _key("number", Integer),
    _needed("label", Text),
    _needed("reason", Text),
    _needed("at", Moment),
    _needed("period", Integer),  # the last that it was estimated on
    _needed("first_period", Integer),
    _needed("spec", JSON),
    _needed("fitted", JSON),
    _needed("details", JSON),  # what changed, and the comparison that chose it
    Column("verdict", JSON(none_as_null=True)),  # whether it helped, once that is known
)

# Each chart's present standing. The chart itself is recomputed from the errors.
charts = Table(
    "charts",
    metadata,
    _of_series(primary_key=True),
    _key("source", Text),
    _key("horizon", Integer),
    _needed("n", Integer),
    _needed("monitored", Integer),
    _needed("last_period", Integer),
    _needed("false_rate", Double),  # signals a period by chance alone: 1 / ARL₀
    _needed("accuracy", JSON),
    Column("volume", Double),  # the size of a recent period's figures
)

peers = Table(  # what a source's first errors were like: see monitoring.charts.prior.Peers
    "peers",
    metadata,
    _key("frequency", Text),
    _key("source", Text),
    _needed("period", Integer),
    _needed("ratio", Double),
    Column("relative", Double),
)

# What groups and the overview add up, kept so that one changed series does not have the fleet paired again.
tracks = Table(
    "tracks",
    metadata,
    _of_series(primary_key=True),
    _key("source", Text),
    _needed("horizon", Integer),
    _needed("first", Integer),
    _needed("periods_needed", Integer),  # before its chart begins to judge
    _needed("figures", LargeBinary),  # doubles: the actuals, then the forecasts, then their horizons
)

# The groups that have had an alert. All others are made afresh from the tags, and stored nowhere.
item_groups = Table(
    "item_groups",
    metadata,
    _key("id", Integer),  # below zero, so that it is no series' id
    _needed("tag", Text),  # empty for the whole fleet
    _needed("value", Text),
    _needed("frequency", Text),
    _needed("anchor", Integer),
    _needed("timezone", Text),
    _needed("year_start", Integer, server_default="0"),
    Column("unit", Text),  # None for money
    _needed("tags", JSON),  # those that all its members share
    _needed("members", JSON),  # ids of series
    _needed("signals", JSON),  # by the id of their alert
)

alerts = Table(
    "alerts",
    metadata,
    _id(),
    _of_series(index=True),
    Column("group_id", Integer),  # with neither a series nor a group, it is about a data source
    Column("part_of", Integer),  # the group's alert that takes this one in
    Column("source", Text),  # None when it is the actuals that are overdue
    Column("horizon", Integer),
    _needed("kind", Text),
    Column("direction", Text),
    _needed("state", Text, index=True),
    _needed("severity", Text),
    _needed("first_period", Integer),  # of its first and latest signals
    _needed("last_period", Integer),
    _needed("finding", JSON),
    Column("response", JSON(none_as_null=True)),
    _needed("impact", Double),
    _needed("p_value", Double),
    _needed("opened_at", Moment),
    Column("closed_at", Moment),
    Column("closed_by", Text),
    Column("snoozed_until", Moment),
    Column("news", Text, index=True),
    Column("mailed_at", Moment),  # None while it is left to the review
    _needed("reminders", Integer, default=0),
    Column("owner", Text),
    Column("root_cause", Text),
    Column("told_size", Double),  # how large the fault was when it was last told, in this alert or an earlier
    Column("urgent", Boolean),  # its news waits for no digest
    sqlite_autoincrement=True,
)

signals = Table(
    "signals",
    metadata,
    _of_series(primary_key=True),
    _key("source", Text),
    _key("horizon", Integer),
    _key("period", Integer),
    _key("kind", Text),
    Column("direction", Text),
    Column("alert_id", Integer),  # None for one that was already history when it was found
)

# Periods that a planner has explained.
events = Table(
    "events",
    metadata,
    _of_series(primary_key=True),
    _key("period", Integer),
    _needed("treatment", Text),
    Column("amount", Double),
    Column("to_period", Integer),
    _needed("through", Integer),  # the last period whose error it explains
    _needed("note", Text),
)

# Append-only, like the actuals, and with periods to come: what stood beside a series' values in its files.
drivers = Table(
    "drivers",
    metadata,
    _of_series(primary_key=True),
    _key("driver", Text),
    _key("period", Integer),
    _key("import_id", Integer),
    _needed("value", Double),
    sqlite_with_rowid=False,
)

# Append-only: the rows of lists of events. Of two rows about an event, the later holds.
listed_events = Table(
    "listed_events",
    metadata,
    _key("import_id", Integer),
    _key("number", Integer),
    _needed("key", JSON),  # pairs of a heading and a cell, which name the item or group
    _needed("driver", Text),
    _needed("first", DateTime),  # local times, both inclusive
    _needed("last", DateTime),
    _needed("is_on", Boolean),  # false if it is called off
)

# A question put to several people in Delphi rounds. A series has at most one that is not closed.
polls = Table(
    "polls",
    metadata,
    _id(),
    _of_series(nullable=False, index=True),
    _needed("first_period", Integer),
    _needed("last_period", Integer),
    _needed("question", Text),
    _needed("rounds", JSON),  # the anonymous summary of each closed round
    Column("closed_at", Moment),
    sqlite_autoincrement=True,
)

# The answers in a poll's open round. They are deleted when it closes, so that nobody can tell who said what.
estimates = Table(
    "estimates",
    metadata,
    Column("poll_id", Integer, ForeignKey("polls.id", ondelete="CASCADE"), primary_key=True),
    _key("who", Text),
    _needed("figures", JSON),  # one for each period
    _needed("reason", Text),
)

# Who did what and when, be it a person or the service.
journal = Table(
    "journal",
    metadata,
    _id(),
    _needed("at", Moment, index=True),
    _needed("who", Text),
    _needed("what", Text),
    _of_series(index=True),
    Column("alert_id", Integer, index=True),
    _needed("note", Text, default=""),
    _needed("details", JSON),
    _needed("to_mail", Boolean, default=False, index=True),
    sqlite_autoincrement=True,
)

# The outbox. A message is stored whole, in the transaction that marks its news as told.
mails = Table(
    "mails",
    metadata,
    _id(),
    _needed("recipient", Text),
    _needed("subject", Text),
    _needed("at", Moment),
    _needed("state", Text),
    _needed("attempts", Integer, default=0),
    _needed("next_attempt_at", Moment),
    Column("sent_at", Moment),
    Column("error", Text),
    _needed("message", LargeBinary),
    Index("ix_mails_state", "state", "next_attempt_at"),
    sqlite_autoincrement=True,
)

# Who is signed in to the web page. Neither digest gives away the cookie or the password.
sessions = Table(
    "sessions",
    metadata,
    _key("digest", Text),  # of the cookie
    _needed("who", Text),
    _needed("proof", Text),  # of the cookie and the password's hash, so that a new password ends it
    _needed("expires_at", Moment),
)

# A file sent to the web page, kept between its preview and its import.
uploads = Table(
    "uploads",
    metadata,
    _key("key", Text),
    _needed("name", Text),
    _needed("at", Moment),
    _needed("content", LargeBinary),
)

# The rows of item lists, each as its import first gave it. Of two rows about an item, the later holds.
items = Table(
    "items",
    metadata,
    _key("import_id", Integer),
    _key("number", Integer),
    _needed("key", JSON),  # the cells that name the item, by heading
    _needed("tags", JSON),
)

# What planners have said of an item's life: that it ends, and which item follows it or is like it.
lives = Table(
    "lives",
    metadata,
    _id(),
    _of_series(nullable=False, index=True),
    _needed("kind", Text),
    Column("other_id", Integer, ForeignKey("series.id", ondelete="CASCADE"), index=True),
    Column("family", JSON(none_as_null=True)),  # the tags of the items that it is like, if of more than one
    Column("period", Integer),  # the last of an item that ends, or the first of a new one
    _needed("share", Double),
    _needed("factor", Double),
    _needed("listed", Boolean),  # it comes from a column of a file
    _needed("removed", Boolean),  # taken back, though its file still says so
    sqlite_autoincrement=True,
)

# How a planner said that files with certain headings are to be read.
layouts = Table(
    "layouts",
    metadata,
    _key("headings", Text),  # their digest
    _needed("name", Text),  # of the file for which it was said
    _needed("options", JSON),
    _needed("who", Text),
    _needed("at", Moment),
)

# Small facts by name: what is due when, and what the last cycle saw.
marks = Table("marks", metadata, _key("name", Text), _needed("value", JSON))
