"""Reads the settings from their file and the environment, and words what is wrong with them."""

from __future__ import annotations

import dataclasses
import difflib
import os
import re
import tomllib
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any, get_args, get_type_hints

from dotenv import dotenv_values
from pydantic import BaseModel, SecretStr, ValidationError
from pydantic_settings import BaseSettings, EnvSettingsSource, SettingsError

from service.domain.errors import BadInput
from service.settings.schema import Settings

FILE_NAME = "forewatch.toml"
_PREFIX = "FOREWATCH_"
_SQLITE = "sqlite:///"
Place = tuple[int | str, ...]


class _WithEnvironment(BaseSettings, Settings):  # type: ignore[misc]
    """Tells pydantic-settings which variables to look for."""


def load_settings(path: Path | None = None) -> Settings:
    """The environment wins over the file. Every path comes back absolute."""
    path = path or Path(FILE_NAME)
    path = path / FILE_NAME if path.is_dir() else path
    text = _text_of(path)
    try:
        stated = tomllib.loads(text)
        stated = _merged(stated, _from_environment(_variables_in(stated.get("environment_file"), path)))
        settings = Settings.model_validate(_merged(stated, _from_environment(os.environ)))
    except tomllib.TOMLDecodeError as error:
        raise BadInput(f"{path}: {error}. Text needs quotes, and a key may stand only once.") from None
    except ValidationError as error:
        problems = (_explain(problem, path, text) for problem in error.errors(include_input=False))
        raise BadInput("\n".join(dict.fromkeys(problems))) from None
    return _anchored(settings, path.resolve().parent)


def _text_of(path: Path) -> str:
    try:
        return path.read_text(encoding="utf-8-sig")
    except FileNotFoundError:
        raise BadInput(
            f"There is no {path}. Run `forewatch init` to make one, or name yours with --config."
        ) from None
    except UnicodeDecodeError:
        raise BadInput(f"{path} is not UTF-8 text. Save it again with that encoding.") from None
    except OSError as error:
        raise BadInput(f"Could not read {path}: {error.strerror}.") from None


def _variables_in(name: object, settings: Path) -> Mapping[str, str | None]:
    """Those that a service manager gives the service, so that a command in a shell has them too."""
    if not isinstance(name, str):
        return {}
    path = settings.parent / Path(name).expanduser()
    try:
        with path.open(encoding="utf-8-sig") as file:
            return dotenv_values(stream=file, interpolate=False)
    except (OSError, UnicodeError) as error:
        raise BadInput(
            f"{settings}: could not read its environment_file, {path} "
            f"({getattr(error, 'strerror', 'not UTF-8')}). Run this as a user who may read it."
        ) from None


def _from_environment(variables: Mapping[str, str | None]) -> dict[str, Any]:
    source = EnvSettingsSource(_WithEnvironment, env_prefix=_PREFIX, env_nested_delimiter="__")
    source.env_vars = {name.lower(): value for name, value in variables.items()}
    try:
        return source()
    except SettingsError as error:
        raise BadInput(f"A {_PREFIX} variable that holds a list or a table must be JSON: {error}") from None


def _merged(under: dict[str, Any], over: dict[str, Any]) -> dict[str, Any]:
    merged = dict(under)
    for key, value in over.items():
        both_tables = isinstance(value, dict) and isinstance(under.get(key), dict)
        merged[key] = _merged(under[key], value) if both_tables else value
    return merged


def _anchored(settings: Settings, folder: Path) -> Settings:
    settings = _with_absolute_paths(settings, folder)
    sql = tuple(
        source.model_copy(update={"url": _anchored_url(source.url, folder)}) for source in settings.sql
    )
    return settings.model_copy(update={"database": _anchored_url(settings.database, folder), "sql": sql})


def _anchored_url(url: SecretStr, folder: Path) -> SecretStr:
    text = url.get_secret_value()
    return SecretStr(_SQLITE + str(folder / text.removeprefix(_SQLITE))) if text.startswith(_SQLITE) else url


def _with_absolute_paths(section: Any, folder: Path) -> Any:
    if isinstance(section, Path):
        return folder / section.expanduser()
    if not isinstance(section, BaseModel):
        return section
    nested = {key: value for key, value in section if isinstance(value, Path | BaseModel)}
    return section.model_copy(update={k: _with_absolute_paths(value, folder) for k, value in nested.items()})


def _explain(problem: Any, path: Path, text: str) -> str:
    """Never quotes a value, which may be a secret."""
    place: Place = problem["loc"]
    keys = [part for part in place if isinstance(part, str) and re.fullmatch(r"[\w -]+", part)]
    name, where = ".".join(keys), _where(keys, path, text)
    if problem["type"] in ("extra_forbidden", "unexpected_keyword_argument"):
        return f"{where}: there is no setting '{name}'. {_suggestion(keys)}"
    if problem["type"] == "missing":
        return f"{where}: '{name}' is missing. Add it."
    if problem["type"] == "tuple_type" and len(keys) == 1:
        return f"{where}: '{name}' is a list. Begin each entry with [[{name}]], in double brackets."
    reason = problem["msg"].removeprefix("Value error, ").removeprefix("Input ")
    return f"{where}: '{name}' {reason[0].lower()}{reason[1:]}." if name else f"{where}: {reason}."


def _where(keys: list[str], path: Path, text: str) -> str:
    variable = _PREFIX + "__".join(keys).upper()
    if variable in os.environ:
        return variable
    lines, found = text.splitlines(), None
    for key in keys:
        pattern = re.compile(rf"[^#]*?(?<![\w-]){re.escape(key)}\s*[=\].]")
        found = next((i for i in range(found or 0, len(lines)) if pattern.match(lines[i])), found)
    return str(path) if found is None else f"{path}, line {found + 1}"


def _suggestion(keys: list[str]) -> str:
    """The nearest key of the same section, or else of any section."""
    known = list(known_keys(Settings, ()))
    for candidates in ([place for place in known if list(place[:-1]) == keys[:-1]], known):
        by_key = {place[-1]: place for place in reversed(candidates)}
        if nearest := difflib.get_close_matches(keys[-1], by_key, 1, 0.7):
            return f"Did you mean '{'.'.join(by_key[nearest[0]])}'?"
    siblings = (place[-1] for place in known if list(place[:-1]) == keys[:-1])
    return f"The settings here are: {', '.join(siblings)}."


def known_keys(kind: Any, above: tuple[str, ...]) -> Iterator[tuple[str, ...]]:
    """Every key below `kind`, each with the sections above it."""
    if isinstance(kind, type) and issubclass(kind, BaseModel):
        fields = {key: field.annotation for key, field in kind.model_fields.items()}
    elif isinstance(kind, type) and dataclasses.is_dataclass(kind):
        fields = get_type_hints(kind)
    else:
        for inner in get_args(kind):
            yield from known_keys(inner, above)
        return
    for key, annotation in fields.items():
        yield (*above, key)
        yield from known_keys(annotation, (*above, key))
