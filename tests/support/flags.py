"""The read options that a command line gives."""

import typer
from typer.testing import CliRunner

from service.cli.read_flags import with_read_options
from service.settings.read_options import ReadOptions


def options_from(*arguments):
    app, seen = typer.Typer(), []

    @app.command()
    @with_read_options
    def command(reading: ReadOptions, level: int = 95):
        seen.append((reading, level))

    CliRunner().invoke(app, arguments, catch_exceptions=False)
    return seen[0]
