"""`forewatch password`."""

from __future__ import annotations

import getpass
import json
import sys
from typing import Annotated

import typer

from service.cli.common import Config
from service.cli.output import AsJson, say_done
from service.domain.errors import BadInput
from service.settings.passwords import SHORTEST_PASSWORD, hash_of


def password(
    name: Annotated[str, typer.Argument(metavar="NAME", help="What the person signs in as.")],
    config: Config = None,
    as_json: AsJson = False,
) -> None:
    """Ask for a password, and print the line for the settings that lets a person sign in with it."""
    typed = _asked_twice() if sys.stdin.isatty() else sys.stdin.readline().rstrip("\r\n")
    if len(typed) < SHORTEST_PASSWORD:
        raise BadInput(f"A password needs at least {SHORTEST_PASSWORD} characters.")
    hashed = hash_of(typed)
    line = f'{json.dumps(name, ensure_ascii=False)} = "{hashed}"'
    text = f"# Add this to {config or 'forewatch.toml'}, and restart Forewatch.\n[web.users]\n{line}"
    say_done(text, as_json, name=name, hash=hashed)


def _asked_twice() -> str:
    typed = getpass.getpass("Password: ")
    if getpass.getpass("Again: ") != typed:
        raise BadInput("The two passwords differ.")
    return typed
