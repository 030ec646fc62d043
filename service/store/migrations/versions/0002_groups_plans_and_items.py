"""Groups, the history of plans, and the life of items."""

import sqlalchemy as sa
from alembic import op

revision = "0002"
down_revision = "0001"


def upgrade() -> None:
    op.alter_column("alerts", "chance", new_column_name="p_value")
    _keep_fiscal_years()
    _weigh_what_is_mailed()
    _watch_groups()
    _start_charts_from_their_peers()
    _keep_the_history_of_plans()
    _store_recommendations()
    _let_levels_meet()
    _keep_overrides()
    _serve_the_pages()
    _keep_item_lists_and_layouts()
    _keep_drivers_and_listed_events()
    _follow_the_lives_of_items()


def _weigh_what_is_mailed() -> None:
    op.add_column("alerts", sa.Column("told_size", sa.Double))
    op.add_column("alerts", sa.Column("urgent", sa.Boolean))
    op.add_column("charts", sa.Column("volume", sa.Double))
    op.add_column("series", sa.Column("upgraded", sa.Boolean))
    op.execute("UPDATE series SET upgraded = TRUE, changes = changes + 1 WHERE last_period IS NOT NULL")


def _keep_the_history_of_plans() -> None:
    op.add_column("forecasts", sa.Column("undated", sa.Boolean))
    op.add_column("forecasts", sa.Column("provisional", sa.Boolean))
    op.create_table(
        "late_forecasts",
        sa.Column("series_id", sa.Integer, autoincrement=False),
        sa.Column("source", sa.Text),
        sa.Column("horizon", sa.Integer, autoincrement=False),
        sa.Column("period", sa.Integer, autoincrement=False),
        sa.Column("edition", sa.Integer, autoincrement=False),
        sa.Column("value", sa.Double, nullable=False),
        sa.Column("place", sa.Integer),
        sa.Column("line", sa.Integer),
        sa.PrimaryKeyConstraint(
            "series_id", "source", "horizon", "period", "edition", name="pk_late_forecasts"
        ),
        sa.ForeignKeyConstraint(
            ["series_id"], ["series.id"], name="fk_late_forecasts_series_id", ondelete="CASCADE"
        ),
    )


def _start_charts_from_their_peers() -> None:
    op.create_table(
        "peers",
        sa.Column("frequency", sa.Text, nullable=False),
        sa.Column("source", sa.Text, nullable=False),
        sa.Column("period", sa.Integer, nullable=False),
        sa.Column("ratio", sa.Double, nullable=False),
        sa.Column("relative", sa.Double),
        sa.PrimaryKeyConstraint("frequency", "source", name="pk_peers"),
    )


def _watch_groups() -> None:
    op.add_column("alerts", sa.Column("group_id", sa.Integer))
    op.add_column("alerts", sa.Column("part_of", sa.Integer))
    op.create_table(
        "item_groups",
        sa.Column("id", sa.Integer, autoincrement=False),
        *(sa.Column(name, sa.Text, nullable=False) for name in ("tag", "value", "frequency")),
        sa.Column("anchor", sa.Integer, nullable=False),
        sa.Column("timezone", sa.Text, nullable=False),
        sa.Column("year_start", sa.Integer, nullable=False, server_default="0"),
        sa.Column("unit", sa.Text),
        *(sa.Column(name, sa.JSON, nullable=False) for name in ("tags", "members", "signals")),
        sa.PrimaryKeyConstraint("id", name="pk_item_groups"),
    )
    op.create_table(
        "tracks",
        sa.Column("series_id", sa.Integer, autoincrement=False),
        sa.Column("source", sa.Text),
        sa.Column("horizon", sa.Integer, nullable=False),
        sa.Column("first", sa.Integer, nullable=False),
        sa.Column("periods_needed", sa.Integer, nullable=False),
        sa.Column("figures", sa.LargeBinary, nullable=False),
        sa.PrimaryKeyConstraint("series_id", "source", name="pk_tracks"),
        sa.ForeignKeyConstraint(["series_id"], ["series.id"], name="fk_tracks_series_id", ondelete="CASCADE"),
    )


def _serve_the_pages() -> None:
    op.add_column("alerts", sa.Column("owner", sa.Text))
    op.add_column("alerts", sa.Column("root_cause", sa.Text))
    op.create_table(
        "scorecards",
        sa.Column("series_id", sa.Integer, autoincrement=False),
        sa.Column("changes", sa.Integer, nullable=False),
        sa.Column("last_period", sa.Integer),
        sa.Column("last", sa.Integer, nullable=False),
        sa.Column("sources", sa.JSON, nullable=False),
        sa.Column("ahead", sa.LargeBinary),
        sa.Column("past", sa.LargeBinary, nullable=False),
        sa.PrimaryKeyConstraint("series_id", name="pk_scorecards"),
        sa.ForeignKeyConstraint(
            ["series_id"], ["series.id"], name="fk_scorecards_series_id", ondelete="CASCADE"
        ),
    )


def _keep_overrides() -> None:
    op.create_table(
        "overrides",
        *(sa.Column(name, sa.Integer, autoincrement=False) for name in ("series_id", "period")),
        *(sa.Column(name, sa.Text, nullable=False) for name in ("target", "way", "reason", "who")),
        *(sa.Column(name, sa.Double, nullable=False) for name in ("amount", "base")),
        *(sa.Column(name, sa.Double) for name in ("replaced", "value")),
        sa.Column("at", sa.DateTime, nullable=False),
        sa.PrimaryKeyConstraint("series_id", "period", "target", name="pk_overrides"),
        sa.ForeignKeyConstraint(
            ["series_id"], ["series.id"], name="fk_overrides_series_id", ondelete="CASCADE"
        ),
    )


def _store_recommendations() -> None:
    op.create_table(
        "recommendations",
        sa.Column("series_id", sa.Integer, autoincrement=False),
        sa.Column("horizon", sa.Integer, autoincrement=False),
        sa.Column("period", sa.Integer, autoincrement=False),
        sa.Column("value", sa.Double, nullable=False),
        sa.Column("plan", sa.Double, nullable=False),
        sa.Column("backtest", sa.Boolean, nullable=False),
        sa.PrimaryKeyConstraint("series_id", "horizon", "period", name="pk_recommendations"),
        sa.ForeignKeyConstraint(
            ["series_id"], ["series.id"], name="fk_recommendations_series_id", ondelete="CASCADE"
        ),
        sqlite_with_rowid=False,
    )


def _keep_item_lists_and_layouts() -> None:
    op.create_table(
        "items",
        sa.Column("import_id", sa.Integer, autoincrement=False, nullable=False),
        sa.Column("number", sa.Integer, autoincrement=False, nullable=False),
        sa.Column("key", sa.JSON, nullable=False),
        sa.Column("tags", sa.JSON, nullable=False),
        sa.PrimaryKeyConstraint("import_id", "number", name="pk_items"),
    )
    op.create_table(
        "layouts",
        sa.Column("headings", sa.Text, nullable=False),
        sa.Column("name", sa.Text, nullable=False),
        sa.Column("options", sa.JSON, nullable=False),
        sa.Column("who", sa.Text, nullable=False),
        sa.Column("at", sa.DateTime, nullable=False),
        sa.PrimaryKeyConstraint("headings", name="pk_layouts"),
    )


def _keep_fiscal_years() -> None:
    op.add_column("series", sa.Column("year_start", sa.Integer, nullable=False, server_default="0"))


def _follow_the_lives_of_items() -> None:
    op.add_column("series", sa.Column("starts", sa.Integer))
    op.add_column("series", sa.Column("ends", sa.Integer))
    op.add_column("series", sa.Column("restated", sa.Boolean))
    op.add_column("forecasts", sa.Column("inherited", sa.Boolean))
    op.create_table(
        "lives",
        sa.Column("id", sa.Integer, nullable=False),
        sa.Column("series_id", sa.Integer, nullable=False),
        sa.Column("kind", sa.Text, nullable=False),
        sa.Column("other_id", sa.Integer),
        sa.Column("family", sa.JSON),
        sa.Column("period", sa.Integer),
        *(sa.Column(name, sa.Double, nullable=False) for name in ("share", "factor")),
        *(sa.Column(name, sa.Boolean, nullable=False) for name in ("listed", "removed")),
        sa.PrimaryKeyConstraint("id", name="pk_lives"),
        *(
            sa.ForeignKeyConstraint([name], ["series.id"], name=f"fk_lives_{name}", ondelete="CASCADE")
            for name in ("series_id", "other_id")
        ),
        sqlite_autoincrement=True,
    )
    for name in ("series_id", "other_id"):
        op.create_index(f"ix_lives_{name}", "lives", [name])


def _keep_drivers_and_listed_events() -> None:
    op.create_table(
        "drivers",
        sa.Column("series_id", sa.Integer, autoincrement=False),
        sa.Column("driver", sa.Text),
        *(sa.Column(name, sa.Integer, autoincrement=False) for name in ("period", "import_id")),
        sa.Column("value", sa.Double, nullable=False),
        sa.PrimaryKeyConstraint("series_id", "driver", "period", "import_id", name="pk_drivers"),
        sa.ForeignKeyConstraint(
            ["series_id"], ["series.id"], name="fk_drivers_series_id", ondelete="CASCADE"
        ),
        sqlite_with_rowid=False,
    )
    op.create_table(
        "listed_events",
        *(sa.Column(name, sa.Integer, autoincrement=False) for name in ("import_id", "number")),
        sa.Column("key", sa.JSON, nullable=False),
        sa.Column("driver", sa.Text, nullable=False),
        *(sa.Column(name, sa.DateTime, nullable=False) for name in ("first", "last")),
        sa.Column("is_on", sa.Boolean, nullable=False),
        sa.PrimaryKeyConstraint("import_id", "number", name="pk_listed_events"),
    )


def _let_levels_meet() -> None:
    op.add_column("series", sa.Column("rolled_up", sa.Boolean))
    op.add_column("series", sa.Column("settling", sa.JSON))
    op.create_table(
        "days",
        *(sa.Column(name, sa.Integer, autoincrement=False) for name in ("series_id", "day", "import_id")),
        sa.Column("period", sa.Integer, nullable=False),
        sa.Column("value", sa.Double, nullable=False),
        sa.Column("aggregation", sa.Text, nullable=False),
        *(sa.Column(name, sa.Integer) for name in ("place", "line")),
        sa.PrimaryKeyConstraint("series_id", "day", "import_id", name="pk_days"),
        sa.ForeignKeyConstraint(["series_id"], ["series.id"], name="fk_days_series_id", ondelete="CASCADE"),
        sqlite_with_rowid=False,
    )
