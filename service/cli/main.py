"""The `forewatch` command: the table of commands, and the exit codes."""

from __future__ import annotations

import gc
import os
import sys
from collections.abc import Sequence
from pkgutil import resolve_name

import typer

from service.cli.console import prepare_streams, with_wildcards_expanded
from service.domain.errors import BadInput, Failure

ON_FILES = {
    "check": "check:check",
    "design": "design:design",
    "forecast": "forecast:forecast",
    "backtest": "backtest:backtest",
    "diagnose": "diagnose:diagnose",
}
THE_SERVICE = {
    "init": "init:init",
    "import": "imports:import_files",
    "run": "run:run",
    "replay": "run:replay",
    "status": "status:status",
    "report": "report:report",
    "export": "export:export",
    "demo": "demo:demo",
}
ACTING = {
    "alerts": "alerts:alerts",
    "acknowledge": "alerts:acknowledge",
    "snooze": "alerts:snooze",
    "resolve": "alerts:resolve",
    "explain": "alerts:explain",
    "models": "models:models",
    "refit": "models:refit",
    "rollback": "models:rollback",
    "pin": "models:pin",
    "adjust": "adjust:adjust",
    "overrides": "overrides:overrides",
    "supersede": "lives:supersede",
    "discontinue": "lives:discontinue",
    "launch": "lives:launch",
    "confirm": "lives:confirm",
    "delphi": "delphi:delphi",
}
UPKEEP = {
    "doctor": "upkeep:doctor",
    "mail": "upkeep:mail",
    "backup": "upkeep:backup",
    "restore": "upkeep:restore",
    "imports": "imports:imports",
    "trace": "imports:trace",
    "undo": "imports:undo",
    "password": "password:password",
}
PANELS = {
    "On files, with no set-up": ON_FILES,
    "The service, in the folder that holds forewatch.toml": THE_SERVICE,
    "Alerts, models and forecasts": ACTING,
    "Upkeep": UPKEEP,
}


def _forewatch() -> None:
    """Forewatch tells you when a forecast has stopped working, why, and what to do about it."""


def _build(wanted: str | None) -> typer.Typer:
    """Loads only the command that was asked for, or all of them for the help."""
    app = typer.Typer(no_args_is_help=True, add_completion=False, pretty_exceptions_enable=False)
    app.callback()(_forewatch)
    known = any(wanted in commands for commands in PANELS.values())
    for panel, commands in PANELS.items():
        for name, place in commands.items():
            if name == wanted or not known:
                app.command(name, rich_help_panel=panel)(resolve_name(f"service.cli.{place}"))
    return app


def main(arguments: Sequence[str] | None = None) -> None:
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")  # on our small matrices, more threads only spin
    gc.set_threshold(400_000, 3, 3)  # by default, a batch of rows sets off hundreds of fruitless collections
    arguments = list(sys.argv[1:] if arguments is None else arguments)
    prepare_streams()
    if sys.platform == "win32":
        arguments = with_wildcards_expanded(arguments)
    if arguments[:1] == ["--config"]:  # it may stand before the command too
        arguments = [*arguments[2:], *arguments[:2]]
    try:
        _build(arguments[0] if arguments else None)(arguments, prog_name="forewatch")
    except (BadInput, Failure) as problem:
        print(f"Error: {problem}", file=sys.stderr)
        sys.exit(2 if isinstance(problem, BadInput) else 1)
