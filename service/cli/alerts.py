"""Listing alerts and acting on them."""

from __future__ import annotations

from typing import Annotated

import typer

from service.cli.common import Config, Note, acting, installed, the_user
from service.cli.dates import period_from
from service.cli.output import AsJson, print_json, print_table, say_done

AlertId = Annotated[int, typer.Argument(metavar="ALERT", min=1, help="Its id, from `forewatch alerts`.")]


def alerts(
    everything: Annotated[
        bool, typer.Option("--all", help="Also closed ones, and those within a group's.")
    ] = False,
    config: Config = None,
    as_json: AsJson = False,
) -> None:
    """List the open and acknowledged alerts."""
    from service.reports.listings import list_alerts

    with installed(config) as installation, installation.database.reading() as connection:
        found = list_alerts(connection, installation.settings, everything)
    if as_json:
        print_json({"alerts": found})
    elif found:
        rows = (
            [
                str(one["id"]),
                "snoozed" if one["snoozed_until"] else one["state"],
                one["severity"],
                one["series"] or "",
                one["source"] or "",
                one["summary"],
            ]
            for one in sorted(found, key=lambda one: (one["closed_at"] or "~", one["impact"]), reverse=True)
            if everything or not one["part_of"]
        )
        print_table(["Id", "State", "Priority", "Series", "Source", "What"], rows, text_columns=6)
    else:
        print("There are no alerts." if everything else "No alert is open.")


def acknowledge(alert: AlertId, note: Note = "", config: Config = None, as_json: AsJson = False) -> None:
    """Say that you know of an alert. Reminders stop."""
    from service.alerts import actions

    with acting(config) as (connection, actor):
        actions.acknowledge(connection, actor, alert, note)
    say_done(f"Alert {alert} is acknowledged.", as_json, id=alert, state="acknowledged")


def snooze(
    alert: AlertId,
    days: Annotated[float, typer.Option(help="For how long.")] = 7,
    note: Note = "",
    config: Config = None,
    as_json: AsJson = False,
) -> None:
    """Hear nothing about an alert's series for some days, and then be reminded."""
    from service.alerts import actions

    with acting(config) as (connection, actor):
        actions.snooze(connection, actor, alert, days, note)
    say_done(f"Alert {alert} is snoozed for {days:g} day(s).", as_json, id=alert, days=days)


def resolve(alert: AlertId, note: Note = "", config: Config = None, as_json: AsJson = False) -> None:
    """Close an alert. If the trouble goes on, a new one opens."""
    from service.alerts import actions

    with acting(config) as (connection, actor):
        actions.resolve(connection, actor, alert, note)
    say_done(f"Alert {alert} is resolved.", as_json, id=alert, state="resolved")


def explain(
    name: Annotated[str, typer.Argument(metavar="SERIES", help="A series, or a group as TAG=VALUE.")],
    date: Annotated[str, typer.Argument(metavar="DATE", help="Any date in the period.")],
    treatment: Annotated[
        str,
        typer.Option(
            "--as",
            help="A one-off, replaced by the mean of its `neighbours`, of the `same_period` in other years, "
            "or by a `forecast`; or cleaned by an `amount` or a `move`. Or a permanent `break`.",
        ),
    ] = "forecast",
    amount: Annotated[float | None, typer.Option(help="What the one-off added, or what is moved.")] = None,
    to: Annotated[str | None, typer.Option(metavar="DATE", help="Where a moved amount belongs.")] = None,
    remove: Annotated[bool, typer.Option("--remove", help="Take the explanation back.")] = False,
    note: Note = "",
    config: Config = None,
    as_json: AsJson = False,
) -> None:
    """Mark a period as a known one-off or a permanent break. The raw actual stays, and raises no alert."""
    from service.alerts import actions
    from service.domain.language import Language
    from service.store.series import series_named
    from service.store.targets import Target, Targets

    with installed(config) as installation, installation.database.writing() as connection:
        targets, actor = Targets(connection, installation.settings, Language()), the_user()
        found = targets.find(name, as_items=False) or Target.of(series_named(connection, name))
        ids = found.members if found.series_id is None else [found.series_id]
        calendar = found.calendar
        period, target = period_from(date, calendar), period_from(to, calendar, "--to") if to else None
        if remove:
            actions.unexplain_all(connection, actor, ids, period)
        else:
            actions.explain_all(
                connection, actor, ids, period, treatment, amount=amount, to=target, note=note
            )
    day = calendar.iso(period)
    whose = name if found.series_id else f"{name} ({len(ids):,} series)"
    text = f"{day} of {whose} is {'no longer ' * remove}explained. The next cycle updates the forecast."
    say_done(text, as_json, series=name, date=day, treatment=None if remove else treatment)
