"""`forewatch init`."""

from __future__ import annotations

from importlib.resources import files
from pathlib import Path
from typing import Annotated

import typer

from service.cli.common import installed
from service.cli.output import AsJson, print_json
from service.store.files import write_whole


def init(folder: Annotated[Path, typer.Argument(metavar="[DIR]")] = Path(), as_json: AsJson = False) -> None:
    """Set up a folder with settings, a database and an inbox. Whatever is already there is kept."""
    from service.settings.loading import FILE_NAME

    path = folder / FILE_NAME
    created = not path.exists()
    if created:
        write_whole(path, files("config").joinpath("forewatch.example.toml").read_bytes())
    with installed(path) as installation:
        inbox = installation.settings.inbox
        inbox.mkdir(parents=True, exist_ok=True)
    if as_json:
        print_json({"settings": str(path.resolve()), "created": created, "inbox": str(inbox)})
        return
    print(f"Wrote {path}." if created else f"Kept {path}.")
    print(f"Put your files in {inbox}, then start `forewatch run` in {folder.resolve()}.")
