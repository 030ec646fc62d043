"""Fills the templates. Whatever goes into HTML is escaped."""

from __future__ import annotations

import logging
from base64 import b64encode
from functools import cache
from pathlib import Path

from jinja2 import (
    BaseLoader,
    ChoiceLoader,
    Environment,
    FileSystemLoader,
    PackageLoader,
    StrictUndefined,
    select_autoescape,
)

from service.domain.language import Language

log = logging.getLogger(__name__)


def render(template: str, language: Language, overrides: Path | None = None, /, **context: object) -> str:
    """A file of the same name in the folder `overrides` is used in place of ours, unless it is broken."""
    try:
        return _environment(language, overrides).get_template(template).render(context)
    except Exception as error:
        if overrides is None:
            raise
        log.error("A template in %s failed, so ours is used for %s: %s", overrides, template, error)
        return render(template, language, **context)


def data_url(png: bytes) -> str:
    """A picture inside a one-file page. Mail clients do not show these: a mail uses `cid:`."""
    return "data:image/png;base64," + b64encode(png).decode()


@cache
def _environment(language: Language, overrides: Path | None) -> Environment:
    loaders: list[BaseLoader] = [FileSystemLoader(overrides)] if overrides else []
    environment = Environment(
        loader=ChoiceLoader([*loaders, PackageLoader("templates", "")]),
        autoescape=select_autoescape(["html"]),
        undefined=StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    environment.globals.update(language=language, say=language.say, count=language.count, tell=language.tell)
    environment.filters.update(
        number=language.number, amount=language.amount, percent=language.percent, data_url=data_url
    )
    return environment
